"""The largest plant that loses no more than a share of its energy, if it is cut back in each step
just as far as the limits require."""

from collections.abc import Callable

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.planning.hosting.baseline import blocks
from cosim.planning.hosting.capacity import JUST_ABOVE, Capacity, Search
from cosim.planning.hosting.crossing import first_crossing
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.proof import Cases
from cosim.planning.hosting.trials import Trials

REPAIRS = 12
TIGHT_STEPS = 4


class Curtailment:
    """Powers are magnitudes, over ``search.steps``."""

    def __init__(
        self,
        search: Search,
        trials: Callable[[float], Trials],
        injected_pu: FloatArray,
        on_curves: bool,
    ) -> None:
        self._search, self._trials, self._baseline = search, trials, search.baseline
        self._shape_pu = np.abs(injected_pu[search.steps])
        self._sign = 1.0 if injected_pu.max() > 0 else -1.0
        self._lasting = not (on_curves or self._baseline.system.regulated)
        """Whether what a step can take is the same for every size of plant."""
        self._holds_mw = np.zeros(len(search.steps))
        self._fails_mw = np.full(len(search.steps), np.inf)
        self._column = np.zeros(len(search.steps), dtype=np.int64)

    def largest(self, share: float, firm: Capacity) -> Capacity:
        """``firm`` is the result without curtailment."""
        search, steps = self._search, self._search.steps
        delivered: dict[float, tuple[FloatArray, FloatArray, IntArray]] = {}

        def lost_share(size_mw: float) -> float:
            if (given_mw := self._deliver(size_mw)) is None:
                return 1.0
            delivered[size_mw] = given_mw, self._fails_mw.copy(), self._column.copy()
            return float(1 - given_mw.sum() / (size_mw * self._shape_pu.sum()))

        found = first_crossing(
            lambda _, size_mw: np.array([[lost_share(size_mw.item()) - share, -FAR]]),
            np.array([[-share, -FAR]]),
            max((1.2 + 2 * share) * firm.size_mw, 1e-3 * self._baseline.system.scale_mw),
            search.ceiling_mw,
            self._baseline.least_mw,
            firm.size_mw,
        )
        if (size_mw := found.holds.item()) not in delivered:
            return firm
        trials, (given_mw, fails_mw, column) = self._trials(size_mw), delivered[size_mw]
        outcome = trials.outcome(steps, self._sign * given_mw[:, None])
        lost_mw = size_mw * self._shape_pu - given_mw

        def cases(places: IntArray, power_mw: FloatArray, controls: FloatArray) -> Cases:
            injected_mw = self._sign * power_mw[places, None]
            return Cases.of(trials, steps[places], injected_mw, controls[places])

        nearest = steps[np.lexsort((-lost_mw, outcome.worst <= 0))]
        shown = np.searchsorted(steps, search.for_referee(nearest))
        binding, fails = None, None
        if np.isfinite(found.fails.item()) and lost_mw.any():
            # The referee is to find that the steps which lose most can take no more.
            most = np.argsort(-lost_mw)[: min(np.count_nonzero(lost_mw), TIGHT_STEPS)]
            more_mw, controls = given_mw.copy(), outcome.controls
            more_mw[most] = fails_mw[most] * (1 if trials.system.regulated else JUST_ABOVE)
            if trials.system.regulated:
                more = trials.outcome(steps, self._sign * more_mw[:, None], controls)
                # What fails in one step can move a tap that lets a later one hold.
                still = most[more.worst[most] > 0]
                most, controls = still if len(still) else most, more.controls
            binding = self._baseline.binding(steps[most[0]], column[most[0]])
            fails = cases(most, more_mw, controls)
        return Capacity(
            size_mw,
            found.fails.item() if fails else np.nan,
            binding,
            len(steps),
            cases(shown, given_mw, outcome.controls),
            fails,
            float(lost_mw.sum() / (size_mw * self._shape_pu.sum())),
        )

    def _deliver(self, size_mw: float) -> FloatArray | None:
        """The most that a plant of this size can give in each step, or None if no cut helps."""
        trials, wanted_mw, before = self._trials(size_mw), size_mw * self._shape_pu, None
        if not self._lasting:
            self._holds_mw[:], self._fails_mw[:] = 0, np.inf
        unknown = np.isinf(self._fails_mw) & (self._holds_mw < wanted_mw)
        places = np.flatnonzero(unknown | (not self._lasting))
        for block in blocks(len(places), len(trials.system.quantities)):
            self._cut_back(trials, places[block], wanted_mw[places[block]], before)
            if (
                not self._lasting
                and (before := self._repair(trials, places[block], before)) is None
            ):
                return None
        return np.minimum(self._holds_mw, wanted_mw)

    def _cut_back(
        self, trials: Trials, places: IntArray, wanted_mw: FloatArray, before: FloatArray | None
    ) -> None:
        steps, held_mw = self._search.steps[places], np.zeros(len(places))
        expected: FloatArray | None = None

        def excess_at(k: IntArray, power_mw: FloatArray) -> FloatArray:
            nonlocal expected
            if not trials.system.regulated:
                return trials.excess(
                    steps[k], trials.held(steps[k], self._sign * power_mw[:, None])
                )
            trial_mw = held_mw.copy()
            trial_mw[k] = power_mw
            setpoints = trials.live(steps, self._sign * trial_mw[:, None], before, expected)
            excess, expected = trials.excess(steps[k], setpoints[k]), setpoints.controls
            held_mw[k] = np.where(excess.max(axis=1) <= 0, power_mw, held_mw[k])
            return excess

        idle, least_mw = self._baseline.excess(steps), self._baseline.least_mw
        found = first_crossing(excess_at, idle, wanted_mw, wanted_mw, least_mw)
        self._holds_mw[places], self._fails_mw[places], self._column[places] = found

    def _repair(
        self, trials: Trials, places: IntArray, before: FloatArray | None
    ) -> FloatArray | None:
        """Each step was searched while the others still moved, and with them the taps. Cut back
        until all hold together. Returns the last positions, or None if that fails."""
        steps = self._search.steps[places]
        for number in range(REPAIRS):
            setpoints = trials.live(steps, self._sign * self._holds_mw[places, None], before)
            excess = trials.excess(steps, setpoints)
            if not (broken := excess.max(axis=1) > 0).any():
                return setpoints.controls[-1]
            k = places[broken]
            self._fails_mw[k], self._column[k] = self._holds_mw[k], excess[broken].argmax(axis=1)
            self._holds_mw[k] *= 1 - min(2.0**number / 500, 1.0)
        return None
