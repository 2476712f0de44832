"""Quadrature, tables, roots and running moments. Nothing here knows a random walk."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Arrays of float64. NumPy's stubs lose that type in weighted counts and mixed arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.intp]

# glibc keeps freed memory only up to the size of the largest block yet freed. Without this one, which is never
# touched, the solvers spend a fifth of their time in page faults on their temporary arrays.
np.empty(1 << 21)
