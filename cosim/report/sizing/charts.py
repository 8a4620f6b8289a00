"""The charts of a sizing result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.sizing_result import SizingResult
from cosim.model.summary import by_name
from cosim.report.charts.colours import ALARM, GREY, INK
from cosim.report.charts.description import Bars, Chart, Lines, Points, Scatter, Series
from cosim.report.run.power_charts import COLOURS
from cosim.report.sizing.headings import describe_sizes, front_points, headings
from cosim.report.sizing.search_charts import search_charts

CATEGORIES = {
    "capital": ("Capital", "#2a6fb0"),
    "installation": ("Installation", "#7fb2dd"),
    "grant": ("Grant", "#8bbf6a"),
    "replacement": ("Replacement", "#9a5ba6"),
    "om": ("O&M", "#e08a1e"),
    "fuel": ("Fuel", COLOURS["generator"]),
    "generation": ("Running", "#b58a68"),
    "starts": ("Starts", "#d8b99b"),
    "carbon": ("Carbon", "#6b7785"),
    "import": ("Import", COLOURS["grid"]),
    "export": ("Export", "#c5b6de"),
    "grid_fee": ("Grid fee", "#5a4687"),
    "battery_wear": ("Battery wear", COLOURS["battery"]),
    "renewables": ("Renewables' running", COLOURS["pv"]),
    "curtailment": ("Curtailment", "#c9ced4"),
    "dump": ("Dump load", "#9aa3ad"),
    "shedding": ("Unserved load", ALARM),
    "salvage": ("Salvage", "#2f9c7a"),
}
ORIGINS = {
    "local_renewable": ("Own renewables", "#2f9c7a"),
    "generators": ("Generators", COLOURS["generator"]),
    "grid_renewable": ("Grid: renewable", "#8bbf6a"),
    "grid_nuclear": ("Grid: nuclear", COLOURS["grid"]),
    "grid_other": ("Grid: other", GREY),
}
_SOURCES = {
    "wind": ("Wind", COLOURS["wind"]),
    "pv": ("PV", COLOURS["pv"]),
    "other_renewable": ("Other renewables", COLOURS["other"]),
    "import": ("Import", COLOURS["grid"]),
    "generator": ("Generators", COLOURS["generator"]),
    "unserved": ("Unserved", ALARM),
    "curtailed": ("Curtailed", "#dde3e8"),
}


def in_money(values: Any, currency: str) -> tuple[float, str]:
    """A divisor that keeps an axis short, and its unit."""
    largest = float(np.abs(np.asarray(values, dtype=float)).max(initial=0.0))
    divisor, word = (1e6, "million") if largest >= 2e6 else (1e3, "thousand")
    return (divisor, f"{word} {currency}".strip()) if largest >= 2e4 else (1.0, currency or "money")


def sizing_charts(result: SizingResult) -> dict[str, Chart]:
    """By file stem."""
    charts: dict[str, Chart] = {}
    if len(result.costs):
        charts |= {"costs": _costs(result), **_cash_flow(result)}
    if result.front is not None:
        charts["front"] = _front(result, result.front)
    charts |= {"monthly_energy": _monthly(result), "supply": _supply(result)}
    if result.summary["search"] is not None:
        charts |= search_charts(result.tables, result.summary["search"], result.summary["currency"])
    return charts


def cost_matrix(result: SizingResult) -> pd.DataFrame:
    """Present costs, with a row for each component and a column for each category."""
    costs = result.costs
    matrix = costs.pivot_table("present_cost", "component", "category", "sum", 0.0, sort=False)
    rows = [name for name in (*result.design["component"], "project") if name in matrix.index]
    return matrix.loc[rows, [name for name in CATEGORIES if name in matrix]]


def _series(
    table: pd.DataFrame, kinds: Mapping[str, tuple[str, str]], **style: Any
) -> list[Series]:
    """Those columns of ``kinds`` that are not all zero."""
    least = 1e-9 * np.abs(table.select_dtypes("number").to_numpy()).max(initial=0.0)
    return [
        Series(label, table[key].to_numpy(), colour=colour, **style)
        for key, (label, colour) in kinds.items()
        if key in table and (table[key].abs() > least).any()
    ]


def _costs(result: SizingResult) -> Bars:
    matrix = cost_matrix(result)
    divisor, unit = in_money(matrix, result.summary["currency"])
    series = _series(matrix / divisor, CATEGORIES)
    label = f"Present cost ({unit})"
    return Bars("Net present cost by component", list(matrix.index), series, label, stacked=True)


def _cash_flow(result: SizingResult) -> dict[str, Chart]:
    flows, currency = result.cash_flow, result.summary["currency"]
    year = flows["year"].to_numpy(dtype=float)
    divisor, unit = in_money(flows["total"], currency)
    spending = _series(flows / divisor, CATEGORIES, style="area")
    sums = [Series("Design", flows["discounted"].cumsum())]
    if "baseline_discounted" in flows:
        sums.append(Series("Baseline", flows["baseline_discounted"].cumsum(), "line", GREY, True))
    sum_divisor, sum_unit = in_money([one.values for one in sums], currency)
    sums = [Series(s.name, s.values / sum_divisor, s.style, s.colour, s.dashed) for s in sums]
    note = "In each year's own money. Income is below zero."
    return {
        "cash_flow": Lines(
            "Spending in each year", year, spending, f"Spending ({unit})", "Year",
            note=note, half=True,
        ),
        "payback": Lines(
            "Discounted spending so far", year, sums, f"Present cost ({sum_unit})", "Year",
            from_zero=True, half=True,
        ),
    }  # fmt: skip


def _front(result: SizingResult, front: pd.DataFrame) -> Scatter:
    summary = by_name(result.summary)
    against, names = summary["front_against"], headings(summary["currency"])
    chosen = [summary[against]], [summary["lcoe_per_kwh"]], [describe_sizes(summary["sizes"])]
    groups = [
        front_points("Copper-plate front", front, against),
        Points("Chosen design, as run", *chosen, colour="#e08a1e"),
    ]
    return Scatter("Trade-off front", groups, names[against], names["lcoe_per_kwh"])


def _monthly(result: SizingResult) -> Chart:
    table = result.monthly.rename(columns=lambda name: name.removesuffix("_mwh"))
    title, note = "Energy in each month", "Sources also cover exports, storage and line losses."
    if len(table) < 3:
        series = _series(table, _SOURCES)
        return Bars(title, list(table["month"]), series, "Energy (MWh)", True, note=note)
    months = pd.DatetimeIndex(pd.to_datetime(table["month"]))
    edges = months.append(months[-1:] + pd.DateOffset(months=1))
    demand = Series("Demand", table["demand"] + table["ev"], "step", INK)
    series = [*_series(table, _SOURCES, style="area"), demand]
    return Lines(title, edges, series, "Energy (MWh)", from_zero=True, note=note)


def _supply(result: SizingResult) -> Lines:
    table = result.supply.rename(columns=lambda name: name.removesuffix("_mwh"))
    days = pd.DatetimeIndex(pd.to_datetime(table["day"]))
    edges = days.append(days[-1:] + pd.Timedelta(days=1))
    series = _series(table, ORIGINS, style="area")
    return Lines("Energy served each day, by origin", edges, series, "Energy (MWh)", from_zero=True)
