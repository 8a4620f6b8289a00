"""Load flows of the baseline with power added at some sites."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.assets import Renewable
from cosim.model.inverter_curves import InverterCurves
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.planning.hosting.baseline import Baseline, allowance, blocks
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.questions import Site
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator
from cosim.powerflow.simulators import make_simulator
from cosim.powerflow.topology import Role

Solver = Callable[[Setpoints], LoadFlow]


class Outcome(NamedTuple):
    """Of the steps that were solved, in their order."""

    worst: FloatArray
    """The largest excess in each. Up to 0, the step holds."""
    column: IntArray
    """Whose that is."""
    peak: FloatArray
    """(columns,): the largest excess of each."""
    controls: FloatArray


@dataclass(frozen=True, eq=False)
class Trials:
    """Each site is a plant, or a load of the study. Powers are injected, so a load's is negative.

    ``injected_mw`` is (steps, columns) throughout.
    """

    baseline: Baseline
    system: System
    simulator: Simulator
    added: slice
    """The new plants among ``system.assets``."""
    columns: IntArray
    """The assets whose power is given. The other new plants stand idle."""
    mvar_per_mw: float = 0.0

    @classmethod
    def at(cls, baseline: Baseline, sites: Sequence[Site], mvar_per_mw: float = 0.0) -> "Trials":
        base = baseline.system
        assert base.network is not None
        taken = [*base.network.elements.get("sgen", ()), *(unit.index for unit in base.renewables)]
        new = [site for site in sites if site.load is None]
        plants = tuple(
            Renewable(
                index=index,
                name=f"New at {site.element}",
                bus=site.bus,
                phases=site.phases,
                available_mw=np.broadcast_to(0.0, base.steps),
            )
            for index, site in enumerate(new, max(taken, default=-1) + 1)
        )
        system = replace(base, renewables=base.renewables + plants, forecast=None)
        added = slice(base.columns.renewables.stop, system.columns.renewables.stop)
        places = iter(range(added.start, added.stop))
        columns = [next(places) if site.load is None else site.load + len(new) for site in sites]
        simulator = make_simulator(system, baseline.simulator_name)
        assert simulator is not None
        return cls(baseline, system, simulator, added, np.array(columns), mvar_per_mw)

    def only(self, *sites: int) -> "Trials":
        return replace(self, columns=self.columns[list(sites)])

    def also(self, assets: IntArray) -> "Trials":
        """With the powers of these assets given too, in further columns."""
        return replace(self, columns=np.r_[self.columns, assets])

    def on_curves(self, curves: InverterCurves, sn_mva: float) -> "Trials":
        """With the first site's plant following these curves."""
        plants, k = (
            list(self.system.renewables),
            self.columns[0] - self.system.columns.renewables.start,
        )
        had_curves = plants[k].curves is not None
        plants[k] = replace(plants[k], curves=curves, sn_mva=max(sn_mva, self.baseline.least_mw))
        system = replace(self.system, renewables=tuple(plants))
        if had_curves:
            return replace(self, system=system, simulator=self.simulator.with_assets(system))
        simulator = make_simulator(system, self.baseline.simulator_name)
        assert simulator is not None
        return replace(self, system=system, simulator=simulator, mvar_per_mw=0.0)

    def supplied(self) -> BoolArray:
        """(steps, columns): whether a source reaches each."""
        topology = self.simulator.topology
        slack = self.baseline.setpoints.roles == Role.SLACK
        return slack @ (topology.island[: slack.shape[1], None] == topology.island[self.columns])

    def without(self, steps: IntArray) -> Setpoints:
        """The baseline's own setpoints."""
        base, added = self.baseline.setpoints, self.added

        def widened(powers: FloatArray) -> FloatArray:
            wide, rows = np.zeros((len(steps), len(self.system.assets))), powers[steps]
            wide[:, : added.start] = rows[:, : added.start]
            wide[:, added.stop :] = rows[:, added.start :]
            return wide

        rest = base.roles[steps], base.controls[steps], base.time_ns[steps]
        return Setpoints(widened(base.p_mw), widened(base.q_mvar), *rest)

    def held(
        self, steps: IntArray, injected_mw: FloatArray, controls: FloatArray | None = None
    ) -> Setpoints:
        """With the regulators at ``controls``, or else where the baseline has them."""
        setpoints, columns = self.without(steps), self.columns
        setpoints.p_mw[:, columns] = injected_mw * self.system.signs[columns]
        if self.mvar_per_mw:
            new = (columns >= self.added.start) & (columns < self.added.stop)
            setpoints.q_mvar[:, columns[new]] = self.mvar_per_mw * injected_mw[:, new]
        return setpoints if controls is None else replace(setpoints, controls=controls)

    def live(
        self,
        steps: IntArray,
        injected_mw: FloatArray,
        before: FloatArray | None = None,
        expected: FloatArray | None = None,
    ) -> Setpoints:
        """With the regulators acting through these consecutive steps. ``before`` and ``expected``
        are as in ``regulate``, and default to the baseline's positions."""
        setpoints = self.held(steps, injected_mw)
        if not self.system.regulated:
            return setpoints
        if before is None and steps[0]:
            before = self.baseline.setpoints.controls[steps[0] - 1]
        expected = setpoints.controls if expected is None else expected
        found = regulate(self.system, self.simulator, setpoints, before, expected)
        return replace(setpoints, controls=found.controls)

    def excess(
        self,
        steps: IntArray,
        setpoints: Setpoints,
        referee: Solver | None = None,
        flow: LoadFlow | None = None,
    ) -> FloatArray:
        """(steps, columns of the limits), beyond what is allowed. ``referee`` solves all that the
        verdict rests on, the baseline included. ``flow`` is that of the setpoints, if known."""
        baseline, limits = self.baseline, self.baseline.limits
        near, moves = np.flatnonzero(baseline.near_a_limit[steps]), bool(limits.relative.any())
        solve = referee or self.simulator.run
        flow = flow or solve(setpoints)
        without = values = flow.quantities()
        if moves and (referee or self.system.regulated):
            # A tap's step is not the plant's doing, so both load flows have the same positions.
            without = solve(replace(self.without(steps), controls=setpoints.controls)).quantities()
        elif moves:
            without = baseline.values[steps]
        excess = np.empty((len(steps), len(limits)))
        excess[:, :-1] = limits.excess(values, steps, without)
        if len(near):
            base = baseline.values[steps[near]]
            if referee:
                base = referee(self.without(steps[near])).quantities()
            excess[near, :-1] -= allowance(limits.excess(base, steps[near], base))
        excess[:, -1] = np.where(flow.converged, -FAR, FAR)
        excess[~baseline.converged[steps]] = -FAR
        return excess

    def sweep(
        self, steps: IntArray, injected_mw: FloatArray, history: FloatArray | None = None
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The excess and the controls, block by block, with the regulators live. After a gap in
        the steps, they start from ``history``: the controls in all steps of a similar run."""
        history = self.baseline.setpoints.controls if history is None else history
        gaps = np.flatnonzero((np.diff(steps) != 1) & bool(self.system.regulated)) + 1
        for run, run_mw in zip(np.split(steps, gaps), np.split(injected_mw, gaps), strict=True):
            before = history[run[0] - 1] if run[0] else None
            for block in blocks(len(run), len(self.system.quantities)):
                setpoints = self.live(run[block], run_mw[block], before, history[run[block]])
                yield self.excess(run[block], setpoints), setpoints.controls
                before = setpoints.controls[-1]

    def outcome(
        self, steps: IntArray, injected_mw: FloatArray, history: FloatArray | None = None
    ) -> Outcome:
        parts = [
            (excess.max(axis=1), excess.argmax(axis=1), excess.max(axis=0), controls)
            for excess, controls in self.sweep(steps, injected_mw, history)
        ]
        worst, column, peak, controls = zip(*parts, strict=True)
        return Outcome(
            np.concatenate(worst), np.concatenate(column), np.max(peak, axis=0), np.vstack(controls)
        )

    def linearised(
        self, steps: IntArray, setpoints: Setpoints, cases: IntArray, columns: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """For each pair of a row of ``setpoints`` and a column of the limits, the excess, and the
        (pairs, given assets) excess that one more MW injected makes."""
        limits, given = self.baseline.limits, self.columns
        flow, gradients = self.simulator.linearise(setpoints)
        by_p, by_q = gradients(cases, limits.row[columns])
        new = (given >= self.added.start) & (given < self.added.stop)
        by_mw = by_p[:, given] * self.system.signs[given] + self.mvar_per_mw * new * by_q[:, given]
        excess = self.excess(steps, setpoints, flow=flow)[cases, columns]
        return excess, np.nan_to_num(by_mw * limits.per_unit[columns, None])

    def as_found(self, setpoints: Setpoints, assets: Sequence[int]) -> Setpoints:
        """With those of these assets that follow curves at the powers that their curves give."""
        on_curves = self.system.on_curves
        if not (chosen := [number for number, k in enumerate(on_curves) if k in assets]):
            return setpoints
        flow, columns = self.simulator.run(setpoints), np.array(on_curves)[chosen]
        powers = setpoints.p_mw.copy(), setpoints.q_mvar.copy()
        for given, kind in zip(powers, (Kind.INVERTER_P, Kind.INVERTER_Q), strict=True):
            found = flow.of(kind)[:, chosen] * self.system.signs[columns]
            given[:, columns] = np.where(flow.converged[:, None], found, given[:, columns])
        return replace(setpoints, p_mw=powers[0], q_mvar=powers[1])
