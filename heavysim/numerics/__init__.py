"""Quadrature, tables, roots and running moments. Nothing here knows a random walk."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Arrays of float64. NumPy's stubs lose that type in weighted counts and mixed arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.intp]
