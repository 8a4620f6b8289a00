"""An outside simulator in the place of cosim's own."""

from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from cosim.errors import InputError
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.system import System, power_range_mw
from cosim.powerflow.backends.external.calibration import Calibration, deciding_powers
from cosim.powerflow.backends.external.connection import Connection, Outside, some
from cosim.powerflow.backends.external.plausibility import (
    MOST_TRIALS,
    MOVE,
    check_response,
    check_units,
    control_moves,
)
from cosim.powerflow.backends.external.tables import Tables
from cosim.powerflow.finite_differences import finite_differences
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator, Slopes
from cosim.powerflow.topology import Role, Topology

SlopeSource = Literal["auto", "network", "differences"]

DELTA_RANGE = 1e-4, 1e-2
"""Of the peak demand. An outside load flow is seldom solved to many digits, so a difference is
long. Within this range it is the power of the assets moved, which their bus is built for."""


class MisledError(Exception):
    """Stops a search whose borrowed slopes have proved far off."""


@dataclass(eq=False)
class _Shared:
    """Among all the copies of one ExternalSimulator."""

    tried: bool = False
    difference_load_flows: int = 0
    last: tuple[Setpoints, LoadFlow] | None = None


class ExternalSimulator:
    """Every value is the outside simulator's. The study's ``own`` network only lends slopes, in
    the cases that it can solve. The others get finite differences."""

    is_referee = True
    notices: tuple[str, ...] = ()

    def __init__(
        self, system: System, own: Simulator, outside: Outside, slopes: SlopeSource = "auto"
    ) -> None:
        self.connection = Connection(outside)
        if faults := _unsupported(system):
            raise InputError(*faults)
        self._system, self.own, self.topology, self.slopes = system, own, own.topology, slopes
        self.name, self.tables = self.connection.name, Tables(system, own, self.connection)
        self._stops_if_misled = False
        self._alike, self._shared = _alike(system, own.topology), _Shared()
        self.calibration = Calibration(system, own.topology, self._alike)
        peak_mw = np.abs([power_range_mw(asset) for asset in system.assets]).max(axis=1)
        together_mw = np.bincount(self._alike, peak_mw, len(peak_mw)).astype(float)
        self._delta_mw: FloatArray = np.clip(
            together_mw, *np.multiply(DELTA_RANGE, system.scale_mw)
        )

    @property
    def difference_load_flows(self) -> int:
        return self._shared.difference_load_flows

    def with_assets(self, system: System) -> "ExternalSimulator":
        other = copy(self)
        other.own = self.own.with_assets(system)
        return other

    def until_misled(self) -> "ExternalSimulator":
        """One whose ``linearise`` raises MisledError, if differences may take over."""
        other, self.calibration.misleading = copy(self), False
        other._stops_if_misled = self.slopes == "auto"
        return other

    def by_differences(self) -> "ExternalSimulator":
        other = copy(self)
        other.slopes = "differences"
        return other

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = self._solve(setpoints)
        rows = np.flatnonzero(flow.converged & (setpoints.roles == Role.SLACK).any(axis=1))
        if not self._shared.tried and len(rows):
            self._shared.tried, at, solved = True, setpoints[rows], _rows(flow, rows)
            check_units(self.connection, solved, ours := self.own.run(at))
            self.calibration.learn(at, solved, ours, trial=True)
            check_response(self._system, self.topology, self._try, self.connection, at, solved)
            if self.slopes != "differences":
                self._try_reactive_powers(at)
        return flow

    def _try_reactive_powers(self, at: Setpoints) -> None:
        """Of each site where the optimiser can move it, for the slopes of the voltages."""
        system, kinds = self._system, self._system.columns
        moves = np.zeros(len(system.assets), dtype=bool)
        moves[kinds.loads] = at.q_mvar[:, kinds.loads].any(axis=0)
        moves[kinds.batteries.start : kinds.renewables.stop] = system.reactive_dispatch
        if 0 < len(sites := np.unique(self._alike[moves])) <= MOST_TRIALS:
            cases = at[np.arange(len(sites)) % len(at)]
            cases.q_mvar[np.arange(len(sites)), sites] -= MOVE * system.scale_mw
            self._try(cases)

    def _solve(self, setpoints: Setpoints, together: bool = False) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        lit = (setpoints.roles == Role.SLACK).any(axis=1)
        if len(rows := np.flatnonzero(~lit)):
            # A blackout leaves nothing to solve.
            flow.write(rows, self.own.run(setpoints[rows]))
        if len(rows := np.flatnonzero(lit)):
            answer = self.connection.ask(self.tables.cases(setpoints[rows]), together)
            flow.write(rows, self.tables.load_flow(setpoints[rows], answer))
        return flow

    def _try(self, setpoints: Setpoints) -> LoadFlow:
        flow = self._solve(setpoints)
        self.calibration.learn(setpoints, flow, self.own.run(setpoints), trial=True)
        return flow

    def _difference(self, setpoints: Setpoints) -> LoadFlow:
        before, flow = self.connection.load_flows, self._solve(setpoints, together=True)
        self._shared.difference_load_flows += self.connection.load_flows - before
        return flow

    def _run_changed(self, setpoints: Setpoints) -> LoadFlow:
        """Most rounds of a search leave some steps as they were."""
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        same, last = np.zeros(len(setpoints), dtype=bool), self._shared.last
        if last is not None and np.array_equal(last[0].time_ns, setpoints.time_ns):
            before, now = (
                np.hstack([deciding_powers(one), one.controls, one.roles])
                for one in (last[0], setpoints)
            )
            same = (np.abs(now - before) <= 1e-12 * np.abs(now)).all(axis=1)
            flow.write(slice(None), last[1])
        if len(rows := np.flatnonzero(~same)):
            flow.write(rows, self.run(setpoints[rows]))
        every = np.arange(len(setpoints))
        self._shared.last = setpoints[every], _rows(flow, every)
        return flow

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        system, flow = self._system, self._run_changed(setpoints)
        moves = self._delta_mw, control_moves(system, setpoints.controls), self._alike
        measured = finite_differences(self._difference, setpoints, flow, *moves)
        if self.slopes == "differences":
            return flow, measured
        ours, gradients = self.own.linearise(setpoints)
        self.calibration.learn(setpoints, flow, ours)
        if self.calibration.misleading and self._stops_if_misled:
            raise MisledError
        lent = self.calibration.scaled(gradients, setpoints.roles)

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            by_p, by_q = np.zeros((2, len(steps), setpoints.p_mw.shape[1]))
            by_control = np.zeros((len(steps), setpoints.controls.shape[1]))
            for source, has in ((lent, ours.converged), (measured, ~ours.converged)):
                if len(k := np.flatnonzero(has[steps])):
                    by_p[k], by_q[k], by_control[k] = source.with_controls(steps[k], quantities[k])
            return by_p, by_q, by_control

        return flow, Gradients(slopes)


def _rows(flow: LoadFlow, rows: IntArray) -> LoadFlow:
    return replace(flow, **{one.name: getattr(flow, one.name)[rows] for one in fields(flow)})


def _alike(system: System, topology: Topology) -> IntArray:
    """For each asset, the first that acts as it does. A source's power is a result of its own."""
    if system.network is not None and system.network.phases is not None:
        return np.arange(len(system.assets))
    first: dict[object, int] = {}
    places = (
        k if k < len(system.sources) else (node, asset.sign)
        for k, (node, asset) in enumerate(zip(topology.node.tolist(), system.assets, strict=True))
    )
    return np.array([first.setdefault(place, k) for k, place in enumerate(places)])


def _unsupported(system: System) -> list[str]:
    faults = []
    if curves := [system.assets[k].label for k in system.on_curves]:
        faults.append(
            f"simulator: cosim cannot run the inverter curves of {some(curves)} inside an outside "
            'load flow. Set them to "off" in the study, and let the simulator run its own.'
        )
    in_phases = system.network is not None and system.network.phases is not None
    if sensing := [
        one.element
        for one in system.controls
        if one.regulator and (in_phases or one.regulator.r_ohm or one.regulator.x_ohm)
    ]:
        faults.append(
            f"simulator: the regulators of {some(sensing)} sense more than an outside load flow "
            "reports. Set freeze_controls = true under [network], and let the simulator run its "
            "own."
        )
    return faults
