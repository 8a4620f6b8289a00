"""OpenDSS's own load flow, one step after another, with the setpoints and positions as given."""

import copy
from functools import cached_property

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.backends.opendss.model import Assembly
from cosim.powerflow.backends.opendss.working_model import WorkingModel
from cosim.powerflow.branch_flows import TakeFlows
from cosim.powerflow.controls.injections import Inverters
from cosim.powerflow.finite_differences import finite_differences
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints
from cosim.powerflow.phases.iteration import Sweep, fixed_point
from cosim.powerflow.phases.meters import Readout
from cosim.powerflow.phases.simulator import PhaseSimulator
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role, Topology

CURVE_ACCURACY = 1e-8
"""Per unit of each inverter's rating."""


class OpenDssSimulator:
    name, is_referee = "opendss", True
    _take: TakeFlows | None = None

    def __init__(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
    ) -> None:
        self._system, self._assembly = system, Assembly(system)
        self.topology, self.notices, self._inverters = topology, notices, Inverters(system)
        self._readouts: dict[bytes, Readout] = {}

    def with_assets(self, system: System) -> "OpenDssSimulator":
        return OpenDssSimulator(system, self.topology, self.notices)

    def with_branch_flows(self, take: TakeFlows) -> "OpenDssSimulator":
        other = copy.copy(self)
        other._take = take
        return other

    @cached_property
    def _working(self) -> WorkingModel:
        return WorkingModel(self._system, self._assembly)

    @cached_property
    def _batched(self) -> PhaseSimulator:
        return PhaseSimulator(self._system, self._assembly.model)

    @cached_property
    def _has_two_solutions(self) -> bool:
        """A load whose power jumps at the edge of its band can rest on either side of it, and
        OpenDSS takes the side that it comes from. So it starts from the solution to be checked."""
        laws = {t.law for own in self._assembly.model.terminals for t in own}
        return not self._assembly.feeder.foreign and any(law.jumps for law in laws)

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        starts = self._batched.voltages(setpoints) if self._has_two_solutions else None
        for step in range(len(setpoints)):
            with np.errstate(all="ignore"):
                start = None if starts is None else starts[step]
                self._solve(setpoints[step : step + 1], start, flow, step)
        return flow

    def _solve(self, one: Setpoints, start: ComplexArray | None, flow: LoadFlow, step: int) -> None:
        system, model, working = self._system, self._assembly.model, self._working
        slacks, k = np.flatnonzero(one.roles[0] == Role.SLACK), self._inverters.columns
        follows = np.isin(self.topology.island, self.topology.island[slacks])
        follows[slacks] = False
        given = np.where(follows, (one.p_mw[0] + 1j * one.q_mvar[0]) * system.signs, 0)
        working.prepare(slacks, voltage_setpoints(system, one.controls)[0], one.controls[0])
        asked, sn_mva = given[k, None].copy(), np.nan_to_num(self._inverters.sn_mva, posinf=1.0)

        def sweep(inverters_pu: ComplexArray) -> ComplexArray:
            given[k] = (inverters_pu * sn_mva)[:, 0]
            if not working.solve(given, int(one.time_ns[0]), start):
                return inverters_pu + np.nan
            if not len(k):
                return inverters_pu
            probes = model.meters.inverter_probes[:, : model.nodes] @ working.voltages()
            vm_pu = (model.meters.inverter_mean @ np.abs(probes))[:, None]
            return self._inverters.respond(asked, vm_pu) * follows[k, None] / sn_mva

        def sweep_of(_: slice | IntArray) -> Sweep:
            return sweep

        first = asked / sn_mva
        settled = np.abs(sweep(first) - first).max(initial=0.0) < CURVE_ACCURACY
        if working.is_solved and not settled:
            settled = fixed_point(sweep_of, first, CURVE_ACCURACY, kinked=True)[1].all()
        if not (settled and working.is_solved):
            return
        values = self._readout(slacks).read(state := working.state()[:, None], one.time_ns)
        if self._take and model.branch_meter:
            self._take(one.time_ns, model.branch_meter.read(*np.split(state, [model.nodes])))
        sources_mva = given[: len(system.sources)].copy()
        sources_mva[slacks] = working.slack_mva(slacks)
        values |= {Kind.SOURCE_P: sources_mva.real, Kind.SOURCE_Q: sources_mva.imag}
        values |= {Kind.INVERTER_P: given[k].real, Kind.INVERTER_Q: given[k].imag}
        for kind, found in values.items():
            flow.of(kind)[step] = found.ravel()
        flow.losses_mw[step], flow.other_mw[step] = working.taken_mw(given)
        flow.converged[step] = True

    def _readout(self, slacks: IntArray) -> Readout:
        if (key := slacks.tobytes()) not in self._readouts:
            model = self._assembly.model
            live = model.live([model.sources[k] for k in slacks])
            carries: FloatArray = abs(model.y_conductor) @ live
            self._readouts[key] = Readout(model.meters, np.r_[live, carries > 0])
        return self._readouts[key]

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        """Slopes need not be exact, so the batched model's serve even where it lacks an element."""
        flow = self.run(setpoints)
        guided, gradients = self._batched.linearise(setpoints)
        if guided.converged[flow.converged].all():
            return flow, gradients
        return flow, finite_differences(self.run, setpoints, flow, 1e-4 * self._system.scale_mw)
