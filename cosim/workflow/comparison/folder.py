"""A comparison's folder: its rows, its table and its documents."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.io.safe_text import write_csv
from cosim.model.result import FORMAT, Result
from cosim.report.comparison.data import Comparison
from cosim.study.schema.output import OutputSection
from cosim.workflow.comparison.table import Row, stored_mwh

KIND = "comparison"
_WORST_FIRST = ("failed", "diverged", "violated")


def curves_of(result: Result) -> pd.DataFrame:
    """With a last row for the end of the last step."""
    supply_mw = result.balance["generator_mw"] + result.balance["import_mw"]
    edges = supply_mw.index.append(
        supply_mw.index[-1:] + pd.Timedelta(hours=result.summary["step_h"])
    )
    return pd.DataFrame({"supply_mw": supply_mw.reindex(edges), "stored_mwh": stored_mwh(result)})


def write_comparison(
    comparison: Comparison, rows: Sequence[Row], folder: Path, output: OutputSection
) -> None:
    """Fill a folder that exists."""
    from cosim.report.comparison import documents
    from cosim.report.page import write_page

    statuses = {row.status for row in rows}
    left_out = list(dict.fromkeys(phrase for row in rows for phrase in row.not_read))
    summary = {
        "format": FORMAT,
        "kind": KIND,
        "name": comparison.name,
        "status": next((status for status in _WORST_FIRST if status in statuses), "ok"),
        "verdict": f"{documents.verdict(comparison)}.",
        "fully_read": not left_out,
        "not_read": left_out,
        "scenarios": [asdict(row) for row in rows],
    }
    with (folder / "summary.json").open("w", encoding="utf-8", newline="\n") as stream:
        json.dump(summary, stream, indent=1, ensure_ascii=False, allow_nan=False)
    write_csv(comparison.table, folder / "comparison.csv")
    if len(comparison.statistics):
        write_csv(comparison.statistics, folder / "statistics.csv")
    groups = documents.chart_groups(comparison)
    if output.report:
        write_page(documents.comparison_page(comparison, groups), folder / "report.html")
    if output.latex:
        text = documents.comparison_latex(comparison)
        (folder / "comparison.tex").write_text(text, encoding="utf-8", newline="\n")
    if output.workbook:
        from cosim.report.workbook import write_workbook

        write_workbook(documents.comparison_sheets(comparison), folder / "comparison.xlsx")
    if output.figures:
        from cosim.report.charts.figures import write_figures

        charts = {stem: chart for group in groups.values() for stem, chart in group.items()}
        write_figures(charts, folder / "figures", output.figures)


def rows_in(summary: dict[str, Any], folder: Path) -> list[Row]:
    """From a comparison's ``summary.json``."""
    try:
        return [Row(**row) for row in summary["scenarios"]]
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{folder / 'summary.json'}: the list of scenarios is damaged. Run the study again."
        ) from error
