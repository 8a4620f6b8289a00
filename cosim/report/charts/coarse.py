"""Long series in fewer, longer steps."""

from math import ceil

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray

MOST_STEPS = 400
"""In a figure. Beyond this, steps are narrower than a printed line."""
ROUND_HOURS = (1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168)


def step_hours(edges: pd.DatetimeIndex) -> float:
    return float((edges[1] - edges[0]) / pd.Timedelta(hours=1))


def block_size(edges: pd.Index, most: int) -> int:
    """How many steps to join so that at most ``most`` remain: on a time axis, a round span."""
    size = max(ceil((len(edges) - 1) / most), 1)
    if size == 1 or not isinstance(edges, pd.DatetimeIndex):
        return size
    counts = (hours / step_hours(edges) for hours in ROUND_HOURS)
    return next((round(n) for n in counts if n >= size and abs(n - round(n)) < 1e-6), size)


def block_edges(edges: pd.Index, size: int) -> pd.Index:
    return edges[np.r_[0 : len(edges) - 1 : size, len(edges) - 1]]


def lowest(values: FloatArray, size: int) -> FloatArray:
    """Over each block along the first axis, like the next three. Missing values are passed over."""
    return np.fmin.reduceat(values, np.arange(0, len(values), size), axis=0)


def highest(values: FloatArray, size: int) -> FloatArray:
    return np.fmax.reduceat(values, np.arange(0, len(values), size), axis=0)


def farthest(values: FloatArray, size: int, centre: float | FloatArray) -> FloatArray:
    low, high = lowest(values, size), highest(values, size)
    return np.where(centre - low > high - centre, low, high)


def mean(values: FloatArray, size: int) -> FloatArray:
    starts = np.arange(0, len(values), size)
    count = np.add.reduceat(~np.isnan(values), starts, axis=0, dtype=float)
    return np.add.reduceat(np.nan_to_num(values), starts, axis=0) / np.where(count, count, np.nan)
