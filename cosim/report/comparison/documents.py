"""A comparison as a page, as the sheets of a workbook and as a table for a paper."""

from collections.abc import Mapping

import pandas as pd

from cosim.model.verdict import in_cells, qualified
from cosim.report.charts.description import Chart
from cosim.report.comparison import charts as comparison_charts
from cosim.report.comparison.data import FACTOR_HEADINGS, FIGURES, NOISE, VERDICTS, Comparison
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
    words = {**VERDICTS, "ok": "with no violation found"} if left_out else VERDICTS
    parts = [f"{counts[key]:,} {text}" for key, text in words.items() if key in counts]
    found = ", ".join(parts).replace("limits violated", "with limits violated")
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


def figure_table(comparison: Comparison, figures: list[str]) -> pd.DataFrame:
    """With headings to read, and the first figure's difference beside it."""
    table = comparison.table
    columns = {"Scenario": table["scenario"]}
    if 0 < len(comparison.factors) <= _MOST_FACTORS:
        columns = {FACTOR_HEADINGS.get(key, key): table[key] for key in comparison.factors}
    if (table["status"] != "ok").any() or partly_read(comparison).any():
        columns["Status"] = _statuses(comparison)
    for key in figures:
        columns[FIGURES[key].heading] = _denoised(table[key])
        if key == figures[0]:
            unit = FIGURES[key].unit
            columns[f"Δ ({unit})" if unit else "Δ"] = _denoised(table[f"{key}_diff"])
    return pd.DataFrame(columns)


def decimals(shown: pd.DataFrame) -> dict[str, int]:
    """A swept value shows as it was written, and a difference as finely as its figure or finer."""
    found: dict[str, int] = {}
    for name, column in shown.select_dtypes(float).items():
        if "." in name:
            exact = (n for n in range(12) if column.round(n).equals(column))
            found[name] = next(exact, column_decimals(column))
        elif name.startswith("Δ"):
            of_figure = found.get(shown.columns[shown.columns.get_loc(name) - 1], 0)
            found[name] = max(of_figure, decimals_for(column.abs().max()) - 2)
        else:
            found[name] = 4 if name.endswith("(pu)") else distinguishing_decimals(column.to_numpy())
    return found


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
    if tiles := _tiles(comparison):
        head.append(Tiles(tiles))
    shown = figure_table(comparison, comparison.figures)
    note = f"{baseline_sentence(comparison)} The workbook and the CSV file hold every figure."
    links = [comparison.reports.get(name, "") for name in table["scenario"]]
    scenarios = PageTable(shown, "", note, decimals(shown), tones, links, shown=25)
    blocks: dict[str, list[Block]] = {title: [*group.values()] for title, group in charts.items()}
    if blocks["Differences"]:
        blocks["Differences"].insert(0, baseline_sentence(comparison))
    if len(comparison.statistics):
        blocks["Forecast error"].insert(0, _statistics(comparison))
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
        digits = 4 if figure.unit == "pu" else max(column_decimals(values) - 1, 0)
        ends = dict.fromkeys(number(v, digits if v else 0) for v in (values.min(), values.max()))
        word, at = ("highest", values.idxmax()) if key in _RISKS else ("lowest", values.idxmin())
        ties = int(((values - values[at]).abs() <= NOISE).sum()) - 1
        detail = f"{word}: {comparison.table.at[at, 'scenario']}" + f" and {ties:,} more" * bool(
            ties
        )
        tiles.append(
            Tile(figure.name, " to ".join(ends), figure.unit, detail if len(ends) > 1 else "in all")
        )
    return tiles


def statistics_table(comparison: Comparison, figures: list[str]) -> pd.DataFrame:
    """A column for each figure, and a row for each statistic of each scenario."""
    rows = [
        {
            "Scenario": name,
            "Statistic": heading,
            **{
                FIGURES[key].heading: value
                for key, value in _denoised(group.set_index("figure")[column])
                .reindex(figures)
                .items()
            },
        }
        for name, group in comparison.statistics.groupby("scenario", sort=False)
        for column, heading in _STATISTICS.items()
    ]
    return pd.DataFrame(rows)


def _statistics(comparison: Comparison) -> PageTable:
    shown = statistics_table(comparison, comparison.figures)
    note = "The standard error is that of the mean. Failed draws are left out."
    return PageTable(shown, "Over the draws", note, decimals(shown), shown=4 * len(_STATISTICS))


def _causes(comparison: Comparison, tones: list[Tone]) -> list[Block]:
    table = comparison.table.assign(tone=tones)
    table = table[table["reason"] != ""].sort_values(
        "tone", key=lambda t: t != "bad", kind="stable"
    )
    if not len(table):
        return []
    shown = pd.DataFrame(
        {
            "Scenario": table["scenario"],
            "Status": _statuses(comparison)[table.index],
            "Reason": table["reason"],
        }
    )
    return [PageTable(shown, tones=table["tone"].tolist())]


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
        facts.insert(0, ("AC check", f"pandapower's voltages agree to {agreement:.0e} pu"))
    blocks += [Facts(facts)] if facts else []
    blocks += [Listing("The study", comparison.study)] if comparison.study else []
    return blocks


def comparison_sheets(comparison: Comparison) -> dict[str, pd.DataFrame]:
    table = comparison.table
    differences = [key for key in table if key.endswith("_diff")]
    sheets = {
        "Overview": figure_table(comparison, comparison.figures),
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
        return latex_table(shown, caption, comparison.name, decimals(shown))
    shown = figure_table(comparison, figures)
    about = (comparison.description or comparison.name).rstrip(".")
    caption = f"{about}. {baseline_sentence(comparison)}".replace('"', "")
    return latex_table(shown, caption, comparison.name, decimals(shown))
