"""Samplers of a finite chain: the paper's section 2."""
