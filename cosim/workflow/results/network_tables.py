"""The Result's tables about buses and branches."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.quantities import Kind
from cosim.model.result import LINK_COLUMNS
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.violations import TOLERANCES
from cosim.powerflow.flow import LoadFlow
from cosim.verification.branch_record import TOTALS, BranchRecord
from cosim.workflow.results.distance import distance_km

BUS_COLUMNS = (
    "element", "name", "vn_kv", "x", "y", "limit_min_pu", "limit_max_pu",
    "vm_min_pu", "vm_min_time", "vm_max_pu", "vm_max_time", "violation_hours",
)  # fmt: skip
BRANCH_COLUMNS = (
    "element", "name", "limit_percent", "loading_max_percent", "loading_max_time",
    "violation_hours",
)  # fmt: skip


def flow_tables(system: System, flow: LoadFlow | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Voltages and loadings, with a column for each element."""
    index, network = system.time.index, system.network
    if flow is None or network is None:
        return pd.DataFrame(index=index), pd.DataFrame(index=index)
    vm_pu, loading_percent = (
        pd.DataFrame(flow.of(kind), index, list(network.quantities[kind].element), copy=False)
        for kind in (Kind.VOLTAGE, Kind.LOADING)
    )
    return vm_pu, loading_percent


def network_tables(
    system: System, flow: LoadFlow | None, record: BranchRecord | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Buses, branches and links."""
    buses, branches, links = _extremes(system, flow)
    buses["distance_km"] = distance_km(system, list(buses["element"])) if len(buses) else np.nan
    return (
        buses,
        branches.assign(**record.totals if record else dict.fromkeys(TOTALS, np.nan)),
        links,
    )


def _extremes(
    system: System, flow: LoadFlow | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    network, time = system.network, system.time
    if flow is None or network is None:
        buses, branches, links = (
            pd.DataFrame(columns=list(names))
            for names in (BUS_COLUMNS, BRANCH_COLUMNS, (*LINK_COLUMNS, "length_km"))
        )
        return buses, branches, links

    def values(kind: Kind, *picks: np.ufunc) -> list[Any]:
        rows, found, tolerance = network.quantities[kind], flow.of(kind), TOLERANCES[kind]
        outside = (found < rows.low - tolerance) | (found > rows.high + tolerance)
        extremes = [part for pick in picks for part in _extreme(pick, found, time)]
        limits = [rows.low, rows.high][-len(picks) :]
        return [
            list(rows.element),
            list(rows.name),
            *limits,
            *extremes,
            time.step_h * outside.sum(axis=0),
        ]

    bus_values, branch_values = (
        values(Kind.VOLTAGE, np.fmin, np.fmax),
        values(Kind.LOADING, np.fmax),
    )
    bus_values[2:2] = list(network.bus[["vn_kv", "x", "y"]].to_numpy(dtype=float).T)
    return (
        pd.DataFrame(dict(zip(BUS_COLUMNS, bus_values, strict=True))),
        pd.DataFrame(dict(zip(BRANCH_COLUMNS, branch_values, strict=True))),
        network.links.copy(),
    )


def _extreme(pick: np.ufunc, values: FloatArray, time: TimeAxis) -> tuple[FloatArray, pd.Index]:
    """Each column's extreme and when it first occurs; missing if it never has a value."""
    extreme = pick.reduce(values, axis=0)
    return extreme, time.index[(values == extreme).argmax(axis=0)].where(~np.isnan(extreme))
