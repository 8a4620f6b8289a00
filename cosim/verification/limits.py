"""The check of the network's own limits."""

from functools import partial

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import Network
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.violations import (
    POWER_TOLERANCE,
    TOLERANCES,
    Rule,
    find_violations,
    join_violations,
)
from cosim.powerflow.flow import LoadFlow


def network_violations(network: Network, time: TimeAxis, flow: LoadFlow) -> pd.DataFrame:
    """Diverged steps, voltages outside the band or unbalanced, and overloaded branches."""
    diverged = find_violations(
        time,
        ["network"],
        [""],
        quantity=Rule.LOAD_FLOW,
        unit="",
        values=flow.converged[:, None].astype(float),
        side="min",
        limit=1.0,
        tolerance=0.0,
    )
    found = [diverged]
    for kind, quantity, unit in (
        (Kind.VOLTAGE, Rule.VOLTAGE, "pu"),
        (Kind.LOADING, Rule.LOADING, "%"),
        (Kind.UNBALANCE, Rule.UNBALANCE, "%"),
    ):
        rows = network.quantities[kind]
        beyond = partial(
            find_violations,
            time,
            list(rows.element),
            list(rows.name),
            quantity=quantity,
            unit=unit,
            values=flow.of(kind),
            tolerance=TOLERANCES[kind],
        )
        found += [beyond(side="min", limit=rows.low)] if np.isfinite(rows.low).any() else []
        found.append(beyond(side="max", limit=rows.high))
    return join_violations(found)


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
        quantity=Rule.POWER_BALANCE,
        unit="MW",
        values=imbalance_mw(system, schedule, flow)[:, None],
        limit=0.0,
        tolerance=POWER_TOLERANCE * float(largest_mw.max()),
    )
    return join_violations([balance(side="min"), balance(side="max")])
