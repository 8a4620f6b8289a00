"""What each position of a tap or a shunt does to the admittances, as pandapower models it."""

import copy
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.controls import Control
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.internal_case import (
    internal_case,
    link_admittances,
    sequence_cases,
)
from cosim.powerflow.nodal_model import Adjustment, NodalModel

WINDINGS = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}

Legs = Mapping[str, IntArray]
"""By table, the (transformers, 1 or 3) links that stand for each; -1 for one that is out."""


def adjustments(
    system: System, bare: PandapowerNet, grid: NodalModel, legs: Legs
) -> Iterator[Adjustment]:
    assert system.network is not None
    net = system.network.net
    for table in legs:
        if not (taps := {k: c for k, c in enumerate(system.controls) if c.table == table}):
            continue
        tables = tabulated(bare, net[table], table, list(taps.values()))
        for (number, tap), y in zip(taps.items(), tables, strict=True):
            link = legs[table][net[table].index.get_loc(tap.index)]
            y, link = y[:, :, link >= 0], link[link >= 0]
            saved = np.array([grid.y_ff[link], grid.y_ft[link], grid.y_tf[link], grid.y_tt[link]])
            f, t, far = grid.from_node[link], grid.to_node[link], link + len(grid.from_node)
            places = np.r_[f, f, t, t], np.r_[f, t, f, t], np.r_[link, link, far, far]
            if len(link):
                yield Adjustment(
                    number, *places, positions_of(tap), (y - saved).reshape(len(y), -1)
                )
    for number, control in enumerate(system.controls):
        if control.table == "shunt" and (shunt := net.shunt.loc[control.index])["in_service"]:
            node, steps = (
                grid.bus_node[[net.bus.index.get_loc(shunt["bus"])]],
                positions_of(control),
            )
            y = shunt_admittance(net, shunt, np.r_[shunt["step"], steps])
            if node[0] >= 0:
                yield Adjustment(number, node, node, np.array([-1]), steps, (y[1:] - y[0])[:, None])


def positions_of(control: Control) -> FloatArray:
    low = np.floor(control.low)
    return np.arange(low, max(np.ceil(control.high), low + 1) + 1)


def tabulated(
    bare: PandapowerNet,
    rows: pd.DataFrame,
    table: str,
    taps: list[Control],
    by_sequence: bool = False,
) -> list[ComplexArray]:
    """For each tap, (positions, 4, legs or sequences) of y_ff, y_ft, y_tf and y_tt.

    One net holds a transformer for every position, so pandapower compiles only once.
    """
    positions = [positions_of(tap) for tap in taps]
    sizes, net = list(map(len, positions)), copy.copy(bare)
    for name in (
        "line",
        "trafo",
        "trafo3w",
        "switch",
        "impedance",
        "xward",
        "dcline",
        "tcsc",
        "ssc",
        "svc",
        "vsc",
    ):
        net[name] = net[name].iloc[:0].copy()
    rows = rows.loc[np.repeat([tap.index for tap in taps], sizes)].reset_index(drop=True)
    net[table] = rows = rows.assign(tap_pos=np.concatenate(positions), in_service=True)
    if "tap_dependency_table" in rows and rows["tap_dependency_table"].eq(True).any():
        # pandapower looks a characteristic up by its id alone, so each copy needs its own.
        ids = pd.DataFrame(
            {"id_characteristic": rows["id_characteristic_table"], "own": rows.index}
        )
        steps = net.trafo_characteristic_table.merge(ids.dropna())
        net["trafo_characteristic_table"] = steps.assign(id_characteristic=steps.pop("own"))
        rows["id_characteristic_table"] = (
            ids["own"].astype("Int64").where(ids["id_characteristic"].notna())
        )
    net["bus"] = net.bus.assign(in_service=True)
    net["ext_grid"] = net.ext_grid.iloc[[0] * rows["hv_bus"].nunique()].reset_index(drop=True)
    net.ext_grid["bus"] = rows["hv_bus"].unique()
    cases = sequence_cases(net) if by_sequence else [internal_case(net)]
    y = np.hstack([link_admittances(case) for case in cases]).reshape(4, -1, len(rows))
    return np.split(np.moveaxis(y, 2, 0), np.cumsum(sizes)[:-1])


def shunt_admittance(net: PandapowerNet, shunt: pd.Series, steps: FloatArray) -> ComplexArray:
    s_mva = (shunt["p_mw"] + 1j * shunt["q_mvar"]) * steps
    if pd.notna(tabled := shunt.get("step_dependency_table")) and tabled:
        table = net.shunt_characteristic_table
        rows = table[table["id_characteristic"] == shunt["id_characteristic_table"]]
        # As in pandapower, a step that the table lacks gives nothing.
        rows = rows.set_index("step")[["p_mw", "q_mvar"]].reindex(steps).fillna(0)
        s_mva = rows.to_numpy(dtype=float) @ [1, 1j]
    ratio = np.nan_to_num(net.bus.at[shunt["bus"], "vn_kv"] / shunt["vn_kv"], nan=1.0)
    return np.conj(s_mva) * ratio**2


def compensated_winding(net: PandapowerNet, control: Control) -> tuple[str, complex] | None:
    """The winding whose current a regulator takes off its voltage, and the impedance in pu."""
    rule = control.regulator
    if rule is None or not (z_ohm := rule.r_ohm + 1j * rule.x_ohm):
        return None
    row = net[control.table].loc[control.index]
    side = next(side for side in WINDINGS[control.table] if row[f"{side}_bus"] == rule.bus)
    return side, z_ohm / net.bus.at[rule.bus, "vn_kv"] ** 2


def sensors(system: System, legs: Legs, links: int) -> tuple[IntArray, IntArray, ComplexArray]:
    """Each regulator's bus, and ``NodalModel.sensed_end`` and ``sensed_z``."""
    assert system.network is not None
    net, count = system.network.net, len(system.regulated)
    bus, end, z = (
        np.zeros(count, dtype=np.int64),
        np.full(count, -1),
        np.zeros(count, dtype=complex),
    )
    for k, control in enumerate(system.controls[number] for number in system.regulated):
        assert control.regulator is not None
        bus[k] = control.regulator.bus
        if found := compensated_winding(net, control):
            own = legs[control.table][net[control.table].index.get_loc(control.index)]
            if (link := own[min(WINDINGS[control.table].index(found[0]), len(own) - 1)]) >= 0:
                end[k], z[k] = link + links * (found[0] != "hv"), found[1]
    return bus, end, z
