"""Hosting capacity of each site alone, and of all together, with the referee's verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.batteries import dispatchable
from cosim.planning.hosting.capacity import UNLIMITED_MW, Capacity, Growth, Search
from cosim.planning.hosting.curtailment import Curtailment
from cosim.planning.hosting.limits import Binding
from cosim.planning.hosting.program import SizeProgram
from cosim.planning.hosting.proof import Referee
from cosim.planning.hosting.questions import Flexibility, HostingQuestion
from cosim.planning.hosting.screening import Screen
from cosim.planning.hosting.trials import Trials

FIRM = "firm"
NO_SUPPLY = "no supply"
EXACT_VALUES = 1e8
"""Up to this many sites times steps times quantities, no step is screened out."""
REFEREE_VALUES = 100_000
"""The same product that the referee solves, which takes it a few seconds."""
LEAST_REFEREE_STEPS = 4


@dataclass(frozen=True)
class Finding:
    """A Capacity after the referee has judged it."""

    size_mw: float
    """Infinite if nothing limits it."""
    fails_at_mw: float
    binding: Binding | None
    curtailed_share: float
    steps_solved: int
    referee_steps: int
    proved: bool

    @property
    def is_finite(self) -> bool:
        """Whether it is a figure at all: the site has a supply, and a finite capacity."""
        return self.steps_solved > 0 and self.size_mw < np.inf


@dataclass(frozen=True, eq=False)
class Hosting:
    baseline: Baseline
    question: HostingQuestion
    every_step: bool = False
    """Whether no step is screened out, and the referee solves all."""

    @cached_property
    def _values(self) -> int:
        return len(self.question.sites) * len(self.baseline.system.quantities)

    def _search(self, idle_matters: bool) -> Search:
        baseline, question = self.baseline, self.question
        count = max(REFEREE_VALUES // self._values, LEAST_REFEREE_STEPS)
        count = baseline.system.steps if self.every_step else count
        search = Search.of(baseline, question.shape_pu, question.max_mw, count, idle_matters)
        roles, steps = baseline.setpoints.roles, search.steps
        exact = self.every_step or baseline.system.regulated or (roles != roles[0]).any()
        # A simulator with notices is the referee standing in, whose gradients cost too much.
        if exact or baseline.notices or self._values * len(steps) <= EXACT_VALUES:
            return search
        return replace(search, screen=Screen(baseline, question.injected_pu, steps))

    @cached_property
    def _while_running(self) -> Search:
        return self._search(idle_matters=False)

    @cached_property
    def _at_all_times(self) -> Search:
        return self._search(idle_matters=True)

    @property
    def is_screened(self) -> bool:
        return self._while_running.screen is not None

    def alone(self, places: Sequence[int]) -> list[dict[str, Finding]]:
        """For each of these sites, the firm capacity and that with each measure."""
        question = self.question
        trials = Trials.at(self.baseline, [question.sites[k] for k in places], question.mvar_per_mw)
        found = list[dict[str, Capacity]]()
        for k, supplied in enumerate(map(np.any, trials.supplied().T)):
            site, firm = trials.only(k), Capacity(0.0, binding=Binding(-1, NO_SUPPLY))
            if supplied:
                firm = self._while_running.largest(self._growth(site, Flexibility()))
            found.append(sizes := {FIRM: firm})
            for name, measure in question.flexibility.measures().items():
                limited = supplied and firm.binding is not None
                sizes[name] = self._flexible(site, measure, sizes) if limited else firm
        judged = iter(_judged(trials, [one for sizes in found for one in sizes.values()]))
        return [{name: next(judged) for name in sizes} for sizes in found]

    def _growth(
        self, trials: Trials, measure: Flexibility, shares: FloatArray | None = None
    ) -> Growth:
        injected_pu, peak_pu = self.question.injected_pu, self.question.shape_pu.max()
        weights = np.ones(1) if shares is None else shares
        if measure.curves is not None:
            trials = trials.on_curves(measure.curves, 1.0)

        @lru_cache(maxsize=2)
        def rated(size_mw: float) -> Trials:
            if measure.curves is None:
                return trials
            return trials.on_curves(measure.curves, measure.mva_per_mw * max(peak_pu, 1) * size_mw)

        def injected_mw(size_mw: float, steps: IntArray) -> FloatArray:
            return np.outer(size_mw * injected_pu[steps], weights)

        return Growth(rated, injected_mw)

    def _flexible(self, site: Trials, measure: Flexibility, known: dict[str, Capacity]) -> Capacity:
        injected_pu, growth, start = (
            self.question.injected_pu,
            self._growth(site, measure),
            known[FIRM],
        )
        search = self._while_running if measure.curves is None else self._at_all_times
        if measure.curves is not None:
            start = known.get("reactive") or search.largest(growth, start.size_mw)
        if start.binding is None:
            return start
        if measure.curtailed_share:
            cutting = Curtailment(search, growth.trials, injected_pu, measure.curves is not None)
            start = cutting.largest(measure.curtailed_share, start)
        if measure.batteries and start.binding is not None:
            batteries = dispatchable(self.baseline)
            growth = self._growth(site.also(batteries), measure)
            program = SizeProgram(
                self._at_all_times, growth, injected_pu, batteries, measure.curtailed_share
            )
            found = program.largest(np.array([start.size_mw]))
            # The batteries may always do as the study has them.
            if found is not None and found[0].size_mw > start.size_mw:
                return found[0]
        return start

    def together(self, places: Sequence[int]) -> dict[str, tuple[Finding, FloatArray]]:
        """The total of these sites and the size of each: all equal, and for the greatest total."""
        question, count = self.question, len(places)
        trials = Trials.at(self.baseline, [question.sites[k] for k in places], question.mvar_per_mw)
        search = replace(self._while_running, screen=None)
        growth = self._growth(trials, Flexibility(), np.full(count, 1 / count))
        equal = replace(search, ceiling_mw=count * search.ceiling_mw).largest(growth)
        most, sizes_mw = equal, np.full(count, equal.size_mw / count)
        program = SizeProgram(search, growth, question.injected_pu, np.empty(0, dtype=np.int64))
        found = program.largest(sizes_mw)
        shares = [sizes_mw, sizes_mw]
        if found is not None and found[0].size_mw > equal.size_mw:
            most, shares[1] = found[0], found[1].sizes_mw
        pairs = zip(_judged(trials, [equal, most]), shares, strict=True)
        return dict(zip(("equal", "greatest"), pairs, strict=True))


def _judged(trials: Trials, capacities: list[Capacity]) -> list[Finding]:
    claims = [c for one in capacities for c in (one.holds, one.fails) if c is not None]
    claims = list(dict.fromkeys(claims))
    verdict = dict(zip(claims, Referee(trials).judge(claims), strict=True))
    return [
        Finding(
            one.size_mw if one.size_mw < UNLIMITED_MW else np.inf,
            one.fails_at_mw,
            one.binding,
            one.curtailed_share,
            one.steps_solved,
            0 if one.holds is None else len(one.holds.steps),
            (one.holds is None or verdict[one.holds].holds)
            and (one.fails is None or verdict[one.fails].fails),
        )
        for one in capacities
    ]
