"""What the linear programs share."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.optimisation.expressions import Expr
from cosim.optimisation.program import Program

MARGIN = 0.02
"""The excess by which a cut stays inside its limit, so that the load flow comes to hold."""
BREACH_PRICE = 1e3
"""For each MW by which a cut is missed, where a MW of capacity is worth 1."""


def add_cuts(program: Program, excess: Expr, slopes: FloatArray) -> Expr:
    """``excess <= 0``, with each row turned into MW by its largest slope. Returns the breach."""
    per_mw = np.abs(slopes).max(axis=1)
    k = np.flatnonzero(per_mw > 0)
    breach_mw = program.variables(len(k))
    program.at_most((excess[k] + MARGIN) / per_mw[k], breach_mw)
    return breach_mw.sum()


def room_used(excess: FloatArray, idle: FloatArray) -> FloatArray:
    """The share that new power takes of the room up to each limit."""
    return 1 - excess / idle


def highest(values: FloatArray, count: int, axis: int) -> BoolArray:
    """Marks that many along an axis."""
    marked = np.zeros(values.shape, dtype=bool)
    count = min(count, values.shape[axis])
    top = np.take(np.argpartition(-values, count - 1, axis), range(count), axis)
    np.put_along_axis(marked, top, True, axis)
    return marked
