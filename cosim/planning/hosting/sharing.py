"""The widest envelopes that hold under given usages, shared out by one of three rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.program import Program
from cosim.planning.hosting.corners import slopes_at, worst_of
from cosim.planning.hosting.crossing import first_crossing
from cosim.planning.hosting.cuts import (
    BREACH_PRICE,
    MOST_ITERATIONS,
    MoveLimits,
    add_cuts,
    highest,
    room_used,
)
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.trials import Trials

SETTLED = 1e-3
"""The change in a step's total, as a share of it, at which its search ends."""
NEW_CUTS = 6
_SIDES = np.eye(2)


@dataclass(frozen=True, eq=False)
class Allocation:
    """Envelopes and usages are as in ``corners``."""

    trials: Trials
    steps: IntArray
    usages: FloatArray
    ratings_mw: FloatArray
    """An envelope that none may pass."""

    def _grow(
        self,
        envelope_mw: Callable[[IntArray, FloatArray], FloatArray],
        first: ArrayLike,
        ceiling: ArrayLike,
        start: FloatArray | None = None,
    ) -> FloatArray:
        """The largest number for each step, from 0 to about 1, whose envelope holds."""

        def excess_at(k: IntArray, size: FloatArray) -> FloatArray:
            usages = self.usages[:, k]
            return worst_of(self.trials, self.steps[k], usages, envelope_mw(k, size)).excess

        baseline, every = self.trials.baseline, np.arange(len(self.steps))
        excess = baseline.excess(self.steps) if start is None else excess_at(every, start)
        least = baseline.least_mw / (self.ratings_mw.max() or 1.0)
        begin = 0.0 if start is None else start
        return first_crossing(excess_at, excess, first, ceiling, least, begin).holds

    def by_level(self, by_rating: bool) -> FloatArray:
        """One level for all exports and one for all imports: in MW, or as a share of the ratings.

        Each is first found alone. If some sites' exports and others' imports together break a
        limit, both shrink alike, and then each takes what room is left.
        """
        full_mw = self.ratings_mw if by_rating else self.ratings_mw.max(axis=2, keepdims=True)

        def at(k: IntArray, levels: FloatArray) -> FloatArray:
            return np.minimum(levels[:, :, None] * full_mw[k], self.ratings_mw[k])

        def side_by_side(side: FloatArray, other: FloatArray, *arguments: FloatArray) -> FloatArray:
            return self._grow(lambda k, x: at(k, other[k] + x[:, None] * side), *arguments)

        zero, one = np.zeros((len(self.steps), 2)), np.ones(len(self.steps))
        first = one * min(0.2 * self.trials.system.scale_mw / (self.ratings_mw[0].sum() or 1), 1)
        alone = np.transpose([side_by_side(side, zero, first, one) for side in _SIDES])
        factor = self._grow(lambda k, x: at(k, alone[k] * x[:, None]), 1.0, 1.0)
        levels = alone * factor[:, None]
        for number, side in enumerate(_SIDES if (factor < 1).any() else ()):
            top = alone[:, number]
            levels[:, number] = side_by_side(side, levels * (1 - side), top, top, levels[:, number])
        return at(np.arange(len(self.steps)), levels)

    def scaled(self, envelope_mw: FloatArray) -> FloatArray:
        """As it is where it holds, and else shrunk until it does."""
        factor = self._grow(lambda k, x: envelope_mw[k] * x[:, None, None], 1.0, 1.0)
        return envelope_mw * factor[:, None, None]

    def greatest(self, start_mw: FloatArray) -> FloatArray:
        """The greatest sum of all export and import limits, by successive linear programs."""
        trials, baseline = self.trials, self.trials.baseline
        now_mw, before_mw, idle = start_mw.copy(), start_mw.copy(), baseline.excess(self.steps)
        room_mw = np.maximum(start_mw.max(axis=2, keepdims=True), 0.05 * self.ratings_mw)
        moves, cells = MoveLimits(room_mw), np.zeros(idle.shape, dtype=bool)
        k = np.arange(len(self.steps))
        for number in range(MOST_ITERATIONS):
            worst = worst_of(trials, self.steps[k], self.usages[:, k], now_mw[k])
            totals_mw = now_mw[k].sum(axis=(1, 2))
            steady = np.abs(totals_mw - before_mw[k].sum(axis=(1, 2))) <= SETTLED * totals_mw
            done = steady & (worst.excess.max(axis=1) <= 0) & (number > 0)
            if len(lost := k[worst.excess[:, -1] >= FAR]):
                now_mw[lost] = (now_mw[lost] + before_mw[lost]) / 2
                moves.room[lost] /= 2
            used = room_used(worst.excess, idle[k])
            used[:, -1] = 0
            cells[k] |= highest(used, NEW_CUTS, axis=1) & (used > 0.3)
            if len(moving := np.flatnonzero(~done & ~np.isin(k, lost))):
                place, column = np.nonzero(cells[k[moving]])
                pairs = moving[place], column
                power_mw, slopes = slopes_at(
                    trials, self.steps[k], self.usages[:, k], now_mw[k], worst, pairs
                )
                at_rest = worst.excess[pairs] - (slopes * power_mw).sum(axis=1)
                rows, move_mw = k[moving], np.zeros(now_mw.shape)
                before_mw[rows] = now_mw[rows]
                now_mw[rows] = self._next(rows, now_mw, moves.room, place, at_rest, slopes)
                move_mw[rows] = now_mw[rows] - before_mw[rows]
                moves.moved(move_mw)
            if not len(k := k[~done]):
                break
        return self.scaled(now_mw)

    def _next(
        self,
        rows: IntArray,
        now_mw: FloatArray,
        room_mw: FloatArray,
        place: IntArray,
        at_rest: FloatArray,
        slopes: FloatArray,
    ) -> FloatArray:
        """Each cut is for its own worst corner, at which a site exports if that raises the excess::

        at_rest + sum(max(slope, 0) * export + max(-slope, 0) * import) <= 0
        """
        low_mw = np.maximum(now_mw[rows] - room_mw[rows], 0)
        high_mw = np.minimum(now_mw[rows] + room_mw[rows], self.ratings_mw[rows])
        program = Program(float(high_mw.max()) or 1.0)
        limits_mw = program.variables(low_mw.shape, low_mw, high_mw)
        weights = np.maximum(np.stack([slopes, -slopes], axis=1), 0)
        excess = (limits_mw[place] * weights).sum(axis=2).sum(axis=1) + at_rest
        program.minimise(BREACH_PRICE * add_cuts(program, excess, slopes) - limits_mw.sum())
        return np.clip(program.solve()[limits_mw], low_mw, high_mw)
