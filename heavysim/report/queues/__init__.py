"""The results of `queue`, as tables and as plots."""
