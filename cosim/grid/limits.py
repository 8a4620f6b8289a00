"""The check of the network's own limits."""

from functools import partial

import numpy as np
import pandas as pd

from cosim.grid.flow import LoadFlow
from cosim.model.arrays import FloatArray
from cosim.model.network import Network
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.violations import (
    LOADING_TOLERANCE_PERCENT,
    POWER_TOLERANCE,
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


def imbalance_mw(system: System, schedule: Schedule, flow: LoadFlow) -> FloatArray:
    """What the assets inject, less what the network's elements are found to take."""
    powers = enumerate(system.signs.tolist())
    injected_mw = sum((sign * schedule.p_mw[:, k] for k, sign in powers), np.zeros(system.steps))
    return injected_mw - flow.losses_mw - flow.other_mw


def balance_violations(system: System, schedule: Schedule, flow: LoadFlow) -> pd.DataFrame:
    """Steps in which the reported powers do not add up, so that some of them must be wrong."""
    largest_mw = np.fmax(np.abs(flow.losses_mw) + np.abs(flow.other_mw), system.scale_mw)
    balance = partial(
        find_violations,
        system.time,
        ["network"],
        [""],
        quantity="power balance",
        unit="MW",
        values=imbalance_mw(system, schedule, flow)[:, None],
        limit=0.0,
        tolerance=POWER_TOLERANCE * float(largest_mw.max()),
    )
    return join_violations([balance(side="min"), balance(side="max")])
