"""A queue by simulation: `plain.py` runs its customers one by one, and `splitting.py` goes on to rare waits.

Both count the waits in histograms, off which `histograms.py` reads the tail of the wait and of the response time.
"""
