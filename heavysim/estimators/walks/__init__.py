"""Methods that follow the walk itself, other than Algorithm 1."""
