"""The words for sizes and figures, which sizing's tables and charts share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.report.charts.description import Points
from cosim.report.comparison.data import Figure
from cosim.report.text import number

SIZE_ENDINGS = (".size_mw", ".size_mwh")


def sizing_figures(currency: str) -> dict[str, Figure]:
    return {
        "npc": Figure("Net present cost", currency),
        "lcoe_per_kwh": Figure("LCOE", f"{currency}/kWh" if currency else "per kWh"),
        "co2_kg_per_kwh": Figure("Life-cycle CO₂", "kg/kWh"),
        "fuel_l": Figure("Fuel", "L/y"),
        "nonrenewable_import_mwh": Figure("Non-renewable import", "MWh/y"),
        "unserved_mwh": Figure("Unserved", "MWh/y"),
        "curtailed_mwh": Figure("Curtailed", "MWh/y"),
        "losses_mwh": Figure("Losses", "MWh/y"),
        "payback_years": Figure("Payback", "years"),
    }


def headings(currency: str) -> dict[str, str]:
    return {key: figure.heading for key, figure in sizing_figures(currency).items()}


def size_heading(column: str) -> str:
    """``pv.size_mw`` as ``pv (MW)``."""
    name, _, field = column.rpartition(".")
    unit = {"size_mw": "MW", "size_mwh": "MWh", "bus": "bus"}.get(field)
    return f"{name} ({unit})" if unit and name else column


def front_points(name: str, front: pd.DataFrame, against: str) -> Points:
    labels = [describe_sizes(row) for row in front.to_dict("records")]
    return Points(name, front[against], front["lcoe_per_kwh"], labels, joined=True)


def describe_sizes(row: Mapping[Any, Any]) -> str:
    named = ((str(key).rpartition("."), value) for key, value in row.items())
    return ", ".join(
        f"{name} {number(value)} {'MWh' if field == 'size_mwh' else 'MW'}"
        for (name, _, field), value in named
        if field in ("size_mw", "size_mwh")
    )
