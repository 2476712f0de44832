"""Answers without simulation, each with a bound on its error."""
