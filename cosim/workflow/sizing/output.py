"""A SizingResult's folder."""

from functools import partial
from pathlib import Path

from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import write_json
from cosim.io.safe_text import write_csv
from cosim.model.sizing_result import SizingResult
from cosim.report.sizing.charts import sizing_charts
from cosim.report.sizing.page import sizing_latex, sizing_page
from cosim.study.archive import STUDY, write_study
from cosim.study.schema.output import OutputSection
from cosim.workflow.results.documents import write_documents
from cosim.workflow.results.folder import fill_folder, without_scenarios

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
    tables = {name: table for name in names if (table := getattr(result, name)) is not None}
    write_json(result.summary, folder / "summary.json")
    for name, table in {**tables, **result.tables}.items():
        write_csv(table, folder / f"{name}.csv")
    provenance = write_study(without_scenarios(result.inputs), folder)
    (folder / RUN).mkdir()
    # A year's workbook would take a quarter of the whole time, and the sizing has its own.
    fill_folder(result.run, folder / RUN, documents=not brief, workbook=False)

    wanted = OutputSection.model_validate(result.inputs.settings.get("output", {}))
    if brief:
        wanted = OutputSection(report=wanted.report, figures=[], workbook=False, latex=False)
    charts = sizing_charts(result) if wanted.report or wanted.figures else {}
    text, link = (folder / STUDY).read_text("utf-8"), "" if brief else f"{RUN}/report.html"
    page = partial(sizing_page, result, charts, provenance, text, link)
    sheets = {name.replace("_", " ").capitalize(): table for name, table in tables.items()}
    write_documents(folder, wanted, charts, page, lambda: sheets, partial(sizing_latex, result))
