"""pandapower's result tables as a LoadFlow."""

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery, GridTie
from cosim.model.network import BRANCH_TABLES, PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.adjustments import WINDINGS, compensated_winding
from cosim.powerflow.backends.pandapower.switches import rated_switches
from cosim.powerflow.backends.pandapower.working_net import WorkingNet, shares_slack
from cosim.powerflow.branch_flows import BranchFlows
from cosim.powerflow.flow import LoadFlow
from cosim.powerflow.topology import Role, Topology

_LOSSY = (*BRANCH_TABLES, "impedance", "dcline", "tcsc")
_OTHERS = ("shunt", "motor", "ward", "xward", "vsc", "vsc_stacked", "vsc_bipolar")


def source_powers(
    working: WorkingNet,
    system: System,
    topology: Topology,
    p_mw: FloatArray,
    q_mvar: FloatArray,
    roles: IntArray,
) -> tuple[FloatArray, FloatArray]:
    """(steps, sources) as injected, given the setpoints that the net holds."""
    sources = roles.shape[1]
    weight = system.signs[:sources] * topology.reached_by(roles == Role.SLACK, sources)
    injected_mw, injected_mvar = (weight * np.nan_to_num(x[:, :sources]) for x in (p_mw, q_mvar))
    found = {
        table: [working.result(table, name) for name in ("p_mw", "q_mvar")]
        for table in ("gen", "ext_grid")
    }
    holds = np.isin(roles, (Role.VOLTAGE, Role.SLACK))
    for k in np.flatnonzero(holds.any(axis=0)).tolist():
        source, steps = system.sources[k], holds[:, k]
        table, row = (
            ("gen", working.stand_in[k])
            if isinstance(source, Battery)
            else (source.table, working.row[k])
        )
        own_mw = injected_mw[steps, k] * (isinstance(source, GridTie) and shares_slack(system))
        injected_mw[steps, k] = found[table][0][steps, row] + own_mw
        injected_mvar[steps, k] = found[table][1][steps, row]
    return injected_mw, injected_mvar


def read_network(working: WorkingNet, system: System, flow: LoadFlow) -> None:
    """Fill in what the branches and the buses give, for one step in each copy of the net."""
    net, result = working.net, working.result

    def total_mw(tables: tuple[str, ...], column: str) -> FloatArray:
        return np.nansum(np.hstack([result(table, column) for table in tables]), axis=1)

    flow.vm_pu[:] = result("bus", "vm_pu")
    loading = [result(table, "loading_percent") for table in BRANCH_TABLES]
    loading.append(_switch_loading_percent(net).reshape(working.copies, -1))
    flow.loading_percent[:] = np.nan_to_num(np.hstack(loading), nan=np.nan, posinf=np.nan)
    flow.losses_mw[:] = total_mw(_LOSSY, "pl_mw") + _compensator_losses_mw(net)
    flow.other_mw[:] = total_mw(_OTHERS, "p_mw")
    if (lost_mw := result("switch", "p_from_mw") + result("switch", "p_to_mw")).size:
        couplers = net.switch["et"].to_numpy().reshape(lost_mw.shape) == "b"
        flow.losses_mw[:] += np.nansum(lost_mw * couplers, axis=1)
    for number, control in enumerate(system.controls[k] for k in system.regulated):
        assert control.regulator is not None
        sensed_pu = result("bus", "vm_pu")[:, net.bus.index.get_loc(control.regulator.bus)]
        if found := compensated_winding(net, control):
            row = net[control.table].index.get_loc(control.index)
            p_mw, q_mvar = (
                result(control.table, name.format(found[0]))[:, row]
                for name in ("p_{}_mw", "q_{}_mvar")
            )
            sensed_pu = np.abs(sensed_pu + found[1] * np.nan_to_num(p_mw - 1j * q_mvar) / sensed_pu)
        flow.regulated_vm_pu[:, number] = sensed_pu


def read_branch_flows(working: WorkingNet) -> BranchFlows:
    """For one step in each copy of the net."""
    net, result = working.net, working.result
    wound = "p_hv_mw", "q_hv_mvar", "i_hv_ka", "pl_mw"
    names = {
        "line": ("p_from_mw", "q_from_mvar", "i_ka", "pl_mw"),
        "trafo": wound,
        "trafo3w": wound,
    }
    parts = [np.nan_to_num([result(t, name) for name in names[t]]) for t in BRANCH_TABLES]
    if len(switches := rated_switches(net)):
        p_mw, q_mvar, back_mw = np.nan_to_num(
            net.res_switch.reindex(switches.index, columns=["p_from_mw", "q_from_mvar", "p_to_mw"])
            .to_numpy(dtype=float)
            .T
        )
        i_ka = np.nan_to_num(_switch_loading_percent(net)) * switches["in_ka"].to_numpy(float) / 100
        own = np.where(switches["et"] == "b", 1.0, np.nan)
        values = np.array([own * p_mw, own * q_mvar, i_ka, own * (p_mw + back_mw)])
        parts.append(values.reshape(len(values), working.copies, -1))
    return BranchFlows(*np.concatenate(parts, axis=2).swapaxes(1, 2))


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


def _switch_loading_percent(net: PandapowerNet) -> FloatArray:
    """NaN for an open switch. pandapower leaves out those at three-winding transformers."""
    if not len(switches := rated_switches(net)):
        return np.empty(0)
    i_ka = net.res_switch.loc[switches.index, "i_ka"].astype(float)
    for index, bus, trafo in switches.loc[switches["et"] == "t3", ["bus", "element"]].itertuples():
        side = next(s for s in WINDINGS["trafo3w"] if net.trafo3w.at[trafo, f"{s}_bus"] == bus)
        i_ka[index] = net.res_trafo3w.at[trafo, f"i_{side}_ka"]
    return (100 * i_ka / switches["in_ka"]).where(switches["closed"]).to_numpy(dtype=float)
