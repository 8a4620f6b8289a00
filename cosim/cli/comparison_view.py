"""A comparison in the terminal."""

from pathlib import Path
from typing import Literal

from rich import box
from rich.table import Table

from cosim.cli.terminal import MOST_LISTED, console, say
from cosim.report.comparison import documents
from cosim.report.comparison.data import Comparison
from cosim.report.comparison.findings import findings
from cosim.report.page import PageTable
from cosim.report.text import cell_text, is_numeric, plain

MOST_ROWS = 30
TROUBLE = ("failed", "diverged", "violated")


def show_comparison(comparison: Comparison, out: Path) -> None:
    table = comparison.table
    troubled = table[table["status"].isin(TROUBLE)]
    colour = "yellow" if documents.partly_read(comparison).any() else "green"
    say(
        f"{comparison.name}: {documents.verdict(comparison)}",
        "bold red" if len(troubled) else f"bold {colour}",
    )
    if len(comparison.statistics):
        shown = documents.statistics_table(comparison, comparison.figures[:3])
        _show_table(shown, "statistics.csv")
    else:
        shown = documents.figure_table(comparison, comparison.figures[:3])
        _show_table(shown, "comparison.csv")
        say(documents.baseline_sentence(comparison))
    for finding in findings(comparison):
        say(finding)
    if warning := documents.storage_warning(comparison):
        say(f"Note: {warning}", "yellow")
    if warning := documents.shedding_warning(comparison):
        say(f"WARNING: {warning}", "bold red")
    listed = table[table["status"] != "ok"].sort_values("status", key=lambda s: s != "failed")
    for row in listed.head(MOST_LISTED).itertuples():
        say(f"{row.scenario}: {row.status}. {row.reason}", "red")
    if len(listed) > MOST_LISTED:
        say(f"{len(listed) - MOST_LISTED:,} more are in comparison.csv.", "red")
    say(f"Results are in {out}")


def _show_table(source: PageTable, whole: str) -> None:
    table, shown, decimals = Table(box=box.SIMPLE_HEAD), source.frame, source.decimals
    for heading, column in shown.items():
        justify: Literal["left", "right"] = "right" if is_numeric(column) else "left"
        table.add_column(plain(heading), justify=justify, overflow="fold")
    for row in shown.head(MOST_ROWS).to_dict("records"):
        table.add_row(*(cell_text(value, decimals.get(key)) for key, value in row.items()))
    console().print(table)
    if len(shown) > MOST_ROWS:
        say(f"The rest is in {whole}.")
