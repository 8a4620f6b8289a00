"""Where a growing power first breaks a limit, for many independent cases at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim.model.arrays import FloatArray, IntArray
from cosim.planning.hosting.limits import FAR

ACCURACY = 1e-4
"""The width of the last bracket, as a share of its upper end."""
GROWTH = 4.0
MOST_ROUNDS = 80

Excess = Callable[[IntArray, FloatArray], FloatArray]
"""From some of the cases and a size for each, to their (cases, columns) excess."""


class Bracket(NamedTuple):
    holds: FloatArray
    fails: FloatArray
    """Infinite where the ceiling holds."""
    column: IntArray
    """Of the largest excess at ``fails``."""


def first_crossing(
    excess_at: Excess,
    excess: FloatArray,
    first: ArrayLike,
    ceiling: ArrayLike,
    least: float,
    start: ArrayLike = 0.0,
) -> Bracket:
    """``excess`` is that at ``start``, which holds. ``first`` is tried next, and a bracket
    narrower than ``least`` is not divided.

    The largest excess has kinks, and is flat while a limit that the power does not touch is the
    nearest. Each column alone is smooth, so the secant is drawn through each.
    """
    count = len(excess)
    holds, size, top = (np.full(count, x, dtype=float) for x in (start, first, ceiling))
    fails, column = np.full(count, np.inf), np.zeros(count, dtype=np.int64)
    last, excess, widths = holds.copy(), excess.copy(), np.full((2, count), np.inf)
    size, k = np.minimum(size, top), np.flatnonzero(holds < top)
    for _ in range(MOST_ROUNDS):
        if not len(k):
            break
        x, found = size[k], excess_at(k, size[k])
        good, solved = found.max(axis=1) <= 0, found[:, -1] < FAR
        holds[k[good]], fails[k[~good]], column[k[~good]] = (
            x[good],
            x[~good],
            found[~good].argmax(1),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (found - excess[k]) / (x - last[k])[:, None]
            guess = x - np.where(slope > 0, found / slope, -np.inf).max(axis=1)
        last[k[solved]], excess[k[solved]] = x[solved], found[solved]

        low, high = holds[k], fails[k]
        width, bracketed = high - low, np.isfinite(high)
        tolerance = np.maximum(ACCURACY * np.where(bracketed, high, low), least)
        # A tap's jump, or a load flow that diverges, leaves the secant nothing to go by.
        inside = (guess > low - width / 2) & (guess < high + width / 2)
        astray = ~solved | ~inside | (width > widths[0, k] / 2)
        middle = np.where(low > 0, (low + high) / 2, high / GROWTH)
        guess = np.where(bracketed, np.where(astray, middle, guess), np.fmin(guess, GROWTH * x))
        size[k] = np.minimum(np.clip(guess, low + 0.9 * tolerance, high - 0.9 * tolerance), top[k])
        widths[:, k] = widths[1, k], width
        k = k[(width > tolerance) & (low < top[k])]
    return Bracket(holds, fails, column)
