"""A copy of the user's pandapower net that takes a schedule's setpoints."""

import copy

import numpy as np
import pandapower as pp

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery, Generator, GridTie, Source
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.topology import Role

STAND_IN = "cosim stand-in for "
SETPOINT_TABLES = ("storage", "sgen", "load", "asymmetric_sgen", "asymmetric_load")


def working_copy(system: System) -> PandapowerNet:
    """The System's net, in which no saved limit changes a setpoint that is written to it."""
    assert system.network is not None
    net = copy.deepcopy(system.network.net)
    for table in ("gen", "ext_grid", *SETPOINT_TABLES):
        # Sizing moves assets, and leaves some out.
        buses = {asset.index: asset.bus for asset in system.assets if asset.table == table}
        net[table]["in_service"] = net[table].index.isin(list(buses))
        net[table].loc[list(buses), "bus"] = list(buses.values())
    options = net.user_pf_options
    options.pop("enforce_p_lims", None)
    if options.get("calculate_voltage_angles") == "auto":
        # pandapower then shifts the phases, but starts from angles that are not shifted.
        del options["calculate_voltage_angles"]
    if options.get("enforce_q_lims"):
        net.pop("q_capability_characteristic", None)
        net.sgen[["min_q_mvar", "max_q_mvar"]] = np.nan
    return net


def net_at(
    system: System, p_mw: FloatArray, q_mvar: FloatArray, roles: IntArray, soc_percent: list[float]
) -> PandapowerNet:
    """A new net with one step's setpoints."""
    net = working_copy(system)
    apply_setpoints(net, system, p_mw, q_mvar, roles)
    net.storage.loc[[battery.index for battery in system.batteries], "soc_percent"] = soc_percent
    return net


def apply_setpoints(
    net: PandapowerNet, system: System, p_mw: FloatArray, q_mvar: FloatArray, roles: IntArray
) -> None:
    """Write one step into ``net``, in place. Powers are actual, so ``scaling`` becomes 1.

    pandapower's tables fix the kind of control. A battery that forms the grid therefore gets
    a ``gen`` as its stand-in, and a generator under power control gets an ``sgen``.
    """
    p_mw, q_mvar = np.nan_to_num(p_mw), np.nan_to_num(q_mvar)
    for column, (source, role) in enumerate(zip(system.sources, roles, strict=True)):
        _apply_source(net, source, p_mw[column], q_mvar[column], role)
        if isinstance(source, Battery) and role == Role.SLACK:
            p_mw[column] = q_mvar[column] = 0.0
    for table in (table for table in SETPOINT_TABLES if len(net[table])):
        chosen = [k for k, asset in enumerate(system.assets) if asset.table == table]
        rows = net[table].index.get_indexer([system.assets[k].index for k in chosen])
        columns = {"p_mw": p_mw[chosen], "q_mvar": q_mvar[chosen]}
        if table.startswith("asymmetric"):
            columns = _by_phase(system, table, rows, columns)
        for name, values in {**columns, "scaling": 1.0}.items():
            whole = net[table][name].to_numpy(dtype=float, copy=True)
            whole[rows] = values
            net[table][name] = whole


def _by_phase(
    system: System, table: str, rows: IntArray, totals: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Each total in the shares that the element's phases have in the network."""
    assert system.network is not None
    columns: dict[str, FloatArray] = {}
    for name, total in totals.items():
        names = [name.replace("_", f"_{phase}_") for phase in "abc"]
        saved = np.nan_to_num(system.network.net[table][names].to_numpy(dtype=float)[rows].T)
        sums = saved.sum(axis=0)
        shares = np.divide(saved, sums, out=np.full(saved.shape, 1 / 3), where=sums != 0)
        columns |= dict(zip(names, shares * total, strict=True))
    return columns


def _apply_source(
    net: PandapowerNet, source: Source, p_mw: float, q_mvar: float, role: int
) -> None:
    if isinstance(source, Battery):
        if source.grid_forming:
            net.gen.at[_forming_gen(net, source), "in_service"] = role == Role.SLACK
        return
    net[source.table].at[source.index, "in_service"] = role != Role.POWER
    if isinstance(source, Generator):
        values = {"p_mw": p_mw, "scaling": 1.0, "slack": role == Role.SLACK, "vm_pu": source.vm_pu}
        if net.user_pf_options.get("enforce_q_lims"):
            low, high = np.nan_to_num(
                source.reactive_limits_mvar(np.array(p_mw)), posinf=np.nan, neginf=np.nan
            )
            values |= {"min_q_mvar": low, "max_q_mvar": high}
        for name, value in values.items():
            net.gen.at[source.index, name] = value
    follows = role == Role.POWER
    if isinstance(source, GridTie) and role == Role.SLACK and shares_slack(net):
        # An external grid has no setpoint for its share of the slack to add to.
        follows, q_mvar = True, 0.0
    follows = follows and bool(p_mw or q_mvar)
    row = stand_in(net, "sgen", source)
    if row is None and follows:
        row = pp.create_sgen(net, source.bus, p_mw, name=STAND_IN + source.key)
    if row is not None:
        for name, value in {"p_mw": p_mw, "q_mvar": q_mvar, "in_service": follows}.items():
            net.sgen.at[row, name] = value


def shares_slack(net: PandapowerNet) -> bool:
    return bool(net.user_pf_options.get("distributed_slack"))


def stand_in(net: PandapowerNet, table: str, source: Source) -> int | None:
    """The index of a source's stand-in in ``table``, if it has one."""
    found = np.flatnonzero(net[table]["name"].fillna("").to_numpy() == STAND_IN + source.key)
    return int(net[table].index[found[0]]) if len(found) else None


def _forming_gen(net: PandapowerNet, battery: Battery) -> int:
    row = stand_in(net, "gen", battery)
    if row is None:
        name = STAND_IN + battery.key
        row = pp.create_gen(net, battery.bus, 0.0, battery.vm_pu, name=name, slack=True)
    return row
