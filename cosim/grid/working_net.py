"""A copy of the user's pandapower net that takes a schedule's setpoints."""

import numpy as np
import pandapower as pp

from cosim.grid.topology import Role
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery, Generator, Source
from cosim.model.network import PandapowerNet
from cosim.model.system import System

STAND_IN = "cosim stand-in for "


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
    for table in ("storage", "sgen", "load"):
        chosen = [k for k, asset in enumerate(system.assets) if asset.table == table]
        rows = net[table].index.get_indexer([system.assets[k].index for k in chosen])
        for name, values in (("p_mw", p_mw[chosen]), ("q_mvar", q_mvar[chosen]), ("scaling", 1.0)):
            whole = net[table][name].to_numpy(dtype=float, copy=True)
            whole[rows] = values
            net[table][name] = whole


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
        for name, value in values.items():
            net.gen.at[source.index, name] = value
    follows = role == Role.POWER and bool(p_mw or q_mvar)
    row = stand_in(net, "sgen", source)
    if row is None and follows:
        row = pp.create_sgen(net, source.bus, p_mw, name=STAND_IN + source.key)
    if row is not None:
        for name, value in {"p_mw": p_mw, "q_mvar": q_mvar, "in_service": follows}.items():
            net.sgen.at[row, name] = value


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
