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


def columns(values: Iterable[PerStep], steps: int) -> FloatArray:
    """A (steps, n) matrix with one column for each of ``values``, which may be none."""
    listed = list(values)
    matrix = np.empty((len(listed), steps))
    for row, value in zip(matrix, listed, strict=True):
        row[:] = value
    return matrix.T
