"""Array types shared by all modules."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

PerStep = float | FloatArray
"""One value for all steps, or one for each."""


def storage_dtype(cells: int) -> type:
    """Single precision for results so large that memory matters more than an eighth digit."""
    return np.float32 if cells > 20_000_000 else np.float64


def columns(values: Iterable[PerStep], steps: int, dtype: type = np.float64) -> FloatArray:
    """A (steps, n) matrix with one column for each of ``values``, which may be none."""
    listed = list(values)
    matrix: FloatArray = np.empty((len(listed), steps), dtype)
    for row, value in zip(matrix, listed, strict=True):
        row[:] = value
    return matrix.T
