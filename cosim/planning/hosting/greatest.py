"""The envelopes with the greatest sum of all export and import limits, by cutting planes.

A cut is one limit, linearised under one usage, and applied at its own worst corner::

    at_rest + sum(max(slope, 0) * export + max(-slope, 0) * import) <= 0
"""

from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.program import Program
from cosim.planning.hosting.baseline import blocks
from cosim.planning.hosting.corners import each_excess, injected_mw
from cosim.planning.hosting.cuts import BREACH_PRICE, add_cuts, highest, room_used
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.sharing import Allocation

MOST_ITERATIONS = 25
NEW_CUTS = 12
"""In each step and iteration, each from another usage."""
SETTLED = 1.005
"""The share of a limit's room that may be used when the search ends."""
VARIABLES_AT_ONCE = 600


class _Cuts(NamedTuple):
    place: IntArray
    """Among the steps."""
    usage: IntArray
    column: IntArray
    at_rest: FloatArray
    slopes: FloatArray
    """(cuts, sites)"""

    @property
    def weights(self) -> FloatArray:
        """(cuts, 2, sites)"""
        return np.maximum(np.stack([self.slopes, -self.slopes], axis=1), 0)

    def only(self, chosen: np.ndarray) -> "_Cuts":
        return _Cuts(*(part[chosen] for part in self))

    def plus(self, other: "_Cuts") -> "_Cuts":
        return _Cuts._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def greatest(allocation: Allocation, start_mw: FloatArray) -> FloatArray:
    """The first cuts are taken far from the solution, where a voltage's curvature makes them too
    strict. So those that bind are taken again at the solution, and the search is repeated."""
    every, idle = np.arange(len(start_mw)), allocation.trials.baseline.excess(allocation.steps)
    now_mw, (place, usage, column, _) = start_mw.copy(), _nearest(allocation, start_mw, every, idle)
    cuts = _linearised(allocation, now_mw, place, usage, column)
    for _ in range(2):
        k = every
        for _ in range(MOST_ITERATIONS):
            before_mw = now_mw.copy()
            now_mw[k] = _solve(cuts, k, allocation.ratings_mw)
            place, usage, column, used = _nearest(allocation, now_mw, k, idle)
            while len(lost := np.unique(place[column == idle.shape[1] - 1])):
                before_mw[lost] *= 0.9
                now_mw[lost] = (now_mw[lost] + before_mw[lost]) / 2
                place, usage, column, used = _nearest(allocation, now_mw, k, idle)
            if not len(k := np.unique(place[new := used > SETTLED])):
                break
            cuts = cuts.plus(_linearised(allocation, now_mw, place[new], usage[new], column[new]))
        excess = cuts.at_rest + (cuts.weights * now_mw[cuts.place]).sum(axis=(1, 2))
        near = room_used(excess, idle[cuts.place, cuts.column]) > 0.97
        cuts = _linearised(allocation, now_mw, *np.unique(np.array(cuts[:3])[:, near], axis=1))
    return allocation.scaled(now_mw)


def _nearest(
    allocation: Allocation, envelope_mw: FloatArray, k: IntArray, idle: FloatArray
) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
    """The usages that come nearest to a limit in these steps: their places, their numbers, that
    limit's column, and the share of its room that they use."""
    trials, shape = allocation.trials, (len(allocation.usages), len(k))
    column, used = np.zeros(shape, dtype=np.int64), np.full(shape, -np.inf)
    cases = allocation.steps[k], allocation.usages[:, k], envelope_mw[k]
    for number, own, excess in each_excess(trials, *cases):
        shares = np.where(excess > -FAR / 2, room_used(excess, idle[k[own]]), -np.inf)
        column[number, own], used[number, own] = shares.argmax(axis=1), shares.max(axis=1)
    usage, place = np.nonzero(highest(used, NEW_CUTS, axis=0) & np.isfinite(used))
    return k[place], usage, column[usage, place], used[usage, place]


def _linearised(
    allocation: Allocation,
    envelope_mw: FloatArray,
    place: IntArray,
    usage: IntArray,
    column: IntArray,
) -> _Cuts:
    trials, steps, each = allocation.trials, allocation.steps[place], np.arange(len(place))
    power_mw = injected_mw(allocation.usages[usage, place], envelope_mw[place])
    slopes, excess = np.zeros(power_mw.shape), np.zeros(len(place))
    for k in (each[block] for block in blocks(len(place), len(trials.system.quantities))):
        setpoints = trials.held(steps[k], power_mw[k])
        excess[k], slopes[k] = trials.linearised(steps[k], setpoints, k - k[0], column[k])
    return _Cuts(place, usage, column, excess - (slopes * power_mw).sum(axis=1), slopes)


def _solve(cuts: _Cuts, k: IntArray, ratings_mw: FloatArray) -> FloatArray:
    """The steps are independent, and the simplex method is fastest on a few at a time."""
    found = []
    for part in np.array_split(k, min(1 + ratings_mw[k].size // VARIABLES_AT_ONCE, len(k))):
        own, top_mw = cuts.only(np.isin(cuts.place, part)), ratings_mw[part]
        program = Program(float(top_mw.max()) or 1.0)
        limits_mw = program.variables(top_mw.shape, upper=top_mw)
        used = (limits_mw[np.searchsorted(part, own.place)] * own.weights).sum(axis=2).sum(axis=1)
        breach_mw = add_cuts(program, used + own.at_rest, own.slopes)
        program.minimise(BREACH_PRICE * breach_mw - limits_mw.sum())
        found.append(np.clip(program.solve()[limits_mw], 0, top_mw))
    return np.concatenate(found)
