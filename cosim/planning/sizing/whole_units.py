"""Branch and bound over the few sizes that come in whole units.

Each node is a warm LP. HiGHS's own MILP search starts cold and spends seconds on cuts and
heuristics that a handful of integers does not need.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from time import perf_counter

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.planning.sizing.cutting_planes import SizeBounds


def best_whole(
    relax: Callable[[SizeBounds], tuple[float, FloatArray] | None],
    box: SizeBounds,
    gap: float,
    time_limit_s: float,
) -> tuple[FloatArray, float] | None:
    """The best whole sizes and a bound on their value; None if there are none.

    ``relax`` gives the least value in a box and its sizes, or None if the box is infeasible. The
    time limit applies once a first design is found.
    """
    deadline, step = perf_counter() + time_limit_s, np.where(box.step > 0, box.step, inf)
    best, lowest, bound = None, inf, inf
    waiting = [(-inf, box)]

    def cannot_improve(value: float) -> bool:
        return best is not None and value >= lowest - gap * abs(lowest)

    while waiting:
        value, part = waiting.pop()
        if not cannot_improve(value) and (best is None or perf_counter() < deadline):
            if (relaxed := relax(part)) is None:
                continue
            value, sizes = relaxed
            units = sizes / step
            off = np.abs(units - np.round(units))
            if off.max() < 1e-6:
                best, lowest = (box.snapped(sizes), value) if value < lowest else (best, lowest)
            elif not cannot_improve(value):
                k = int(off.argmax())
                at = np.arange(len(step)) == k
                below = replace(part, high=np.where(at, step[k] * np.floor(units[k]), part.high))
                above = replace(part, low=np.where(at, step[k] * np.ceil(units[k]), part.low))
                nearer_last = (below, above) if units[k] % 1 > 0.5 else (above, below)
                waiting += [(value, half) for half in nearer_last]
                continue
        bound = min(bound, value)
    return None if best is None else (best, min(bound, lowest))
