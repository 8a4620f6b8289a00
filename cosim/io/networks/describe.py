"""A pandapower net as a Network."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.io.networks.connectivity import nodes_and_islands
from cosim.io.networks.elements import BUS_COLUMNS
from cosim.model.arrays import FloatArray
from cosim.model.network import BRANCH_TABLES, Element, Network, PandapowerNet, element_names
from cosim.model.quantities import Kind, Quantities
from cosim.model.result import LINK_COLUMNS
from cosim.powerflow.backends.pandapower.switches import rated_switches


def describe_network(
    net: PandapowerNet,
    vm_min_pu: float | None = None,
    vm_max_pu: float | None = None,
    max_loading_percent: float | None = None,
) -> Network:
    """A limit that is not given comes from the net, or else is 0.95, 1.05 or 100 %."""

    def rows(kind: Kind, table: str, frame: pd.DataFrame, **limits: Any) -> Quantities:
        return Quantities.of(
            kind, [f"{table}.{k}" for k in frame.index], element_names(frame), **limits
        )

    low, high = (
        _limit(net, "bus", "min_vm_pu", vm_min_pu, 0.95),
        _limit(net, "bus", "max_vm_pu", vm_max_pu, 1.05),
    )
    quantities = rows(Kind.VOLTAGE, "bus", net.bus, low=low, high=high)
    for table in BRANCH_TABLES:
        high = _limit(net, table, "max_loading_percent", max_loading_percent, 100)
        quantities += rows(Kind.LOADING, table, net[table], high=high)
    quantities += rows(Kind.LOADING, "switch", rated_switches(net), high=max_loading_percent or 100)
    places = np.reshape([_point(geo) for geo in net.bus.get("geo", [None] * len(net.bus))], (-1, 2))
    bus = net.bus[["name", "vn_kv"]].assign(
        x=places[:, 0], y=places[:, 1], island=nodes_and_islands(net)[1]
    )
    elements = {table: elements_of(net, table) for table in ("bus", *BUS_COLUMNS) if table in net}
    return Network(net, bus, links_of(net), elements, quantities, float(net.f_hz))


def elements_of(net: PandapowerNet, table: str) -> dict[int, Element]:
    if not len(frame := net[table]):
        return {}
    ends = [frame.index] if table == "bus" else [frame[column] for column in BUS_COLUMNS[table]]
    if table == "switch":
        ends.append(np.where(frame["et"].to_numpy() == "b", frame["element"], frame["bus"]))
    types = ["" if pd.isna(kind) else str(kind) for kind in frame.get("type", [""] * len(frame))]
    live = map(bool, frame.get("in_service", [True] * len(frame)))
    buses = zip(*(end.tolist() for end in ends), strict=True)
    rows = zip(frame.index.tolist(), element_names(frame), types, buses, live, strict=True)
    return {row[0]: Element(*row) for row in rows}


def _limit(
    net: PandapowerNet, table: str, column: str, given: float | None, default: float
) -> FloatArray:
    frame = net[table]
    if given is not None or column not in frame:
        return np.full(len(frame), default if given is None else given, dtype=float)
    values = frame[column].astype(float).to_numpy()
    # pandapower fills in 0 and 2 pu where a bus has no limit of its own.
    unset = np.isnan(values) | (values == 0) | ((values == 2) & (table == "bus"))
    return np.where(unset, default, values)


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = json.loads(geo)["coordinates"][:2]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan


def links_of(net: PandapowerNet) -> pd.DataFrame:
    switch, rows = net.switch, []
    ends = (
        ("line", "l", "from_bus", "to_bus"),
        ("trafo", "t", "hv_bus", "lv_bus"),
        ("trafo3w", "t3", "hv_bus", "mv_bus"),
        ("trafo3w", "t3", "hv_bus", "lv_bus"),
        ("impedance", "", "from_bus", "to_bus"),
    )
    switches = list(_rows(switch, "et", "element", "bus", "closed"))
    cut = {(code, element, bus) for _, code, element, bus, closed in switches if not closed}
    for table, code, first, second in ends:
        for index, a, b, in_service in _rows(net[table], first, second, "in_service"):
            closed = bool(in_service) and not {(code, index, a), (code, index, b)} & cut
            rows.append((f"{table}.{index}", f"bus.{a}", f"bus.{b}", closed))
    for index, code, b, a, closed in switches:
        if code == "b":
            rows.append((f"switch.{index}", f"bus.{a}", f"bus.{b}", bool(closed)))
    # The lines come first, and nothing else has a length.
    length_km = np.zeros(len(rows))
    length_km[: len(net.line)] = net.line["length_km"]
    return pd.DataFrame(rows, columns=list(LINK_COLUMNS)).assign(length_km=length_km)


def _rows(frame: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """Each row's index and these cells, at a fraction of the cost of ``itertuples``."""
    if len(frame):
        yield from zip(frame.index.tolist(), *(frame[c].tolist() for c in columns), strict=True)
