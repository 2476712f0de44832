"""Laws, the random walk built from them, and all that can be computed without simulation."""
