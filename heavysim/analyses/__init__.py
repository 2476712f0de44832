"""The questions that take a search, or many runs: one file for each."""
