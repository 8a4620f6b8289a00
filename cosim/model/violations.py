"""Broken limits, as one table for every check."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any, Literal

import numpy as np
import pandas as pd

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.network import element_label
from cosim.model.quantities import Kind
from cosim.model.time import TimeAxis

VM_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE_PERCENT = 0.1
UNBALANCE_TOLERANCE_PERCENT = 0.01
SOC_TOLERANCE_PERCENT = 0.01
POWER_TOLERANCE = 1e-4
"""As a share of ``System.scale_mw``."""

_CELLS_AT_ONCE = 100_000

TOLERANCES = {
    Kind.VOLTAGE: VM_TOLERANCE_PU,
    Kind.LOADING: LOADING_TOLERANCE_PERCENT,
    Kind.UNBALANCE: UNBALANCE_TOLERANCE_PERCENT,
}


class Rule(StrEnum):
    """The kinds of violation. The values are stored as ``quantity``, so they never change."""

    LOAD_FLOW = "load flow"
    VOLTAGE = "voltage"
    LOADING = "loading"
    UNBALANCE = "voltage unbalance"
    REGULATED_VOLTAGE = "regulated voltage"
    HELD_VOLTAGE = "held voltage"
    POSITION = "position"
    MOVES = "daily count of moves"
    CURVE_POWER = "power on its curve"
    CURVE_REACTIVE_POWER = "reactive power on its curve"
    SLACK_SHARE = "share of the slack"
    REACTIVE_SHARE = "share of the reactive power"
    POWER_BALANCE = "power balance"
    POWER = "power"
    REACTIVE_POWER = "reactive power"
    APPARENT_POWER = "apparent power"
    PHASE_POWER = "power on one phase"
    PHASE_REACTIVE_POWER = "reactive power on one phase"
    PHASE_APPARENT_POWER = "apparent power on one phase"
    PHASE_OFFSETS = "sum of the phases' offsets"
    RUNNING_STATE = "running state"
    TIME_UP = "time up"
    TIME_DOWN = "time down"
    RAMP_UP = "ramp up"
    RAMP_DOWN = "ramp down"
    STORED_ENERGY = "stored energy"
    SOC = "SOC"
    FINAL_SOC = "final SOC"
    DISCHARGE_STARTS = "daily count of discharge starts"
    DEEP_STEPS = "daily count of deep-discharge steps"
    OVERCHARGE_STEPS = "daily count of overcharge steps"
    DAILY_CYCLES = "daily count of cycles"
    CYCLES = "count of cycles"
    SURPLUS_CHARGING = "charging from surplus"
    POWER_SERVED = "power served"
    ENERGY_CHARGED = "energy charged"
    RESERVE = "spinning reserve"
    LOSS_RESERVE = "reserve against its loss"
    DOWNWARD_RESERVE = "downward reserve"
    RENEWABLE_SHARE = "renewable share"


COLUMNS = (
    "time",
    "element",
    "name",
    "quantity",
    "side",
    "value",
    "limit",
    "excess",
    "unit",
    "start",
    "hours",
)
"""A row is one element's unbroken run of bad steps; ``time`` and ``value`` are its worst."""


def find_violations(
    time: TimeAxis,
    keys: Sequence[str],
    names: Sequence[str],
    *,
    quantity: Rule,
    unit: str,
    values: FloatArray,
    side: Literal["min", "max"],
    limit: FloatArray | float,
    tolerance: float,
) -> pd.DataFrame:
    """Where ``values``, of shape (steps, elements), pass ``limit`` by more than ``tolerance``."""
    beyond = values > limit + tolerance if side == "max" else values < limit - tolerance
    broken = np.flatnonzero(beyond.any(axis=0))
    if not len(broken):
        return no_violations()
    bounds, runs = np.broadcast_to(limit, values.shape), []
    for some in np.array_split(broken, -(-len(broken) // max(_CELLS_AT_ONCE // len(values), 1))):
        row, *steps = _runs(beyond.T[some], np.abs(values.T[some] - bounds.T[some]))
        runs.append([some[row], *steps])
    element, first, last, worst = np.concatenate(runs, axis=1)
    value, bound = values[worst, element], bounds[worst, element]
    table = {
        "time": time.index[worst],
        "element": np.array(keys, dtype=object)[element],
        "name": np.array(names, dtype=object)[element],
        "quantity": quantity.value,
        "side": side,
        "value": value,
        "limit": bound,
        "excess": np.abs(value - bound),
        "unit": unit,
        "start": time.index[first],
        "hours": time.step_h * (last - first + 1),
    }
    return pd.DataFrame(table)


def _runs(bad: BoolArray, excess: FloatArray) -> tuple[IntArray, ...]:
    """Of each unbroken run in the rows of ``bad``: its row, and its first, last and worst step."""
    steps, opens, closes = bad.shape[1], bad.copy(), bad.copy()
    opens[:, 1:] &= ~bad[:, :-1]
    closes[:, :-1] &= ~bad[:, 1:]
    first, flat = np.flatnonzero(opens), np.where(bad, excess, -np.inf).ravel()
    peaks = np.repeat(np.maximum.reduceat(flat, first), np.diff(first, append=len(flat)))
    at_peak = first[0] + np.flatnonzero(flat[first[0] :] == peaks)
    worst = at_peak[np.searchsorted(at_peak, first)]
    return first // steps, first % steps, np.flatnonzero(closes) % steps, worst % steps


def no_violations() -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(COLUMNS)), dtype=object), columns=list(COLUMNS))


def join_violations(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    found = [table for table in tables if len(table)]
    return pd.concat(found, ignore_index=True) if found else no_violations()


def describe_violation(row: Any) -> str:
    """One row of the table as a sentence."""
    when = f"{row.time:%Y-%m-%d %H:%M}"
    if row.quantity == Rule.LOAD_FLOW:
        return f"The load flow diverges at {when}, for {row.hours:g} h."
    verb, word = ("rises", "over") if row.side == "max" else ("falls", "short")
    unit = f" {row.unit}" if row.unit else ""
    value, limit, excess = (
        np.format_float_positional(round(x, 9) + 0.0, digits, fractional=False, trim="-")
        for x, digits in ((row.value, 5), (row.limit, 5), (row.excess, 3))
    )
    return (
        f"{element_label(row.element, row.name)}: {row.quantity} {verb} to {value}{unit} "
        f"at {when} (limit {limit}, {excess}{unit} {word})."
    )
