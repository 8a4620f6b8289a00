"""A Result's folder."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from cosim.errors import InputError
from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import LAYOUTS, read_summary, read_tables, write_tables
from cosim.model.result import Inputs, Result
from cosim.model.summary import Provenance, Summary
from cosim.report.charts.second_process import FigureProcess
from cosim.study.archive import STUDY, read_study, write_study
from cosim.study.schema.output import OutputSection
from cosim.study.schema.scenarios import ScenarioSections
from cosim.workflow.results.documents import write_documents


def write_result(result: Result, out: str | Path) -> None:
    """Write a run's folder: its tables, its study, and the documents that ``[output]`` asks for.

    The folder appears whole or not at all. docs/results.md lists its files.

    Parameters
    ----------
    result : Result
        From ``run``, ``simulate`` or ``load_result``.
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
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ...     output={"figures": [], "report": False, "workbook": False},
    ... )
    >>> cosim.write_result(cosim.run(study), "day")
    >>> from pathlib import Path
    >>> Path("day/schedule.csv").is_file()
    True
    """
    with whole_folder(Path(out)) as folder:
        fill_folder(result, folder)


def load_result(folder: str | Path) -> Result:
    """Read a run's folder back.

    Parameters
    ----------
    folder : str or Path
        As written by ``write_result``, ``cosim run`` or ``cosim simulate``.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the folder holds no results, holds a comparison or a sizing, or is of a newer format.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ...     output={"figures": [], "report": False, "workbook": False},
    ... )
    >>> cosim.write_result(cosim.run(study), "day")
    >>> cosim.load_result("day")
    <Result 'study': ok, 24 steps>
    """
    path = Path(folder)
    summary = read_summary(path)
    if "kind" in summary:
        runs = sorted(path.glob(f"**/{LAYOUTS}"))
        raise InputError(
            f"{path} holds a {summary['kind']}, and not one run. Name a run's folder"
            + (f", such as {runs[0].parent}." if runs else ".")
        )
    return Result(cast(Summary, summary), **read_tables(path), inputs=read_study(path))


def fill_folder(
    result: Result,
    folder: Path,
    *,
    documents: bool = True,
    workbook: bool = True,
    second: FigureProcess | None = None,
) -> None:
    """Write a result's files to a folder that exists."""
    wanted = OutputSection.model_validate(result.inputs.settings.get("output", {}))
    write_tables(result, folder, wanted.series)
    provenance = write_study(without_scenarios(result.inputs), folder)
    if documents:
        wanted = wanted.model_copy(update={"workbook": workbook and wanted.workbook})
        _write_documents(result, folder, wanted, provenance, second)


def without_scenarios(inputs: Inputs) -> Inputs:
    """For the folder of one run or design, as running that again must not start a comparison."""
    kept = {k: v for k, v in inputs.settings.items() if k not in ScenarioSections.model_fields}
    return replace(inputs, settings=kept)


def _write_documents(
    result: Result,
    folder: Path,
    wanted: OutputSection,
    provenance: Provenance,
    second: FigureProcess | None,
) -> None:
    from cosim.report.run.charts import run_charts
    from cosim.report.run.page import run_page
    from cosim.report.run.sheets import run_sheets
    from cosim.report.run.tables import summary_latex
    from cosim.report.run.view import RunView

    view = RunView(result)
    charts = run_charts(view) if wanted.report or wanted.figures else {}
    page = partial(run_page, view, charts, provenance, (folder / STUDY).read_text("utf-8"))
    sheets = partial(run_sheets, result, provenance, wanted.series)
    write_documents(
        folder, wanted, charts, page, sheets, partial(summary_latex, view), second=second
    )
