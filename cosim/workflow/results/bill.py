"""The Result's tables about money: the prices of each step, and the bill of each month."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.accounts import Accounts
from cosim.model.system import System

KEYS = ["period", "component", "element", "name"]
COLUMNS = [*KEYS, "quantity", "unit", "peak_time", "cost"]


def price_table(system: System) -> pd.DataFrame:
    series = {
        f"{tie.key}.{name}": getattr(tie, name)
        for tie in system.grids
        if tie.has_tariff
        for name in ("import_price_per_mwh", "export_price_per_mwh")
    }
    return pd.DataFrame(series, index=system.time.index, dtype=float) if series else pd.DataFrame()


def bill_table(system: System, accounts: Accounts) -> pd.DataFrame:
    """Its costs add up to ``accounts.cost``."""
    rows = [*_monthly_rows(system, accounts), *_peak_rows(system, accounts)]
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["peak_time"] = pd.array(list(table["peak_time"]), dtype=system.time.index.dtype)
    return table.sort_values("period", kind="stable", ignore_index=True)


def _monthly_rows(system: System, accounts: Accounts) -> Iterator[tuple[Any, ...]]:
    costs = {name: np.nan_to_num(cost) for name, cost in accounts.costs.items()}
    billed = [name for name, cost in costs.items() if name != "demand_charge" and cost.any()]
    if not billed:
        return
    index = system.time.index
    _, first, month = np.unique(12 * index.year + index.month, True, True)
    amounts = {
        "fuel": (accounts.fuel_l, "l"),
        "generation": (accounts.generated_mwh, "MWh"),
        "starts": (accounts.starts, ""),
        "import": (accounts.import_mwh, "MWh"),
        "export": (accounts.export_mwh, "MWh"),
        "curtailment": (accounts.curtailed_mwh, "MWh"),
    }
    for name in billed:
        amount, unit = amounts.get(name, (None, ""))
        totals = np.full(len(first), np.nan)
        if amount is not None:
            totals = np.bincount(month, np.nansum(amount, axis=1))
        for start, total, cost in zip(first, totals, np.bincount(month, costs[name]), strict=True):
            yield f"{index[start]:%Y-%m}", name, "", "", total, unit, pd.NaT, cost


def _peak_rows(system: System, accounts: Accounts) -> Iterator[tuple[Any, ...]]:
    for tie, import_mwh in zip(system.grids, accounts.import_mwh.T, strict=True):
        import_mw = np.nan_to_num(import_mwh) / system.time.step_h
        for (_, number, _), charge, period in tie.billing_periods(system.time):
            own_mw = import_mw[period.steps]
            # A shaved peak is flat, and is dated by the first step that reaches it.
            when = system.time.index[period.steps[np.argmax(own_mw >= own_mw.max() * (1 - 1e-6))]]
            billed_mw = max(own_mw.max(), charge.min_billed_mw)
            name = charge.name or f"charge {number + 1}" * (len(tie.demand_charges) > 1)
            cost = charge.per_mw * billed_mw
            yield period.label, "demand_charge", tie.key, name, billed_mw, "MW", when, cost


def beside(bill: pd.DataFrame, without_battery: pd.DataFrame) -> pd.DataFrame:
    """The bill with the other's quantities and costs. What only one has is zero in the other."""
    tables = [table for table in (bill, without_battery) if len(table)]
    if not tables:
        return bill
    # Two charges may share a name, so rows are matched by their turn as well.
    own, other = (
        table.set_index([*KEYS, table.groupby(KEYS).cumcount()])
        for table in (bill if len(bill) else tables[0][:0], tables[-1][: len(without_battery)])
    )
    rows = own.index.append(other.index.difference(own.index, sort=False))
    own, other = own.reindex(rows), other.reindex(rows)
    zero = (0 * own["quantity"]).fillna(0 * other["quantity"])
    table = own.assign(
        quantity=own["quantity"].fillna(zero),
        unit=own["unit"].where(own["unit"].notna(), other["unit"]),
        cost=own["cost"].fillna(0.0),
        quantity_without_battery=other["quantity"].fillna(zero),
        cost_without_battery=other["cost"].fillna(0.0),
    )
    return table.reset_index(KEYS).sort_values("period", kind="stable").reset_index(drop=True)
