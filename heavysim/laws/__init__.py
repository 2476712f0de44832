"""Probability laws: scipy's, discrete ones, and those built from others."""
