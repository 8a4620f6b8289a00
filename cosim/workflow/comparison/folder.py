"""A comparison's folder: its rows, its table and its documents."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.io.results.tables import write_json
from cosim.io.safe_text import write_csv
from cosim.model.result import FORMAT, Result
from cosim.report.comparison import documents
from cosim.report.comparison.data import Comparison
from cosim.study.schema.output import OutputSection
from cosim.workflow.comparison.table import Row, reading_keys, stored_mwh
from cosim.workflow.results.documents import write_documents

KIND = "comparison"
_WORST_FIRST = ("failed", "diverged", "violated")


def curves_of(result: Result) -> pd.DataFrame:
    """With a last row for the end of the last step."""
    supply_mw = result.balance["generator_mw"] + result.balance["import_mw"]
    end = supply_mw.index[-1:] + pd.Timedelta(hours=result.summary["step_h"])
    edges = supply_mw.index.append(end)
    return pd.DataFrame({"supply_mw": supply_mw.reindex(edges), "stored_mwh": stored_mwh(result)})


def write_comparison(
    comparison: Comparison, rows: Sequence[Row], folder: Path, output: OutputSection
) -> None:
    """Fill a folder that exists."""
    statuses = {row.status for row in rows}
    summary = {
        "format": FORMAT,
        "kind": KIND,
        "name": comparison.name,
        "status": next((status for status in _WORST_FIRST if status in statuses), "ok"),
        "verdict": f"{documents.verdict(comparison)}.",
        **reading_keys(rows),
        "scenarios": [asdict(row) for row in rows],
    }
    write_json(summary, folder / "summary.json")
    write_csv(comparison.table, folder / "comparison.csv")
    if len(comparison.statistics):
        write_csv(comparison.statistics, folder / "statistics.csv")
    groups = documents.chart_groups(comparison)
    charts = {stem: chart for group in groups.values() for stem, chart in group.items()}
    page = partial(documents.comparison_page, comparison, groups)
    sheets = partial(documents.comparison_sheets, comparison)
    latex = partial(documents.comparison_latex, comparison)
    write_documents(folder, output, charts, page, sheets, latex, "comparison")


def rows_in(summary: dict[str, Any], folder: Path) -> list[Row]:
    """From a comparison's ``summary.json``."""
    try:
        return [Row(**row) for row in summary["scenarios"]]
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{folder / 'summary.json'}: the list of scenarios is damaged. Run the study again."
        ) from error
