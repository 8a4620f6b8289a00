"""A comparison as a page, as the sheets of a workbook and as a table for a paper."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from cosim.model.verdict import in_cells, qualified
from cosim.report.charts.description import Chart
from cosim.report.comparison import charts as comparison_charts
from cosim.report.comparison.data import (
    FACTOR_HEADINGS,
    FIGURES,
    NOISE,
    VERDICTS,
    Comparison,
    Figure,
)
from cosim.report.comparison.findings import findings
from cosim.report.latex import latex_table
from cosim.report.page import (
    Block,
    Facts,
    Listing,
    Notice,
    Page,
    PageSection,
    PageTable,
    Tile,
    Tiles,
    Tone,
)
from cosim.report.text import (
    column_decimals,
    counted,
    decimals_for,
    distinguishing_decimals,
    is_numeric,
    number,
)

_MOST_PAPER_FIGURES = 5
_MOST_FACTORS = 3
"""Up to this many get a column each, in place of the scenario's name."""
_STATISTICS = {
    "perfect_forecast": "perfect forecast",
    "mean": "mean",
    "standard_error": "standard error",
    "p5": "5th percentile",
    "p50": "median",
    "p95": "95th percentile",
}
_RISKS = ("unserved_mwh", "loading_max_percent", "vm_max_pu", "violations")
"""Figures of which the highest is the one to know."""
_TONES: dict[str, Tone] = {status: "bad" for status in VERDICTS if status != "ok"}


def chart_groups(comparison: Comparison) -> dict[str, dict[str, Chart]]:
    """By the title of their section."""
    drawn = "draw" in comparison.factors
    return {
        "Sweep": comparison_charts.sweep_charts(comparison),
        "Forecast error": comparison_charts.distributions(comparison),
        "Differences": {} if drawn else comparison_charts.difference_bars(comparison),
        "Over time": comparison_charts.curve_charts(comparison),
    }


def shedding(comparison: Comparison) -> pd.Series:
    """Whether each scenario leaves load unserved."""
    return comparison.values("unserved_mwh") > NOISE


def partly_read(comparison: Comparison) -> pd.Series:
    """Whether something of each scenario's network was left out or assumed."""
    return comparison.table["not_read"] != ""


def _statuses(comparison: Comparison) -> pd.Series:
    statuses = comparison.table["status"]
    ok, partly = statuses == "ok", partly_read(comparison)
    said = statuses.map(VERDICTS).mask(ok & partly, "no violation found")
    said = said.mask(ok & shedding(comparison), "load shed")
    return said.mask(partly, said + ", not fully read")


def verdict(comparison: Comparison) -> str:
    counts = comparison.table["status"].value_counts()
    scenarios = counted(len(comparison.table), "scenario")
    left_out = in_cells(comparison.table["not_read"])
    if set(counts.index) == {"ok"}:
        found = "no violation found" if left_out else "all within limits"
        return qualified(f"{scenarios}, {found}", left_out, good=True)
    words = VERDICTS | {"violated": "with limits violated"}
    words |= {"ok": "with no violation found"} if left_out else {}
    found = ", ".join(f"{counts[key]:,} {text}" for key, text in words.items() if key in counts)
    return qualified(f"{scenarios}: {found}", left_out, good=False)


def shedding_warning(comparison: Comparison) -> str:
    if not (count := int(shedding(comparison).sum())):
        return ""
    worst = comparison.table.loc[comparison.table["unserved_mwh"].idxmax()]
    many = f"{count:,} scenarios, the most in " * (count > 1)
    return f'Load is shed in {many}"{worst["scenario"]}": {number(worst["unserved_mwh"])} MWh.'


def storage_warning(comparison: Comparison) -> str:
    """If it is more than a hundredth of the demand."""
    apart_mwh = comparison.values("stored_change_mwh_diff").abs()
    if not (apart_mwh > comparison.values("demand_mwh") / 100).any():
        return ""
    return (
        f"Runs leave up to {number(apart_mwh.max())} MWh more or less in their batteries than "
        "their baseline does. Allow for that when comparing fuel or cost."
    )


def baseline_sentence(comparison: Comparison) -> str:
    names = comparison.table["baseline"].unique()
    if len(names) == 1:
        return f'Differences are from "{names[0]}".'
    return f'Each scenario is set against its own baseline, such as "{names[0]}".'


def figure_table(comparison: Comparison, figures: list[str]) -> PageTable:
    """With the first figure's difference beside it, shown as finely as that figure or finer."""
    table = comparison.table
    columns = {"Scenario": table["scenario"]}
    if 0 < len(comparison.factors) <= _MOST_FACTORS:
        columns = {FACTOR_HEADINGS.get(key, key): table[key] for key in comparison.factors}
    decimals = {name: _as_written(column) for name, column in columns.items() if is_numeric(column)}
    if (table["status"] != "ok").any() or partly_read(comparison).any():
        columns["Status"] = _statuses(comparison)
    for key in figures:
        figure, values = FIGURES[key], _denoised(table[key])
        columns[figure.heading], decimals[figure.heading] = values, _decimals(figure, values)
        if key == figures[0]:
            delta = Figure("Δ", figure.unit).heading
            columns[delta] = change = _denoised(table[f"{key}_diff"])
            decimals[delta] = max(decimals[figure.heading], decimals_for(change.abs().max()) - 2)
    return PageTable(pd.DataFrame(columns), decimals=decimals)


def _as_written(swept: pd.Series) -> int:
    return next((n for n in range(12) if swept.round(n).equals(swept)), column_decimals(swept))


def _decimals(figure: Figure, values: pd.Series) -> int:
    return figure.decimals or distinguishing_decimals(values.to_numpy(dtype=float))


def _denoised(values: pd.Series) -> pd.Series:
    return values.mask(values.abs() < NOISE, 0.0)


def comparison_page(comparison: Comparison, charts: Mapping[str, Mapping[str, Chart]]) -> Page:
    table, shed = comparison.table, shedding(comparison)
    tones = [
        _TONES.get(status, "warning" if sheds else "plain")
        for status, sheds in zip(table["status"], shed, strict=True)
    ]
    tone: Tone = "bad" if "bad" in tones else "warning" if partly_read(comparison).any() else "good"
    head: list[Block] = [Notice(f"{verdict(comparison)}.", tone)]
    if warning := shedding_warning(comparison):
        head.append(Notice(warning, "warning"))
    if warning := storage_warning(comparison):
        head.append(Notice(warning))
    if found := findings(comparison):
        head.append(Notice("Does optimising pay?", details=found))
    if tiles := _tiles(comparison):
        head.append(Tiles(tiles))
    shown = figure_table(comparison, comparison.figures)
    note = f"{baseline_sentence(comparison)} The workbook and the CSV file hold every figure."
    links = [comparison.reports.get(name, "") for name in table["scenario"]]
    scenarios = replace(shown, note=note, tones=tones, links=links, shown=25)
    blocks: dict[str, list[Block]] = {title: [*group.values()] for title, group in charts.items()}
    if blocks["Differences"]:
        blocks["Differences"].insert(0, baseline_sentence(comparison))
    if len(comparison.statistics):
        blocks["Forecast error"].insert(0, statistics_table(comparison, comparison.figures))
    return Page(
        comparison.name,
        [
            PageSection("", head),
            PageSection("Scenarios", [scenarios]),
            *(PageSection(title, content) for title, content in blocks.items()),
            PageSection("Causes", _causes(comparison, tones)),
            PageSection("Inputs", _inputs(comparison)),
        ],
        comparison.description,
        "Comparison",
    )


def _tiles(comparison: Comparison) -> list[Tile]:
    """Each figure's range. No scenario is called the best, as one may save by shedding load."""
    tiles = []
    for key in comparison.figures[:4]:
        values, figure = _denoised(comparison.table[key]), FIGURES[key]
        digits = figure.decimals or max(column_decimals(values) - 1, 0)
        ends = [*dict.fromkeys(number(v, digits if v else 0) for v in (values.min(), values.max()))]
        word, at = ("highest", values.idxmax()) if key in _RISKS else ("lowest", values.idxmin())
        ties = int(((values - values[at]).abs() <= NOISE).sum()) - 1
        more = f" and {ties:,} more" if ties else ""
        detail = f"{word}: {comparison.table.at[at, 'scenario']}{more}" if ends[1:] else "in all"
        tiles.append(Tile(figure.name, " to ".join(ends), figure.unit, detail))
    return tiles


def statistics_table(comparison: Comparison, figures: list[str]) -> PageTable:
    """A column for each figure, and a row for each statistic of each scenario."""
    rows = []
    for name, group in comparison.statistics.groupby("scenario", sort=False):
        for column, heading in _STATISTICS.items():
            values = _denoised(group.set_index("figure")[column]).reindex(figures)
            rows.append({"Scenario": name, "Statistic": heading, **values})
    table, headings = pd.DataFrame(rows), {key: FIGURES[key].heading for key in figures}
    decimals = {headings[key]: _decimals(FIGURES[key], table[key]) for key in figures}
    note = "The standard error is that of the mean. Failed draws are left out."
    table = table.rename(columns=headings)
    return PageTable(table, "Over the draws", note, decimals, shown=4 * len(_STATISTICS))


def _causes(comparison: Comparison, tones: list[Tone]) -> list[Block]:
    table = comparison.table.assign(tone=tones, status=_statuses(comparison))
    table = table[table["reason"] != ""]
    table = table.sort_values("tone", key=lambda tone: tone != "bad", kind="stable")
    shown = table[["scenario", "status", "reason"]].rename(columns=str.capitalize)
    return [PageTable(shown, tones=table["tone"].tolist())] if len(table) else []


def _inputs(comparison: Comparison) -> list[Block]:
    blocks: list[Block] = []
    if comparison.notices:
        blocks.append(Notice("Notes", "plain", comparison.notices))
    if len(comparison.settings):
        blocks.append(PageTable(comparison.settings, "What differs between the runs"))
    agreement = comparison.values("referee_vm_pu").max()
    facts = list(comparison.facts)
    if (disputed := comparison.values("referee_disputed_steps").sum()) > 0:
        facts.insert(0, ("AC check", f"the two load flows differ in {disputed:,.0f} steps"))
    elif pd.notna(agreement):
        facts.insert(0, ("AC check", f"The referee's voltages agree to {agreement:.0e} pu"))
    blocks += [Facts(facts)] if facts else []
    blocks += [Listing("The study", comparison.study)] if comparison.study else []
    return blocks


def comparison_sheets(comparison: Comparison) -> dict[str, pd.DataFrame]:
    table = comparison.table
    differences = [key for key in table if key.endswith("_diff")]
    sheets = {
        "Overview": figure_table(comparison, comparison.figures).frame,
        "Figures": table.drop(columns=[*differences, "baseline"]),
        "Differences": table[["scenario", "baseline", *differences]],
        "Statistics": comparison.statistics,
        "Settings": comparison.settings,
    }
    return {name: frame for name, frame in sheets.items() if len(frame)}


def comparison_latex(comparison: Comparison) -> str:
    """Of a Monte Carlo study, the statistics rather than every draw."""
    figures = comparison.figures[: None if comparison.chosen else _MOST_PAPER_FIGURES]
    if len(comparison.statistics):
        shown = statistics_table(comparison, figures)
        caption = f"{comparison.name}: statistics over the draws of forecast error."
    else:
        shown = figure_table(comparison, figures)
        about = (comparison.description or comparison.name).rstrip(".")
        caption = f"{about}. {baseline_sentence(comparison)}".replace('"', "")
    return latex_table(shown.frame, caption, comparison.name, shown.decimals)
