"""The report of a sweep over a sizing study."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cosim.model.verdict import in_cells, qualified
from cosim.report.charts.description import Bars, Chart, Lines, Points, Scatter, Series
from cosim.report.latex import latex_table
from cosim.report.page import Block, Notice, Page, PageSection, PageTable, Tone
from cosim.report.sizing.headings import (
    SIZE_ENDINGS,
    front_points,
    headings,
    size_heading,
)
from cosim.report.sizing.page import readable
from cosim.report.text import counted, is_numeric

MOST_BARS = 40
MOST_LINES = 8


def sweep_charts(
    table: pd.DataFrame,
    factors: Sequence[str],
    fronts: Mapping[str, pd.DataFrame],
    against: str | None,
    currency: str,
) -> dict[str, Chart]:
    """By file stem. ``fronts`` has a front for each scenario that made one."""
    names, solved = headings(currency), table[table["status"] != "failed"]
    if not len(solved):
        return {}
    sizes = [column for column in solved if column.endswith(SIZE_ENDINGS)]
    charts: dict[str, Chart] = {}
    for stem, title, keys in (
        ("lcoe", "Cost of energy", ["lcoe_per_kwh"]),
        ("co2", "Life-cycle emissions", ["co2_kg_per_kwh"]),
        ("sizes", "Sizes", sizes),
    ):
        if solved[keys].fillna(0).to_numpy().any():
            label = names.get(keys[0], "Size (MW or MWh)")
            if chart := _by_scenario(solved, factors, keys, title, label):
                charts[stem] = chart
    if fronts and against and len(fronts) <= MOST_LINES:
        groups = [front_points(name, front, against) for name, front in fronts.items()]
        charts["fronts"] = Scatter("Fronts", groups, names[against], names["lcoe_per_kwh"])
    elif "co2" in charts or len(solved) > MOST_BARS:
        x, y = "co2_kg_per_kwh", "lcoe_per_kwh"
        points = Points("Scenarios", solved[x], solved[y], list(solved["scenario"]))
        charts["cost_and_co2"] = Scatter("Cost against emissions", [points], names[x], names[y])
    return charts


def _by_scenario(
    table: pd.DataFrame, factors: Sequence[str], keys: Sequence[str], title: str, label: str
) -> Chart | None:
    """Lines over the one swept number, if that is all there is; otherwise bars."""
    half = not keys[0].endswith(SIZE_ENDINGS)
    named = {key: title if half else size_heading(key) for key in keys}
    if len(factors) == 1 and is_numeric(table[factors[0]]) and len(table) > 2:
        table = table.sort_values(factors[0])
        series = [Series(name, table[key]) for key, name in named.items()]
        return Lines(title, table[factors[0]].to_numpy(), series, label, factors[0], half=half)
    series = [Series(name, table[key]) for key, name in named.items()]
    bars = Bars(title, list(table["scenario"]), series, label, half=half)
    return bars if len(table) <= MOST_BARS else None


def sweep_page(
    name: str,
    description: str,
    table: pd.DataFrame,
    charts: Mapping[str, Chart],
    currency: str,
    links: Sequence[str],
    inputs: Sequence[Block],
) -> Page:
    holds = table["holds"].eq(True)
    reasons = [f"{row.scenario}: {row.reason}" for row in table[~holds].itertuples()]
    designed, left_out = counted(len(table), "design"), in_cells(table["not_read"])
    verdict = Notice(f"Each of the {designed} holds.", "good")
    if left_out:
        text = qualified(f"No violation was found for the {designed}", left_out, good=True)
        verdict = Notice(f"{text}.", "warning")
    if reasons:
        text = f"{len(reasons)} of {counted(len(table), 'scenario')} gave no design that holds"
        verdict = Notice(f"{qualified(text, left_out, good=False)}.", "bad", reasons[:20])
    shown = readable(table.drop(columns=[c for c in table if c.endswith(".bus")]), currency)
    shown.insert(0, "Scenario", table["scenario"])
    tones: list[Tone] = ["plain" if good else "bad" for good in holds]
    designs: list[Block] = [PageTable(shown, tones=tones, links=links, shown=25)]
    sections = [
        PageSection("", [verdict]),
        PageSection("Designs", designs),
        PageSection("Charts", list(charts.values())),
        PageSection("Inputs", inputs),
    ]
    return Page(name, sections, description, "Sizing comparison")


def sweep_latex(name: str, table: pd.DataFrame, currency: str) -> str:
    shown = pd.concat([table["scenario"].rename("Scenario"), readable(table, currency)], axis=1)
    return latex_table(shown, f"The designs of {name}.", name)
