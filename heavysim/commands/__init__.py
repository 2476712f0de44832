"""What each command takes and does, once for the command line and for Python.

A module declares its options, and turns those that were given into work. It imports what computes only inside
its functions, so that `--help` is instant.
"""
