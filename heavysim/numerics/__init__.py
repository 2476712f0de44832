"""Quadrature, tables, roots and running moments. Nothing here knows a random walk."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Arrays of float64. NumPy's stubs lose that type in weighted counts and mixed arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.intp]

TINY = 1e-300
"""Stands in for 0 in a divisor or under a logarithm. The least float with all its digits is 2e-308."""
HUGE = 1e300
"""Stands in for infinity where arithmetic must stay finite. The largest float is 2e308."""
SAFE_LOG = 600.0
"""exp(x) overflows from x = 710 on. Within this bound, on either side of 0, it leaves room for other factors."""
LOG_TINY = -700.0
"""Just below this, from -708 on, exp(x) is subnormal and loses digits."""
LOG_ZERO = -745.0
"""The logarithm of the least subnormal number: just below this, exp(x) is 0."""

# glibc keeps freed memory only up to the size of the largest block yet freed. Without this one, which is never
# touched, the solvers spend a fifth of their time in page faults on their temporary arrays.
np.empty(1 << 21)
