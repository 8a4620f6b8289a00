"""What in a network's own tables keeps any load flow from solving."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.io.networks.elements import BUS_COLUMNS, NEEDED, SWITCHED_TABLES, labels, numbers
from cosim.model.arrays import BoolArray
from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.opendss.edits import is_feeder

_POSITIVE = ("vn_", "sn_", "parallel", "cos_phi", "efficiency_percent")


def check_references(net: PandapowerNet, name: str) -> None:
    """Raise if an element names a bus or a branch that does not exist, in service or not."""
    faults = []

    def check(table: str, column: str, target: str, rows: Any = True) -> None:
        values = net[table][column].to_numpy()
        if (bad := rows & (net[target].index.get_indexer(values) < 0)).any():
            faults.append(
                f"{name}: {labels(net, table, net[table].index[bad])}: {column} is "
                f"{values[bad][0]}, and there is no such {target}. Correct it in the network."
            )

    for table, columns in BUS_COLUMNS.items():
        for column in columns if len(net.get(table, ())) else ():
            check(table, column, "bus")
    kinds = net.switch["et"].to_numpy()
    for kind in set(kinds):
        if kind in SWITCHED_TABLES:
            check("switch", "element", SWITCHED_TABLES[kind], kinds == kind)
        else:
            faults.append(
                f"{name}: {labels(net, 'switch', net.switch.index[kinds == kind])}: et is "
                f"{kind!r:.20}. Write b, l, t or t3."
            )
    if faults:
        raise InputError(*faults)


def without_impedance(net: PandapowerNet) -> BoolArray:
    """Over ``net.line``: those in service whose impedance is zero."""
    km, r, x = (numbers(net.line, c) for c in ("length_km", "r_ohm_per_km", "x_ohm_per_km"))
    return (km * np.hypot(r, x) == 0) & net.line["in_service"].to_numpy(dtype=bool)


def network_faults(net: PandapowerNet) -> list[str]:
    """Missing numbers, zero impedances and impossible ratings, among the elements in service."""
    if is_feeder(net):
        # Its tables only list its elements, whose data the engine has checked.
        return []
    faults = []
    for table in NEEDED:
        frame = net.get(table, ())
        if not len(frame) or table == "switch":
            continue
        in_service = frame["in_service"].to_numpy(dtype=bool)
        for bad, text in _rules(net, table):
            if (bad := bad & in_service).any():
                faults.append(f"{labels(net, table, frame.index[bad])}: {text}")
    return [*faults, *_missing_temperatures(net)]


def _missing_temperatures(net: PandapowerNet) -> Iterator[str]:
    """pandapower would make such a line's resistance NaN."""
    bad = np.isnan(numbers(net.line, "temperature_degree_celsius"))
    bad &= net.line["in_service"].to_numpy(dtype=bool)
    if bad.any() and net.user_pf_options.get("consider_line_temperature"):
        yield (
            f"{labels(net, 'line', net.line.index[bad])}: temperature_degree_celsius has no value, "
            "and the saved option consider_line_temperature needs one. Give it one in the network."
        )


def _rules(net: PandapowerNet, table: str) -> Iterator[tuple[BoolArray, str]]:
    values = {column: numbers(net[table], column) for column in NEEDED[table]}
    for column, cells in values.items():
        yield ~np.isfinite(cells), f"{column} has no value. Give it one in the network."
        if column.startswith(_POSITIVE):
            yield cells <= 0, f"{column} is not positive. Correct it in the network."
    if table == "line":
        cure = "under [[network.line]], or as_switch = true there to join its buses."
        zero, km = without_impedance(net), values["length_km"]
        yield zero & (km == 0), f"zero length, and so zero impedance. Set length_km {cure}"
        yield zero & (km != 0), f"zero impedance. Set r_ohm_per_km and x_ohm_per_km {cure}"
        yield km < 0, "length_km is negative. Set it under [[network.line]]."
    for column in (column for column in values if column.startswith("vk_")):
        real = column.replace("vk_", "vkr_")
        vk, vkr = np.abs(values[column]), np.abs(values[real])
        yield vk == 0, f"zero impedance, as {column} is 0. Correct it in the network."
        yield (vk > 0) & (vkr > vk), f"{real} is above {column}, of which it is a part. Correct it."
    if table == "trafo":
        yield numbers(net.trafo, "df") <= 0, "the rating factor df is not positive. Correct it."
    for r, x in (("rft_pu", "xft_pu"), ("rtf_pu", "xtf_pu"), ("r_ohm", "x_ohm")):
        if r in values:
            yield np.hypot(values[r], values[x]) == 0, f"zero impedance. Set {r} or {x}."
