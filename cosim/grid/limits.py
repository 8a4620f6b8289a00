"""The check of the network's own limits."""

from functools import partial

import pandas as pd

from cosim.grid.flow import LoadFlow
from cosim.model.network import Network
from cosim.model.time import TimeAxis
from cosim.model.violations import (
    LOADING_TOLERANCE_PERCENT,
    VM_TOLERANCE_PU,
    find_violations,
    join_violations,
)


def network_violations(network: Network, time: TimeAxis, flow: LoadFlow) -> pd.DataFrame:
    """Diverged steps, voltages outside the band and overloaded branches."""
    diverged = find_violations(
        time,
        ["network"],
        [""],
        quantity="load flow",
        unit="",
        values=flow.converged[:, None].astype(float),
        side="min",
        limit=1.0,
        tolerance=0.0,
    )
    voltage = partial(
        find_violations,
        time,
        network.bus_keys,
        network.bus_names,
        quantity="voltage",
        unit="pu",
        values=flow.vm_pu,
        tolerance=VM_TOLERANCE_PU,
    )
    loading = find_violations(
        time,
        network.branch_keys,
        network.branch_names,
        quantity="loading",
        unit="%",
        values=flow.loading_percent,
        side="max",
        limit=network.max_loading_percent,
        tolerance=LOADING_TOLERANCE_PERCENT,
    )
    low, high = (
        voltage(side="min", limit=network.vm_min_pu),
        voltage(side="max", limit=network.vm_max_pu),
    )
    return join_violations([diverged, low, high, loading])
