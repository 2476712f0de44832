"""Speed, memory and coverage, each measured against a baseline in the same run."""
