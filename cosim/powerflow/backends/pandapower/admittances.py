"""A pandapower net as matrices."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus, idx_gen

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import GridTie, Source
from cosim.model.network import BRANCH_TABLES, PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.adjustments import adjustments, sensors
from cosim.powerflow.backends.pandapower.internal_case import internal_case, link_admittances
from cosim.powerflow.backends.pandapower.switches import rated_switches
from cosim.powerflow.nodal_model import NodalModel, Terminals

UNMODELLED_TABLES = ("dcline", "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_VOLTAGE_SETPOINTS = {
    "dcline": ("vm_from_pu", "vm_to_pu"),
    "ssc": ("set_vm_pu",),
    **dict.fromkeys(("vsc", "vsc_stacked"), ("control_value_ac",)),
}


def unmodelled_features(net: PandapowerNet) -> list[str]:
    """What in this net a NodalModel cannot stand for."""
    found = [
        f"{table} elements"
        for table in UNMODELLED_TABLES
        if table in net and len(net[table]) and net[table]["in_service"].any()
    ]
    options = net.get("user_pf_options") or {}
    if options.get("tdpf"):
        found.append("the option tdpf")
    if options.get("distributed_slack"):
        grids = net.ext_grid["in_service"].sum()
        if grids and grids + (net.gen["in_service"] & net.gen["slack"]).sum() > 1:
            found.append("a distributed slack with several reference buses")
        if (net.xward["in_service"] & (net.xward.get("slack_weight", 0) > 0)).any():
            found.append("a distributed slack in extended wards")
    if options.get("trafo_loading", "current") != "current":
        found.append("transformer loading by power")
    if not options.get("calculate_voltage_angles", True):
        found.append("a load flow without voltage angles")
    return found


def compile_grid(system: System) -> NodalModel:
    """Let pandapower turn its element models into admittances."""
    assert system.network is not None
    net = bare_net(system, system.network.net)
    ppci = internal_case(net)
    bus, branch = ppci["bus"], ppci["branch"]
    y_ff, y_ft, y_tf, y_tt = link_admittances(ppci)
    from_node = branch[:, idx_brch.F_BUS].real.astype(np.int64)
    to_node = branch[:, idx_brch.T_BUS].real.astype(np.int64)

    def nodes_of(buses: IntArray) -> IntArray:
        nodes = net._pd2ppc_lookups["bus"][buses]
        return np.where(nodes < len(bus), nodes, -1).astype(np.int64)

    wards = ppci["gen"][np.setdiff1d(np.arange(len(ppci["gen"])), ppci["internal"]["ref_gens"])]
    wards = wards[bus[wards[:, idx_gen.GEN_BUS].astype(int), idx_bus.BUS_TYPE] == idx_bus.PV]
    end_kv = bus[np.r_[from_node, to_node], idx_bus.BASE_KV]
    rated_end, percent_per_pu = ratings(net, ppci["internal"]["branch_is"], end_kv)
    in_service = ppci["internal"]["branch_is"]
    link = np.where(in_service, np.cumsum(in_service) - 1, -1)
    spans = net._pd2ppc_lookups["branch"]
    legs = {
        table: link[slice(*spans[table])].reshape(count, -1).T
        for table, count in (("trafo", 1), ("trafo3w", 3))
        if table in spans
    }
    sensed_bus, sensed_end, sensed_z = sensors(system, legs, len(from_node))
    grid = NodalModel(
        from_node=from_node,
        to_node=to_node,
        y_ff=y_ff,
        y_ft=y_ft,
        y_tf=y_tf,
        y_tt=y_tt,
        y_shunt=bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS],
        shift_rad=np.deg2rad(branch[:, idx_brch.SHIFT].real),
        fixed_mva=-(bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD]),
        held_node=wards[:, idx_gen.GEN_BUS].astype(np.int64),
        held_vm_pu=wards[:, idx_gen.VG],
        bus_node=nodes_of(net.bus.index.to_numpy()),
        rated_end=rated_end,
        percent_per_pu=percent_per_pu,
        asset_node=nodes_of(np.array([asset.bus for asset in system.assets], dtype=np.int64)),
        adjustments=(),
        sensed_node=nodes_of(sensed_bus),
        sensed_end=sensed_end,
        sensed_z=sensed_z,
        terminals=branch_terminals(net, rated_end, end_kv),
    )
    return replace(grid, adjustments=tuple(adjustments(system, net, grid, legs)))


def can_be_slack(source: Source) -> bool:
    if isinstance(source, GridTie) or source.grid_forming:
        return True
    return getattr(source, "control", None) == "slack"


def bare_net(system: System, saved: PandapowerNet) -> PandapowerNet:
    """The net without its assets, sharing all other tables with the System's.

    The power left at the buses belongs to motors, wards and the like. An external grid marks
    each bus that can be a slack, so that pandapower finds what can be supplied.
    """
    net = copy.copy(saved)
    for table in ("load", "sgen", "storage", "gen", "asymmetric_load", "asymmetric_sgen"):
        net[table] = net[table].iloc[:0]
    # These options and voltage setpoints have no bearing on the admittances.
    ignored = (
        "enforce_q_lims",
        "enforce_p_lims",
        "distributed_slack",
        "tdpf",
        "calculate_voltage_angles",
    )
    net["user_pf_options"] = {k: v for k, v in net.user_pf_options.items() if k not in ignored}
    for table, setpoints in _VOLTAGE_SETPOINTS.items():
        if len(net.get(table, ())):
            net[table] = net[table].assign(**dict.fromkeys(setpoints, 1.0))
    roots = {source.bus for source in system.sources if can_be_slack(source)}
    row = {"vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
    net["ext_grid"] = pd.DataFrame({"bus": np.array(sorted(roots), dtype=np.int64), **row})
    if "tap_pos" in net.trafo and pd.isna(net.trafo["tap_pos"].to_numpy()).all():
        # Looking for tap changers that are not there would take half of the whole compilation.
        net["trafo"] = net.trafo.drop(columns="tap_pos")
    if len(net.dcline) or len(net.get("vsc_stacked", ())):
        net["gen"], net["vsc"] = net.gen.copy(), net.vsc.copy()
    return net


def ratings(
    net: PandapowerNet, in_service: np.ndarray, end_kv: FloatArray
) -> tuple[IntArray, FloatArray]:
    """``rated_end`` and ``percent_per_pu``, by pandapower's definitions of loading."""
    links = int(in_service.sum())
    link = np.where(in_service, np.cumsum(in_service) - 1, -1)
    ends, rated_ka = [np.empty((0, 3), dtype=np.int64)], [np.empty((0, 3))]

    def add(*sides: tuple[IntArray, int, FloatArray]) -> None:
        padded = (*sides, sides[0])[:3]
        ends.append(np.stack([np.where(k < 0, -1, k + links * to) for k, to, _ in padded], axis=1))
        rated_ka.append(np.stack([ka for _, _, ka in padded], axis=1))

    def values(table: str, *names: str) -> FloatArray:
        return np.prod([net[table][name].to_numpy(dtype=float) for name in names], axis=0)

    def winding_ka(table: str, side: str, *rating: str) -> FloatArray:
        return values(table, *rating) / (np.sqrt(3) * values(table, f"vn_{side}_kv"))

    spans = net._pd2ppc_lookups["branch"]
    if "line" in spans:
        k, ka = link[slice(*spans["line"])], values("line", "max_i_ka", "df", "parallel")
        add((k, 0, ka), (k, 1, ka))
    if "trafo" in spans:
        k, rating = link[slice(*spans["trafo"])], ("sn_mva", "df", "parallel")
        add((k, 0, winding_ka("trafo", "hv", *rating)), (k, 1, winding_ka("trafo", "lv", *rating)))
    if "trafo3w" in spans:
        legs = link[slice(*spans["trafo3w"])].reshape(3, -1)
        add(
            *(
                (k, int(side != "hv"), winding_ka("trafo3w", side, f"sn_{side}_mva"))
                for k, side in zip(legs, ("hv", "mv", "lv"), strict=True)
            )
        )
    if len(switches := rated_switches(net)):
        rated = np.repeat(switches["in_ka"].to_numpy(dtype=float)[:, None], 3, axis=1)
        ends.append(_switch_ends(net, switches, np.concatenate(ends), link, links))
        rated_ka.append(rated)
    sides = slice(3 if "trafo3w" in spans else 2)
    end, ka = np.concatenate(ends)[:, sides], np.concatenate(rated_ka)[:, sides]
    ka_per_pu = 1 / (np.sqrt(3) * np.r_[end_kv, np.inf][end])
    return end, 100 * ka_per_pu / np.where(ka > 0, ka, np.nan)


def branch_terminals(net: PandapowerNet, rated_end: IntArray, end_kv: FloatArray) -> Terminals:
    counts = [len(net[table]) for table in BRANCH_TABLES]
    kind = np.r_[np.repeat(BRANCH_TABLES, counts), rated_switches(net)["et"].to_numpy(dtype=str)]
    power_end, current_end = rated_end.copy(), rated_end[:, :2].copy()
    power_end[kind != "trafo3w", 2:] = -1
    wound = np.isin(kind, ("trafo", "trafo3w"))
    current_end[wound, 1] = current_end[wound, 0]
    ka_per_pu = 1 / (np.sqrt(3) * np.r_[end_kv, np.inf][current_end])
    current_only = np.flatnonzero(np.isin(kind, ("l", "t", "t3")))
    return Terminals(power_end, current_end, ka_per_pu, current_only)


def _switch_ends(
    net: PandapowerNet, switches: pd.DataFrame, branch_ends: IntArray, link: IntArray, links: int
) -> IntArray:
    """Where each switch's current flows. As in pandapower, a line's is that at its worse end."""
    first_row = dict(zip(BRANCH_TABLES, np.cumsum([0, len(net.line), len(net.trafo)]), strict=True))
    coupler_link = {}
    if (span := net._pd2ppc_lookups["branch"].get("switch")) is not None:
        couplers = net.switch.index[net._impedance_bb_switches]
        coupler_link = dict(zip(couplers, link[slice(*span)], strict=True))
    ends = np.full((len(switches), 3), -1)
    for row, switch in enumerate(switches[["et", "bus", "element", "closed"]].itertuples()):
        if not switch.closed:
            continue
        if switch.et == "b":
            if (k := coupler_link.get(switch.Index, -1)) >= 0:
                ends[row] = k, k + links, k
            continue
        table = {"l": "line", "t": "trafo", "t3": "trafo3w"}[switch.et]
        ends[row] = branch_ends[first_row[table] + net[table].index.get_loc(switch.element)]
        if table != "line":
            sides = ["hv_bus", "lv_bus"] if table == "trafo" else ["hv_bus", "mv_bus", "lv_bus"]
            side = np.argmax(net[table].loc[switch.element, sides].to_numpy() == switch.bus)
            ends[row] = ends[row, side]
    return ends
