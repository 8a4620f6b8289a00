"""pandapower's own ``runpp``: the referee of every schedule, and the fall-back simulator."""

import warnings

import numpy as np
import pandapower as pp
import pandas as pd

from cosim.errors import InputError
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery, GridTie
from cosim.model.network import BRANCH_TABLES, PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.switches import rated_switches
from cosim.powerflow.backends.pandapower.working_net import (
    apply_setpoints,
    shares_slack,
    stand_in,
    working_copy,
)
from cosim.powerflow.finite_differences import finite_differences
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator
from cosim.powerflow.topology import Role, Topology

MAX_LOAD_ROUNDS = 50
_LOSSY = (*BRANCH_TABLES, "impedance", "dcline", "tcsc")
_OTHERS = ("shunt", "motor", "ward", "xward", "vsc", "vsc_stacked", "vsc_bipolar")


class PandapowerSimulator:
    """One ``runpp`` a step. Gradients come from ``guide`` if given, else by finite differences."""

    name, is_referee = "pandapower", True

    def __init__(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> None:
        self._system, self._guide = system, guide
        self._net = working_copy(system)
        self._switches = rated_switches(self._net)
        self._law = _voltage_dependence(self._net)
        self._net.user_pf_options["voltage_depend_loads"] = False
        self._shares_slack = shares_slack(self._net)
        self._needs_loose = False
        self.topology, self.notices = topology, notices

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        for step, roles in enumerate(setpoints.roles):
            p_mw, q_mvar = setpoints.p_mw[step], setpoints.q_mvar[step]
            if not (roles == Role.SLACK).any():
                # A blackout, which pandapower refuses to solve.
                flow.converged[step] = True
                flow.source_p_mw[step] = flow.source_q_mvar[step] = 0
                flow.losses_mw[step] = flow.other_mw[step] = 0
                continue
            self._weigh_the_slack(roles)
            apply_setpoints(self._net, self._system, p_mw, q_mvar, roles)
            follows_on = step > 0 and (roles == setpoints.roles[step - 1]).all()
            extra_mw = self._solve_loads(warm=bool(follows_on and flow.converged[step - 1]))
            if extra_mw is not None:
                self._read(flow, step, p_mw, q_mvar, roles)
                flow.other_mw[step] += extra_mw
        return flow

    def _weigh_the_slack(self, roles: IntArray) -> None:
        """pandapower shares the slack of one island only, and only if some unit has a weight."""
        if self._shares_slack:
            net, sources = self._net, self._system.sources
            holders = [s for s, role in zip(sources, roles, strict=True) if role >= Role.VOLTAGE]
            weights = [
                net[s.table].at[s.index, "slack_weight"]
                for s in holders
                if not isinstance(s, Battery)
            ]
            islands = set(self.topology.island[np.flatnonzero(roles == Role.SLACK)].tolist())
            net.user_pf_options["distributed_slack"] = bool(
                len(islands) == 1 and np.nansum(weights) > 0
            )

    def _solve_loads(self, warm: bool) -> float | None:
        """What loads take beyond their nominal power; None if there is no solution.

        pandapower would give all elements at a bus the mean voltage dependence of its loads. So
        it solves for constant powers, again and again, with each load's own law applied here.
        """
        net = self._net
        if self._law is None:
            return 0.0 if self._solve(warm) else None
        nominal = net.load[["p_mw", "q_mvar"]].to_numpy(dtype=float).T
        at, taken = net.bus.index.get_indexer(net.load["bus"]), nominal
        for number in range(MAX_LOAD_ROUNDS):
            if not self._solve(warm or number > 0):
                return None
            vm_pu = np.nan_to_num(net.res_bus["vm_pu"].to_numpy()[at], nan=1.0)
            before = taken
            taken = nominal * (1 + self._law[0] * (vm_pu - 1) + self._law[1] * (vm_pu**2 - 1))
            if np.abs(taken - before).max() < 1e-10 * self._system.scale_mw:
                return float((before - nominal)[0].sum())
            net.load["p_mw"], net.load["q_mvar"] = taken
        return None

    def _solve(self, warm: bool) -> bool:
        """``warm`` tries the last step's voltages first, which saves pandapower's DC start."""
        # pandapower takes its tolerance per unit of sn_mva, whatever the argument's name.
        tight = max(min(1e-8, 1e-8 * self._system.scale_mw / self._net.sn_mva), 1e-11)
        # Rounding can keep a network with very short lines from meeting the tighter tolerance.
        loose = max(1e-7, 1e-6 * self._system.scale_mw / self._net.sn_mva * len(self._switches[:1]))
        attempts = [("results", tight)] * warm + [("auto", tight), ("auto", loose)]
        if self._needs_loose:
            attempts = [("results", loose)] * warm + [("auto", loose)]
        for start, tolerance in attempts:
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
            except (UserWarning, ValueError, NotImplementedError) as error:
                raise InputError(f"pandapower cannot solve this network: {error}") from error
            self._needs_loose = tolerance > tight
            return True
        return False

    def _read(
        self, flow: LoadFlow, step: int, p_mw: FloatArray, q_mvar: FloatArray, roles: IntArray
    ) -> None:
        net, system, sources = self._net, self._system, slice(len(roles))
        supplied = self.topology.reached_by(roles[None] == Role.SLACK, len(roles))[0]
        weight = system.signs[sources] * supplied
        injected_mw, injected_mvar = weight * p_mw[sources], weight * q_mvar[sources]
        holders = np.flatnonzero(roles >= Role.VOLTAGE)
        for k in holders:
            source = system.sources[k]
            table, row = source.table, source.index
            if isinstance(source, Battery):
                table, row = "gen", stand_in(net, "gen", source) or 0
            own_mw = np.nan_to_num(p_mw[k]) * (isinstance(source, GridTie) and shares_slack(net))
            injected_mw[k] = net[f"res_{table}"].at[row, "p_mw"] + own_mw
            injected_mvar[k] = net[f"res_{table}"].at[row, "q_mvar"]
        node = self.topology.node[holders]
        node_mvar = (node[:, None] == node) @ injected_mvar[holders]
        injected_mvar[holders] = node_mvar * self.topology.leads(roles)[holders]

        flow.converged[step] = True
        flow.source_p_mw[step], flow.source_q_mvar[step] = injected_mw, injected_mvar
        flow.vm_pu[step] = net.res_bus["vm_pu"].to_numpy()
        loading = [net[f"res_{table}"]["loading_percent"].to_numpy() for table in BRANCH_TABLES]
        loading.append(_switch_loading_percent(net, self._switches))
        flow.loading_percent[step] = np.nan_to_num(
            np.concatenate(loading), nan=np.nan, posinf=np.nan
        )
        flow.losses_mw[step] = _total(net, _LOSSY, "pl_mw") + _compensator_losses_mw(net)
        flow.other_mw[step] = _total(net, _OTHERS, "p_mw")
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


def _total(net: PandapowerNet, tables: tuple[str, ...], column: str) -> float:
    results = (net[f"res_{table}"] for table in tables if len(net.get(table, ())))
    return float(
        sum(np.nansum(found[column].to_numpy(dtype=float)) for found in results if column in found)
    )


def _compensator_losses_mw(net: PandapowerNet) -> float:
    """In the coupling resistance of each STATCOM, for which pandapower reports no active power."""
    if not len(net.ssc):
        return 0.0
    ends = [
        net.res_ssc[f"vm_{end}pu"] * np.exp(1j * np.deg2rad(net.res_ssc[f"va_{end}degree"]))
        for end in ("", "internal_")
    ]
    drop_kv = np.abs(ends[0] - ends[1]) * net.bus["vn_kv"][net.ssc["bus"]].to_numpy()
    lost_mw = drop_kv**2 * net.ssc["r_ohm"] / (net.ssc["r_ohm"] ** 2 + net.ssc["x_ohm"] ** 2)
    return float(np.nansum(lost_mw[net.ssc["in_service"].to_numpy(dtype=bool)]))


def _switch_loading_percent(net: PandapowerNet, switches: pd.DataFrame) -> FloatArray:
    """NaN for an open switch. pandapower leaves out those at three-winding transformers."""
    if not len(switches):
        return np.empty(0)
    i_ka = net.res_switch.loc[switches.index, "i_ka"].astype(float)
    for index, bus, trafo in switches.loc[switches["et"] == "t3", ["bus", "element"]].itertuples():
        side = next(s for s in ("hv", "mv", "lv") if net.trafo3w.at[trafo, f"{s}_bus"] == bus)
        i_ka[index] = net.res_trafo3w.at[trafo, f"i_{side}_ka"]
    return (100 * i_ka / switches["in_ka"]).where(switches["closed"]).to_numpy(dtype=float)


def _voltage_dependence(net: PandapowerNet) -> FloatArray | None:
    """(2, 2, loads): the shares of constant current and of constant impedance, in P and in Q."""
    names = [f"const_{law}_{power}_percent" for law in "iz" for power in "pq"]
    percent = np.nan_to_num(net.load.reindex(columns=names).to_numpy(dtype=float).T)
    shares = percent.reshape(2, 2, -1) / 100 * net.load["in_service"].to_numpy(dtype=bool)
    return (
        shares if shares.any() and net.user_pf_options.get("voltage_depend_loads", True) else None
    )
