"""pandapower's own ``runpp``: the referee of every schedule, and the fall-back simulator."""

import copy
import warnings

import numpy as np
import pandapower as pp

from cosim.grid.flow import Gradients, LoadFlow, Setpoints, Simulator
from cosim.grid.topology import Role, Topology
from cosim.grid.working_net import apply_setpoints, stand_in
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery
from cosim.model.network import BRANCH_TABLES
from cosim.model.system import System


class PandapowerSimulator:
    """One ``runpp`` a step. Gradients come from ``guide`` if given, else by finite differences."""

    name = "pandapower"

    def __init__(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> None:
        assert system.network is not None
        self._system, self._network, self._guide = system, system.network, guide
        self._net = copy.deepcopy(system.network.net)
        self.topology, self.notices = topology, notices

    def run(self, setpoints: Setpoints) -> LoadFlow:
        buses, branches = len(self._network.bus_keys), len(self._network.branch_keys)
        flow = LoadFlow.unsolved(setpoints, buses, branches)
        for step, roles in enumerate(setpoints.roles):
            p_mw, q_mvar = setpoints.p_mw[step], setpoints.q_mvar[step]
            if not (roles == Role.SLACK).any():
                # A blackout, which pandapower refuses to solve.
                flow.converged[step] = True
                flow.source_p_mw[step] = flow.source_q_mvar[step] = flow.losses_mw[step] = 0
                continue
            apply_setpoints(self._net, self._system, p_mw, q_mvar, roles)
            follows_on = step > 0 and (roles == setpoints.roles[step - 1]).all()
            if self._solve(warm=bool(follows_on and flow.converged[step - 1])):
                self._read(flow, step, p_mw, q_mvar, roles)
        return flow

    def _solve(self, warm: bool) -> bool:
        """``warm`` tries the last step's voltages first, which saves pandapower's DC start."""
        # pandapower takes its tolerance per unit of sn_mva, whatever the argument's name.
        tolerance = min(1e-8, 1e-8 * self._system.scale_mw / self._net.sn_mva)
        # Rounding can keep a network with very short lines from meeting the tighter tolerance.
        attempts = [("auto", max(tolerance, 1e-11)), ("auto", 1e-7)]
        for start, tolerance in [("results", attempts[0][1])] * warm + attempts:
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    # Numba's compilation would take longer than the few hundred steps replayed.
                    pp.runpp(
                        self._net,
                        init=start,
                        numba=False,
                        lightsim2grid=False,
                        tolerance_mva=tolerance,
                        max_iteration=30,
                    )
            except pp.LoadflowNotConverged:
                continue
            return True
        return False

    def _read(
        self, flow: LoadFlow, step: int, p_mw: FloatArray, q_mvar: FloatArray, roles: IntArray
    ) -> None:
        net, system, sources = self._net, self._system, slice(len(roles))
        supplied = self.topology.reached_by(roles[None] == Role.SLACK)[0]
        weight = (system.signs * supplied)[sources]
        injected_mw, injected_mvar = weight * p_mw[sources], weight * q_mvar[sources]
        holders = np.flatnonzero(roles >= Role.VOLTAGE)
        for k in holders:
            source = system.sources[k]
            table, row = source.table, source.index
            if isinstance(source, Battery):
                table, row = "gen", stand_in(net, "gen", source) or 0
            injected_mw[k] = net[f"res_{table}"].at[row, "p_mw"]
            injected_mvar[k] = net[f"res_{table}"].at[row, "q_mvar"]
        node = self.topology.node[holders]
        node_mvar = (node[:, None] == node) @ injected_mvar[holders]
        injected_mvar[holders] = node_mvar * self.topology.reactive_shares(system, roles)[holders]

        flow.converged[step] = True
        flow.source_p_mw[step], flow.source_q_mvar[step] = injected_mw, injected_mvar
        flow.vm_pu[step] = net.res_bus["vm_pu"].to_numpy()
        loading = [net[f"res_{table}"]["loading_percent"].to_numpy() for table in BRANCH_TABLES]
        flow.loading_percent[step] = np.nan_to_num(
            np.concatenate(loading), nan=np.nan, posinf=np.nan
        )
        lossy = (*BRANCH_TABLES, "impedance", "dcline", "tcsc")
        flow.losses_mw[step] = sum(np.nansum(net[f"res_{table}"]["pl_mw"]) for table in lossy)
        if "p_from_mw" in net.res_switch:
            lost_mw = net.res_switch["p_from_mw"].to_numpy() + net.res_switch["p_to_mw"].to_numpy()
            flow.losses_mw[step] += np.nansum(lost_mw[net.switch["et"].to_numpy() == "b"])

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = self.run(setpoints)
        if self._guide is not None:
            guided, gradients = self._guide.linearise(setpoints)
            if guided.converged[flow.converged].all():
                return flow, gradients
        return flow, finite_differences(self, setpoints, flow, 1e-4 * self._system.scale_mw)


def finite_differences(
    simulator: Simulator, setpoints: Setpoints, flow: LoadFlow, delta_mw: float
) -> Gradients:
    """Gradients from one more run for each asset's P and Q, over all the steps asked for."""

    def gradients(steps: IntArray, quantities: IntArray) -> tuple[FloatArray, FloatArray]:
        used, row = np.unique(steps, return_inverse=True)
        base = flow.quantities()[steps, quantities]
        slopes = np.zeros((2, len(steps), setpoints.p_mw.shape[1]))
        for reactive, asset in np.ndindex(2, slopes.shape[2]):
            moved = setpoints[used]
            (moved.q_mvar if reactive else moved.p_mw)[:, asset] += delta_mw
            value = simulator.run(moved).quantities()[row, quantities]
            slopes[reactive, :, asset] = np.nan_to_num((value - base) / delta_mw)
        return slopes[0], slopes[1]

    return gradients
