"""Laws fitted to a file of claims."""
