"""A SizingResult's folder."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import write_json
from cosim.io.safe_text import write_csv
from cosim.model.sizing_result import SizingResult
from cosim.report.page import write_page
from cosim.report.sizing.charts import sizing_charts
from cosim.report.sizing.page import design_table, sizing_page
from cosim.study.archive import STUDY, write_study
from cosim.study.schema.output import OutputSection
from cosim.study.schema.scenarios import ScenarioSections
from cosim.workflow.results.folder import fill_folder

RUN = "run"


def write_sizing(result: SizingResult, out: str | Path) -> None:
    """Write a sizing's folder: its tables, its documents, and the design's run in ``run/``.

    The folder appears whole or not at all. docs/sizing.md lists its files.

    Parameters
    ----------
    result : SizingResult
        From ``size``.
    out : str or Path
        A new or empty folder, or one that holds earlier results, which are replaced.

    Raises
    ------
    InputError
        If ``out`` cannot be written, is in use, or holds a file that is not cosim's or was edited.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"name": "Diesel", "max_p_mw": 2.0, "cost_per_mwh": 300}],
    ...     component={"diesel": {"max_mw": 5, "capital_per_kw": 500}},
    ...     output={"figures": [], "report": False, "workbook": False},
    ... )
    >>> cosim.write_sizing(cosim.size(study), "design")
    >>> cosim.load_result("design/run").ok
    True
    """
    with whole_folder(Path(out)) as folder:
        fill_sizing_folder(result, folder)


def fill_sizing_folder(result: SizingResult, folder: Path, *, brief: bool = False) -> None:
    """``brief`` leaves out every document but the sizing report."""
    names = "design", "costs", "cash_flow", "stages", "monthly", "supply", "front"
    tables: dict[str, pd.DataFrame] = {
        name: table for name in names if (table := getattr(result, name)) is not None
    }
    write_json(result.summary, folder / "summary.json")
    for name, table in {**tables, **result.tables}.items():
        write_csv(table, folder / f"{name}.csv")
    settings = {
        key: value
        for key, value in result.inputs.settings.items()
        if key not in ScenarioSections.model_fields
    }
    provenance = write_study(replace(result.inputs, settings=settings), folder)
    (folder / RUN).mkdir()
    # A year's workbook would take a quarter of the whole time, and the sizing has its own.
    fill_folder(result.run, folder / RUN, documents=not brief, workbook=False)

    wanted = OutputSection.model_validate(settings.get("output", {}))
    charts = sizing_charts(result) if wanted.report or wanted.figures else {}
    if wanted.report:
        text = (folder / STUDY).read_text(encoding="utf-8")
        link = "" if brief else f"{RUN}/report.html"
        write_page(sizing_page(result, charts, provenance, text, link), folder / "report.html")
    if brief:
        return
    if wanted.figures:
        from cosim.report.charts.figures import write_figures

        write_figures(charts, folder / "figures", wanted.figures)
    if wanted.workbook:
        from cosim.report.workbook import write_workbook

        sheets = {name.replace("_", " ").capitalize(): table for name, table in tables.items()}
        write_workbook(sheets, folder / "results.xlsx")
    if wanted.latex:
        from cosim.report.latex import latex_table

        state = "" if result.summary["holds"] else " (it does not hold)"
        text = latex_table(
            design_table(result), f"The design of {result.name}{state}.", result.name
        )
        (folder / "summary.tex").write_text(text, encoding="utf-8", newline="\n")
