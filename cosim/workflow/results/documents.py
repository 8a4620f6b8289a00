"""The documents that ``[output]`` asks for, in any kind of result folder."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from cosim.report.charts.description import Chart
from cosim.report.charts.second_process import FigureProcess, figures_written
from cosim.report.page import Page, write_page
from cosim.study.schema.output import OutputSection


def write_documents(
    folder: Path,
    wanted: OutputSection,
    charts: Mapping[str, Chart],
    page: Callable[[], Page],
    sheets: Callable[[], Mapping[str, pd.DataFrame]],
    latex: Callable[[], str],
    stem: str = "",
    second: FigureProcess | None = None,
) -> None:
    """Only what is wanted is made. ``stem`` names the workbook and the LaTeX table.

    The libraries behind figures and workbooks are slow to import, and wait until needed.
    """
    with figures_written(charts, folder / "figures", wanted.figures, second):
        if wanted.report:
            write_page(page(), folder / "report.html")
        if wanted.workbook:
            from cosim.report.workbook import write_workbook

            write_workbook(sheets(), folder / f"{stem or 'results'}.xlsx")
        if wanted.latex:
            (folder / f"{stem or 'summary'}.tex").write_text(
                latex(), encoding="utf-8", newline="\n"
            )
