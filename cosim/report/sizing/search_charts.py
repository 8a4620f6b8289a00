"""The charts of a search over sizes: heat maps of the table, or the convergence."""

from collections.abc import Mapping
from itertools import combinations

import pandas as pd

from cosim.model.sizing_summary import SearchSummary
from cosim.report.charts.colours import GREY
from cosim.report.charts.description import Chart, HeatMap, Lines, Series
from cosim.report.comparison.data import Figure
from cosim.report.sizing.headings import size_heading, sizing_figures

MOST_PAIRS = 6


def search_charts(
    tables: Mapping[str, pd.DataFrame], summary: SearchSummary, currency: str = ""
) -> dict[str, Chart]:
    """By file stem, from the tables and the summary of a search."""
    labels = sizing_figures(currency)
    if "convergence" not in tables:
        return _table_charts(tables["designs"], summary, labels)
    history = tables["convergence"]
    series = [
        Series("Best so far", history["best"]),
        Series("Mean of the population", history["mean"], colour=GREY, dashed=True),
    ]
    chart = Lines(
        f"Convergence of {summary['method']}",
        history["iteration"].to_numpy(),
        series,
        labels[summary["figure"]].heading,
        "Iteration",
        note=f"{summary['designs']:,} designs were run; any that fail a limit are left out.",
    )
    return {"search_convergence": chart}


def _table_charts(
    designs: pd.DataFrame, summary: SearchSummary, labels: Mapping[str, Figure]
) -> dict[str, Chart]:
    """For each pair of sizes, the best design of each cell: its objective and its other figure."""
    sizes = [column for column in summary["chosen"] if designs[column].nunique() > 1]
    objective = summary["figure"]
    other = "lcoe_per_kwh" if objective == summary["against"] else summary["against"]
    sound = designs[designs["fails"].fillna("") == ""].sort_values([objective, other])
    figures = [objective, other] if sound[other].nunique() > 1 else [objective]
    charts: dict[str, Chart] = {}
    if sound.empty:
        return charts
    if len(sizes) == 1:
        values = designs[sizes[0]].drop_duplicates().sort_values().to_numpy()
        for figure in figures:
            line = Series(labels[figure].heading, sound.set_index(sizes[0])[figure].reindex(values))
            title, across_label = f"{labels[figure].name} by size", size_heading(sizes[0])
            charts[f"search_{figure}"] = Lines(title, values, [line], line.name, across_label)
    note = "Grey cells hold no design that meets every requirement." * (len(sound) < len(designs))
    if len(sizes) > 2:
        note = f"Each cell is the design with the best choice of the other sizes. {note}".strip()
    for number, (x, y) in enumerate(list(combinations(sizes, 2))[:MOST_PAIRS], 1):
        across, down = sorted(set(designs[x])), sorted(set(designs[y]), reverse=True)
        best = sound.drop_duplicates([x, y])
        for figure in figures:
            cells = best.pivot(index=y, columns=x, values=figure)
            charts[f"search_{figure}_{number}"] = HeatMap(
                f"{labels[figure].name} by {_name(x)} and {_name(y)}",
                cells.reindex(index=down, columns=across).to_numpy(),
                [f"{value:.4g}" for value in down],
                [f"{value:.4g}" for value in across],
                labels[figure].heading,
                size_heading(x),
                size_heading(y),
                note=note,
                half=len(figures) > 1,
            )
    return charts


def _name(column: str) -> str:
    return column.rpartition(".size_")[0]
