"""The Result's tables about buses and branches."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import Network
from cosim.model.quantities import Kind, Quantities
from cosim.model.result import LINK_COLUMNS
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.violations import TOLERANCES
from cosim.powerflow.flow import LoadFlow
from cosim.verification.branch_record import TOTALS, BranchRecord
from cosim.workflow.results.distance import distances

BUS_COLUMNS = (
    "element", "name", "vn_kv", "x", "y", "limit_min_pu", "limit_max_pu",
    "vm_min_pu", "vm_min_time", "vm_max_pu", "vm_max_time", "violation_hours",
)  # fmt: skip
BRANCH_COLUMNS = (
    "element", "name", "limit_percent", "loading_max_percent", "loading_max_time",
    "violation_hours",
)  # fmt: skip


class _ByElement:
    """From rows of quantities to their elements, which have several each on three phases."""

    def __init__(self, rows: Quantities) -> None:
        codes, keys = pd.factorize(rows.element)
        limited = np.isfinite(rows.high)
        # A neutral says nothing of its bus, unless the bus has nothing else.
        places = np.flatnonzero(limited | (np.bincount(codes, limited)[codes] == 0))
        self._count = np.bincount(codes[places])
        self._places, self._start = places, np.cumsum(self._count) - self._count
        self.keys, self._is_plain = list(keys), len(keys) == len(rows)
        self.low, self.high = rows.low[places[self._start]], rows.high[places[self._start]]

    def of(self, pick: np.ufunc, values: np.ndarray) -> np.ndarray:
        """(steps, elements)"""
        if self._is_plain:
            return values
        found = values.T[self._places[self._start]]
        for layer in range(1, self._count.max()):
            more = np.flatnonzero(self._count > layer)
            found[more] = pick(found[more], values.T[self._places[self._start[more] + layer]])
        return found.T


class ElementValues:
    """One voltage for each bus, and one loading for each branch."""

    def __init__(self, network: Network) -> None:
        self._has_phases = network.phases is not None
        self.buses = _ByElement(network.quantities[Kind.VOLTAGE])
        self.branches = _ByElement(network.quantities[Kind.LOADING])

    def of(self, flow: LoadFlow) -> tuple[FloatArray, FloatArray]:
        buses, vm_pu = self.buses, self.buses.of(np.fmax, flow.vm_pu)
        if self._has_phases:
            lowest_pu = buses.of(np.fmin, flow.vm_pu)
            with np.errstate(invalid="ignore"):
                np.copyto(vm_pu, lowest_pu, where=vm_pu + lowest_pu < buses.low + buses.high)
        return vm_pu, self.branches.of(np.fmax, flow.loading_percent)


def flow_tables(system: System, flow: LoadFlow | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Voltages and loadings, with a column for each element."""
    index, network = system.time.index, system.network
    if flow is None or network is None:
        return pd.DataFrame(index=index), pd.DataFrame(index=index)
    by = ElementValues(network)
    vm_pu, loading_percent = by.of(flow)
    return (
        pd.DataFrame(vm_pu, index, by.buses.keys, copy=False),
        pd.DataFrame(loading_percent, index, by.branches.keys, copy=False),
    )


def network_tables(
    system: System, flow: LoadFlow | None, record: BranchRecord | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Buses, branches and links."""
    buses, branches, links = _extremes(system, flow)
    buses = buses.assign(**distances(system, list(buses["element"])))
    if flow is not None and system.network is not None and system.network.phases is not None:
        rows = system.quantities[Kind.UNBALANCE]
        unbalance = {
            "limit_unbalance_percent": np.where(np.isfinite(rows.high), rows.high, np.nan),
            "unbalance_max_percent": np.fmax.reduce(flow.unbalance_percent, axis=0, dtype=float),
        }
        buses = buses.join(pd.DataFrame(unbalance, rows.element), on="element")
    totals = record.totals if record else dict.fromkeys(TOTALS, np.nan)
    return buses, branches.assign(**totals), links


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
        by = _ByElement(rows)
        extremes = [part for pick in picks for part in _extreme(pick, by.of(pick, found), time)]
        names = [
            network.elements[table][int(number)].name
            for table, _, number in (key.partition(".") for key in by.keys)
        ]
        hours = time.step_h * by.of(np.logical_or, outside).sum(axis=0)
        return [by.keys, names, *[by.low, by.high][-len(picks) :], *extremes, hours]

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
