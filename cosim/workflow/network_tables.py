"""The Result's tables about buses and branches."""

import json
from typing import Any

import numpy as np
import pandas as pd

from cosim.grid.flow import LoadFlow
from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, VM_TOLERANCE_PU

BUS_COLUMNS = (
    "element", "name", "vn_kv", "x", "y", "limit_min_pu", "limit_max_pu",
    "vm_min_pu", "vm_min_time", "vm_max_pu", "vm_max_time", "violation_hours",
)  # fmt: skip
BRANCH_COLUMNS = (
    "element", "name", "limit_percent", "loading_max_percent", "loading_max_time",
    "violation_hours",
)  # fmt: skip
LINK_COLUMNS = ("element", "from_bus", "to_bus", "closed")


def flow_tables(system: System, flow: LoadFlow | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Voltages and loadings, with a column for each element."""
    index, network = system.time.index, system.network
    if flow is None or network is None:
        return pd.DataFrame(index=index), pd.DataFrame(index=index)
    return (
        pd.DataFrame(flow.vm_pu, index, network.bus_keys, copy=False),
        pd.DataFrame(flow.loading_percent, index, network.branch_keys, copy=False),
    )


def network_tables(
    system: System, flow: LoadFlow | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Buses, branches and links."""
    network, time = system.network, system.time
    if flow is None or network is None:
        buses, branches, links = (
            pd.DataFrame(columns=list(names))
            for names in (BUS_COLUMNS, BRANCH_COLUMNS, LINK_COLUMNS)
        )
        return buses, branches, links
    net, vm_pu, loading = network.net, flow.vm_pu, flow.loading_percent
    outside = (vm_pu < network.vm_min_pu - VM_TOLERANCE_PU) | (
        vm_pu > network.vm_max_pu + VM_TOLERANCE_PU
    )
    overloaded = loading > network.max_loading_percent + LOADING_TOLERANCE_PERCENT
    places = np.array([_point(geo) for geo in net.bus.get("geo", [None] * len(net.bus))])
    bus_values = (
        network.bus_keys,
        network.bus_names,
        net.bus["vn_kv"].to_numpy(dtype=float),
        *places.T,
        network.vm_min_pu,
        network.vm_max_pu,
        *_extreme(np.fmin, vm_pu, time),
        *_extreme(np.fmax, vm_pu, time),
        time.step_h * outside.sum(axis=0),
    )
    branch_values = (
        network.branch_keys,
        network.branch_names,
        network.max_loading_percent,
        *_extreme(np.fmax, loading, time),
        time.step_h * overloaded.sum(axis=0),
    )
    return (
        pd.DataFrame(dict(zip(BUS_COLUMNS, bus_values, strict=True))),
        pd.DataFrame(dict(zip(BRANCH_COLUMNS, branch_values, strict=True))),
        _links(net),
    )


def _extreme(pick: np.ufunc, values: FloatArray, time: TimeAxis) -> tuple[FloatArray, pd.Index]:
    """Each column's extreme and when it first occurs; missing if it never has a value."""
    extreme = pick.reduce(values, axis=0)
    return extreme, time.index[(values == extreme).argmax(axis=0)].where(~np.isnan(extreme))


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = json.loads(geo)["coordinates"][:2]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan


def _links(net: PandapowerNet) -> pd.DataFrame:
    switch, rows = net.switch, []
    ends = (
        ("line", "l", "from_bus", "to_bus"),
        ("trafo", "t", "hv_bus", "lv_bus"),
        ("trafo3w", "t3", "hv_bus", "mv_bus"),
        ("trafo3w", "t3", "hv_bus", "lv_bus"),
        ("impedance", "", "from_bus", "to_bus"),
    )
    opened = switch[~switch["closed"].astype(bool)]
    cut = set(zip(opened["et"], opened["element"], opened["bus"], strict=True))
    for table, code, first, second in ends:
        for index, a, b, in_service in net[table][[first, second, "in_service"]].itertuples():
            closed = bool(in_service) and not {(code, index, a), (code, index, b)} & cut
            rows.append((f"{table}.{index}", f"bus.{a}", f"bus.{b}", closed))
    for index, a, b, closed in switch.loc[
        switch["et"] == "b", ["bus", "element", "closed"]
    ].itertuples():
        rows.append((f"switch.{index}", f"bus.{a}", f"bus.{b}", bool(closed)))
    return pd.DataFrame(rows, columns=list(LINK_COLUMNS))
