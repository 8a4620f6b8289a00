"""The largest size that breaks no limit in any step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.crossing import first_crossing
from cosim.planning.hosting.limits import Binding
from cosim.planning.hosting.proof import Cases
from cosim.planning.hosting.screening import Screen
from cosim.planning.hosting.trials import Outcome, Trials

UNLIMITED_MW = 1e5
JUST_ABOVE = 1.0018
"""Where the referee must find a limit broken, as a factor on the size. The search's own bracket
may be narrower than two load flows agree."""
SHORT_STEPS, SHORT_VALUES = 200, 100_000
"""Up to this many steps, and steps times quantities, each size is tried on all of them."""
SEED_STEPS = 16
SEED_DAYS = 2
SCANNED_SIZES = 12


@dataclass(frozen=True, eq=False)
class Capacity:
    size_mw: float
    fails_at_mw: float = np.nan
    binding: Binding | None = None
    """None at the largest size that was asked about."""
    steps_solved: int = 0
    """By a load flow at that size."""
    holds: Cases | None = None
    fails: Cases | None = None
    curtailed_share: float = 0.0


@dataclass(frozen=True, eq=False)
class Growth:
    """What a size stands for."""

    trials: Callable[[float], Trials]
    injected_mw: Callable[[float, IntArray], FloatArray]
    """From the size and some steps."""

    def outcome(self, size_mw: float, steps: IntArray, history: FloatArray | None) -> Outcome:
        return self.trials(size_mw).outcome(steps, self.injected_mw(size_mw, steps), history)

    def cases(self, size_mw: float, steps: IntArray, controls: FloatArray) -> Cases:
        return Cases.of(self.trials(size_mw), steps, self.injected_mw(size_mw, steps), controls)


@dataclass(frozen=True, eq=False)
class Search:
    """Sizes are tried on a few steps. The others are then solved at the size found, and those
    that fail join the few."""

    baseline: Baseline
    steps: IntArray
    """Those in which the new plant can matter."""
    seeds: IntArray
    """Those to start with."""
    ceiling_mw: float
    referee_steps: int
    """How many the referee is to solve at each size that is to hold."""
    screen: Screen | None = None

    @classmethod
    def of(
        cls,
        baseline: Baseline,
        shape_pu: FloatArray,
        max_mw: float,
        referee_steps: int,
        idle_matters: bool = False,
    ) -> "Search":
        """``idle_matters`` if something is added even where the shape is 0."""
        every = idle_matters or bool(baseline.system.regulated)
        steps = np.flatnonzero(every | (shape_pu != 0))
        strong = np.flatnonzero(np.abs(shape_pu) >= 0.9 * np.abs(shape_pu).max())
        values = baseline.values[strong]
        extremes = [np.nan_to_num(values).argmax(axis=0), np.nan_to_num(values).argmin(axis=0)]
        common = np.argsort(-np.bincount(np.concatenate(extremes)), kind="stable")
        seeds = np.r_[np.abs(shape_pu).argmax(), strong[common[:SEED_STEPS]]]
        return cls(baseline, steps, seeds, min(max_mw, UNLIMITED_MW), referee_steps)

    def _around(self, steps: IntArray) -> IntArray:
        """The first few. A regulator's position depends on what came before, so whole days."""
        if not self.baseline.system.regulated:
            return np.unique(steps[: SEED_STEPS + 1])
        day = self.baseline.system.time.day
        return np.flatnonzero(np.isin(day, list(dict.fromkeys(day[steps].tolist()))[:SEED_DAYS]))

    def largest(self, growth: Growth, first_mw: float = 0.0, start_mw: float = 0.0) -> Capacity:
        """``start_mw`` is known to hold in all steps, and ``first_mw`` is tried first."""
        baseline, every = self.baseline, self.steps
        short = min(SHORT_STEPS, SHORT_VALUES // len(baseline.system.quantities))
        working = every if len(every) <= max(short, SEED_STEPS) else self._around(self.seeds)
        first_mw = first_mw or 0.05 * baseline.system.scale_mw
        history, solved = baseline.setpoints.controls, len(every)
        while True:
            size_mw, fails_mw, tried = self._bracket(growth, working, history, first_mw, start_mw)
            judged, first_mw = working, size_mw or first_mw
            if len(working) == len(every):
                break
            if self.screen is not None:
                failing, solved = self.screen.failing(growth.trials(size_mw), size_mw, working)
            else:
                judged, tried = every, {size_mw: growth.outcome(size_mw, every, history)}
                worst = tried[size_mw].worst
                failing = every[np.argsort(-worst)[: np.count_nonzero(worst > 0)]]
            if baseline.system.regulated:
                history = tried[size_mw].controls
            if len(failing):
                wider = np.union1d(working, self._around(failing))
                working = wider if len(wider) > len(working) else every
            elif self._confirmed(growth, fails_mw, history, tried):
                break
            else:
                working = every
        return replace(
            self._capacity(growth, size_mw, fails_mw, working, judged, history, tried),
            steps_solved=len(every) if len(working) == len(every) else solved,
        )

    def _confirmed(
        self, growth: Growth, fails_mw: float, history: FloatArray, tried: dict[float, Outcome]
    ) -> bool:
        """Whether what fails on single days does so too when the regulators run through all."""
        if not self.baseline.system.regulated or np.isinf(fails_mw):
            return True
        tried[fails_mw] = growth.outcome(fails_mw, self.steps, history)
        return bool(tried[fails_mw].worst.max() > 0)

    def _bracket(
        self, growth: Growth, steps: IntArray, history: FloatArray, first_mw: float, start_mw: float
    ) -> tuple[float, float, dict[float, Outcome]]:
        tried: dict[float, Outcome] = {}

        def peak(size_mw: float) -> FloatArray:
            if size_mw not in tried:
                tried[size_mw] = growth.outcome(size_mw, steps, history)
            return tried[size_mw].peak[None]

        def cross(start_mw: float, first_mw: float, ceiling_mw: float) -> tuple[float, float]:
            idle = self.baseline.excess(steps).max(axis=0, keepdims=True)
            found = first_crossing(
                lambda _, size_mw: peak(size_mw.item()),
                peak(start_mw) if start_mw else idle,
                first_mw,
                ceiling_mw,
                self.baseline.least_mw,
                start_mw,
            )
            return found.holds.item(), found.fails.item()

        size_mw, fails_mw = cross(start_mw, first_mw, self.ceiling_mw)
        if self.baseline.system.regulated and size_mw < UNLIMITED_MW:
            # A limit can break at one size, and hold again at a larger one that moves a tap.
            sizes_mw = np.linspace(start_mw, size_mw, SCANNED_SIZES + 1).tolist()
            for below_mw, smaller_mw in pairwise(sizes_mw[:-1]):
                if smaller_mw > below_mw and peak(smaller_mw).max() > 0:
                    size_mw, fails_mw = cross(below_mw, smaller_mw, smaller_mw)
                    break
            if np.isfinite(fails_mw) and peak(JUST_ABOVE * fails_mw).max() > 0:
                fails_mw *= JUST_ABOVE
        peak(size_mw)
        return size_mw, fails_mw, tried

    def _capacity(
        self,
        growth: Growth,
        size_mw: float,
        fails_mw: float,
        working: IntArray,
        judged: IntArray,
        history: FloatArray,
        tried: dict[float, Outcome],
    ) -> Capacity:
        """``tried[size_mw]`` is over the steps ``judged``."""
        held, capacity, stop = tried[size_mw], Capacity(size_mw), judged[:0]
        if np.isfinite(fails_mw):
            broken = tried.get(fails_mw) or growth.outcome(fails_mw, working, history)
            steps = working if len(broken.worst) == len(working) else self.steps
            k = int(broken.worst.argmax())
            stop, controls = steps[k : k + 1], broken.controls[k : k + 1]
            above_mw = fails_mw * (1 if self.baseline.system.regulated else JUST_ABOVE)
            if (fails := growth.cases(above_mw, stop, controls)).excess.max() <= 0:
                above_mw, fails = fails_mw, growth.cases(fails_mw, stop, controls)
            binding = self.baseline.binding(stop.item(), broken.column[k])
            capacity = Capacity(size_mw, above_mw, binding, fails=fails)
        controls = self.baseline.setpoints.controls.copy()
        controls[judged] = held.controls
        steps = self.for_referee(np.r_[stop, judged[np.argsort(-held.worst)]])
        return replace(capacity, holds=growth.cases(size_mw, steps, controls[steps]))

    def for_referee(self, nearest: IntArray) -> IntArray:
        """Half from the steps nearest to a limit, and half spread over the study."""
        if (count := self.referee_steps) >= len(self.steps):
            return self.steps
        first = list(dict.fromkeys(nearest[:count].tolist()))[: (count + 1) // 2]
        spread = np.linspace(0, len(self.steps) - 1, count - len(first)).astype(np.int64)
        return np.union1d(first, self.steps[spread]).astype(np.int64)
