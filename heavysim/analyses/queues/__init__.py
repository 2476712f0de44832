"""`heavysim queue`. Start at `cases.py`."""
