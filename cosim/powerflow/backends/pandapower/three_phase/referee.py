"""pandapower's own ``runpp_3ph``, as the referee. It knows only constant powers, so loads that
depend on the voltage and inverters on curves are settled around it."""

from functools import cached_property

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.referee import PandapowerSimulator
from cosim.powerflow.backends.pandapower.three_phase import runpp
from cosim.powerflow.backends.pandapower.three_phase.model import SequenceNetwork, in_threes
from cosim.powerflow.backends.pandapower.three_phase.reading import SequenceResults
from cosim.powerflow.backends.pandapower.three_phase.working_net import PhaseNet, given_mva
from cosim.powerflow.branch_flows import BranchFlows
from cosim.powerflow.controls.injections import Inverters
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator
from cosim.powerflow.phases.iteration import Sweep, fixed_point
from cosim.powerflow.phases.meters import Readout
from cosim.powerflow.phases.simulator import PhaseSimulator
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role, Topology

ACCURACY_PU = 1e-7
"""Of the voltages that such powers depend on."""
ROUNDING = 3e-15
"""In a power, as a share of the largest admittance."""


class ThreePhaseReferee(PandapowerSimulator):
    def __init__(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> None:
        super().__init__(system, topology, notices, guide)
        self._network, self._inverters = SequenceNetwork(system), Inverters(system)
        self._batched = PhaseSimulator(system, self._network.model)
        self._guide = guide or self._batched
        self._node = self._network.node_of([asset.bus for asset in system.assets])
        laws = np.reshape([load.voltage_dependence for load in system.loads], (-1, 4))
        self._dependent = system.columns.loads.start + np.flatnonzero(laws.any(axis=1))
        self._laws = laws[laws.any(axis=1)].T[:, :, None, None]

    @cached_property
    def _tolerance_mva(self) -> float:
        system = self._system
        return max(1e-9 * system.scale_mw, ROUNDING * self._network.largest_mva)

    def _no_flows(self, steps: int) -> BranchFlows:
        model = self._network.model
        assert model.branch_meter is not None
        sizes = model.nodes, len(model.conductor_node)
        return model.branch_meter.read(*(np.zeros((size, steps), dtype=complex) for size in sizes))

    def _net_for(self, copies: int) -> PhaseNet:
        if self._working is None or self._working[0] != copies:
            self._working = copies, PhaseNet(self._system, self._network, copies)
        assert isinstance(self._working[1], PhaseNet)
        return self._working[1]

    def _sensed_pu(self, v: ComplexArray) -> FloatArray:
        """The voltage of each inverter on curves, and then of each leg of the dependent loads."""
        v, meters = np.nan_to_num(v, nan=1.0), self._network.model.meters
        inverters_pu = meters.inverter_mean @ np.abs(meters.inverter_probes[:, : len(v)] @ v)
        wye = v[in_threes(self._node[self._dependent])]
        is_delta = [self._network.connections[k].is_delta for k in self._dependent]
        delta = (wye - np.roll(wye, -1, axis=1)) / np.sqrt(3)
        legs = np.where(np.reshape(is_delta, (-1, 1, 1)), delta, wye)
        return np.vstack([inverters_pu, np.abs(legs).reshape(-1, v.shape[1])])

    def _injected_mva(self, working: PhaseNet, steps: Setpoints, vm_pu: FloatArray) -> ComplexArray:
        """(assets, legs, steps), at these of ``_sensed_pu``."""
        given, k = given_mva(self._system, steps), self._inverters.columns
        reached = self.topology.reached_by(steps.roles == Role.SLACK).T
        given[k] = self._inverters.respond(given[k], vm_pu[: len(k)])
        given[: steps.roles.shape[1]][steps.roles.T == Role.SLACK] = 0
        legs_mva = working.by_legs(given, steps) * reached[:, None]
        legs_pu = vm_pu[len(k) :].reshape(-1, 3, len(steps))
        for part, first in ((legs_mva.real, 0), (legs_mva.imag, 1)):
            current, impedance = self._laws[first::2]
            part[self._dependent] *= 1 + current * (legs_pu - 1) + impedance * (legs_pu**2 - 1)
        return legs_mva

    def _solve_steps(
        self, flow: LoadFlow, steps: IntArray, whole: Setpoints, stand_ins: np.ndarray
    ) -> bool:
        setpoints, working = whole[steps], self._net_for(len(steps))
        working.write(setpoints, voltage_setpoints(self._system, setpoints.controls))
        vm_pu, found = np.empty((0, len(steps))), list[tuple[SequenceResults, ComplexArray]]()
        if len(self._dependent) or len(self._inverters.columns):
            # Any start leads to pandapower's own answer, and a right one saves the rounds.
            vm_pu = self._sensed_pu(self._batched.voltages(setpoints).T)

        def sweep_of(columns: slice | IntArray) -> Sweep:
            def sweep(x: ComplexArray) -> ComplexArray:
                vm_pu[:, columns] = x.real
                found.clear()
                if np.isfinite(x).all():
                    working.write_legs(legs_mva := self._injected_mva(working, setpoints, vm_pu))
                    if runpp.solve(working.net, self._tolerance_mva):
                        found.append((SequenceResults(working, self._network), legs_mva))
                if not found:
                    return np.full_like(x, np.nan)
                return self._sensed_pu(found[0][0].voltages)[:, columns].astype(complex)

            return sweep

        start = vm_pu.astype(complex)
        settled = np.abs(sweep_of(slice(None))(start) - start).max(initial=0.0) < ACCURACY_PU
        if found and not settled:
            start, converged = fixed_point(sweep_of, start, ACCURACY_PU / 10, kinked=True)
            if settled := converged.all():
                sweep_of(slice(None))(start)
        if not (found and settled):
            return False
        flow.write(steps, self._load_flow(setpoints, *found[0]))
        return True

    def _load_flow(
        self, setpoints: Setpoints, results: SequenceResults, legs_mva: ComplexArray
    ) -> LoadFlow:
        system, network, model = self._system, self._network, self._network.model
        flow, live = (
            LoadFlow.unsolved(len(setpoints), system.quantities),
            np.isfinite(results.voltages),
        )
        v, current = np.nan_to_num(results.voltages), results.currents()
        state, patterns = np.vstack([v, current]), [one.tobytes() for one in live.T]
        for pattern in dict.fromkeys(patterns):
            same = np.flatnonzero([one == pattern for one in patterns])
            own = live[:, same[0]]
            readout = Readout(model.meters, np.r_[own, own[model.conductor_node]])
            with np.errstate(all="ignore"):
                for kind, values in readout.read(state[:, same], setpoints.time_ns[same]).items():
                    flow.of(kind)[same] = values.T

        given, sources = legs_mva.sum(axis=1), len(system.sources)
        fixed_mva = network.fixed_mva[:, None] * live[::3]
        lacking_mva = results.leaving_mva() - fixed_mva
        np.subtract.at(lacking_mva, self._node[self._node >= 0], given[self._node >= 0])
        is_slack = setpoints.roles.T == Role.SLACK
        sources_mva = np.where(is_slack, lacking_mva[self._node[:sources]], given[:sources])
        inverters_mva = given[self._inverters.columns]
        for kind, values in (
            (Kind.SOURCE_P, sources_mva.real),
            (Kind.SOURCE_Q, sources_mva.imag),
            (Kind.INVERTER_P, inverters_mva.real),
            (Kind.INVERTER_Q, inverters_mva.imag),
        ):
            flow.of(kind)[:] = values.T
        reached = self.topology.reached_by(is_slack.T).T
        beyond_mva = (given_mva(system, setpoints) * reached - given)[self._dependent]
        flow.other_mw[:] = (
            results.shunts_mw() + (beyond_mva.sum(axis=0) - fixed_mva.sum(axis=0)).real
        )
        flow.losses_mw[:], flow.converged[:] = results.losses_mw(), True
        if self._take and model.branch_meter:
            self._take(setpoints.time_ns, model.branch_meter.read(v, current))
        return flow
