"""A run's prices and bill, and what its batteries save."""

import numpy as np
import pandas as pd

from cosim.report.charts.colours import CYCLE, GREY
from cosim.report.charts.description import Bars, Chart, Lines, Series
from cosim.report.page import Block, PageTable
from cosim.report.run.power_charts import COLOURS
from cosim.report.run.view import RunView
from cosim.report.text import number

CHARTS = ("prices", "bill", "monthly_bill")
_CURRENCY = "In the currency of the study's prices."
_WITHOUT = "cost_without_battery"
_MOST_PRICES = len(CYCLE)
_CENT = 0.005


def money_charts(view: RunView) -> dict[str, Chart]:
    charts = zip(CHARTS, (_prices(view), _bill(view), _monthly_bill(view)), strict=True)
    return {name: chart for name, chart in charts if chart is not None}


def money_tables(view: RunView) -> list[Block]:
    blocks = _saving(view), _bill_table(view), _peak_table(view)
    return [block for block in blocks if block is not None]


def cost_text(cost: float) -> str:
    return number(cost, 2 if abs(cost) < 1e4 else 0)


def _prices(view: RunView) -> Lines | None:
    """Only if some price changes. Ties that share a price share a curve."""
    prices = view.result.prices
    if not (prices.nunique() > 1).any():
        return None
    ties: dict[tuple[str, bytes], list[str]] = {}
    for column, values in prices.items():
        key, _, field = column.rpartition(".")
        if values.any():
            ties.setdefault((field, values.to_numpy().tobytes()), []).append(key)
    several, series = prices.shape[1] > 2, []
    for (field, _), keys in list(ties.items())[:_MOST_PRICES]:
        name = field.partition("_")[0].capitalize()
        if several and len(keys) < prices.shape[1] // 2:
            name += f", {view.label(keys[0])}" + f" and {len(keys) - 1} more" * (len(keys) > 1)
        # An export price may be the import price, which must then show through it.
        series.append(Series(name, prices[f"{keys[0]}.{field}"], "step", dashed="export" in field))
    y_label = "Price (per MWh)" if series[1:] else f"{series[0].name} price (per MWh)"
    note = "The other ties are in prices.csv." * (len(ties) > _MOST_PRICES)
    return Lines("Prices", view.edges, series, y_label, from_zero=True, note=note)


def _name(component: str) -> str:
    return component.replace("_", " ").capitalize()


def _components(view: RunView) -> pd.DataFrame:
    """The costs by component, the dearest first. No rows unless there is something to compare."""
    bill = view.result.bill
    if len(bill):
        parts = bill.filter(regex="^cost").groupby(bill["component"]).sum()
    else:
        # A folder from before there were bills.
        costs = view.result.balance.filter(regex="^cost_").sum()
        parts = costs.rename(lambda key: key.removeprefix("cost_")).to_frame("cost")
    parts = parts[(parts.abs() >= _CENT).any(axis=1)].sort_values("cost", ascending=False)
    return parts if parts.size > 1 else parts[:0]


def _bill(view: RunView) -> Bars | None:
    if not len(parts := _components(view)):
        return None
    names = [_name(component) for component in parts.index]
    if len(parts) > 1:
        names, parts = [*names, "Total"], pd.concat([parts, parts.sum().to_frame().T])
    series = [Series("Cost", parts["cost"])]
    if _WITHOUT in parts:
        series = [
            Series("With batteries", parts["cost"], colour=COLOURS["battery"]),
            Series("Without", parts[_WITHOUT], colour=GREY),
        ]
    return Bars("Cost by component", names, series, "Cost")


def _monthly_bill(view: RunView) -> Bars | None:
    bill, parts = view.result.bill, _components(view)
    if not (len(bill) and len(parts) and view.is_long) or bill["period"].nunique() < 2:
        return None
    costs = bill.pivot_table("cost", "period", "component", "sum", fill_value=0.0)
    # A yearly demand charge has the year as its period.
    names = [f"{pd.Period(p).strftime('%b %Y')}" if "-" in p else f"Year {p}" for p in costs.index]
    series = [Series(_name(component), costs[component]) for component in parts.index]
    return Bars("Cost by month", names, series, "Cost", stacked=True)


def _saving(view: RunView) -> str | None:
    summary = view.result.summary
    if "battery_saving" not in summary:
        return None
    saving, without = summary["battery_saving"], summary["cost_without_battery"]
    text = (
        f"Dispatched again without its batteries, the study costs {cost_text(without)} instead of "
        f"{cost_text(summary['cost'])}. They {'save' if saving > -_CENT else 'add'} "
        f"{cost_text(abs(saving))} in operating cost, which leaves out what they cost to buy."
    )
    more_mwh = summary["unserved_without_battery_mwh"] - summary["unserved_mwh"]
    if more_mwh > 1e-4 * summary["demand_mwh"]:
        more = f"{number(view.per_mw * more_mwh)} {view.energy_unit}"
        text += f" The service is not the same: without them, {more} more goes unserved."
    if view.result.ok and not summary["holds_without_battery"]:
        text += " Without them, a limit is broken."
    return text


def _bill_table(view: RunView) -> PageTable | None:
    if not len(parts := _components(view)):
        return None
    billed = [_billed(view, component) for component in parts.index]
    parts = pd.concat([parts, parts.sum().to_frame("total").T])
    columns = {"Component": [_name(component) for component in parts.index]}
    if any(billed):
        columns["Billed"] = [*billed, ""]
    costs = {"Cost": parts["cost"]}
    if _WITHOUT in parts:
        costs |= {"Without batteries": parts[_WITHOUT], "Saving": parts[_WITHOUT] - parts["cost"]}
    frame = pd.DataFrame(columns | {name: part.to_numpy() for name, part in costs.items()})
    return PageTable(frame, "Operating cost", _CURRENCY, dict.fromkeys(costs, 2), shown=20)


def _billed(view: RunView, component: str) -> str:
    bill = view.result.bill
    if not len(bill) or (rows := bill[bill["component"] == component])["quantity"].isna().all():
        return ""
    unit, amount = rows["unit"].iloc[0], rows["quantity"].sum()
    if unit == "MW":
        peak = f"{number(view.per_mw * rows['quantity'].max())} {view.power_unit}"
        return f"up to {peak}" if len(rows) > 1 else peak
    if unit == "MWh":
        return f"{number(view.per_mw * amount)} {view.energy_unit}"
    return f"{number(amount)} L" if unit else number(amount, 0)


def _peak_table(view: RunView) -> PageTable | None:
    bill = view.result.bill
    if not len(bill) or not len(peaks := bill[bill["component"] == "demand_charge"]):
        return None
    unit = view.power_unit
    columns = {
        "Period": peaks["period"],
        "Grid tie": peaks["element"].map(view.label),
        "Charge": peaks["name"],
        "Peak at": peaks["peak_time"].map(view.when, na_action="ignore"),
        f"Billed ({unit})": view.per_mw * peaks["quantity"],
        f"Without batteries ({unit})": view.per_mw * peaks.get("quantity_without_battery", np.nan),
        "Cost": peaks["cost"],
    }
    frame = pd.DataFrame(columns)
    frame = frame.loc[:, ~(frame.isna() | frame.eq("")).all()]
    return PageTable(frame, "Peaks that demand charges bill", decimals={"Cost": 2})
