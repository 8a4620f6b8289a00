"""A Result's folder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from cosim.errors import InputError
from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import LAYOUTS, read_summary, read_tables, write_tables
from cosim.model.result import Result
from cosim.model.summary import Summary
from cosim.report.page import write_page
from cosim.study.archive import STUDY, read_study, write_study
from cosim.study.schema.output import OutputSection
from cosim.study.schema.scenarios import ScenarioSections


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
    result: Result, folder: Path, *, documents: bool = True, workbook: bool = True
) -> None:
    """Write a result's files to a folder that exists."""
    settings = result.inputs.settings
    wanted = OutputSection.model_validate(settings.get("output", {}))
    write_tables(result, folder, wanted.series)
    # The folder is one run, and running it again must not start a comparison.
    one_run = {key: settings[key] for key in settings if key not in ScenarioSections.model_fields}
    provenance = write_study(replace(result.inputs, settings=one_run), folder)
    if documents:
        wanted = wanted.model_copy(update={"workbook": workbook and wanted.workbook})
        _write_documents(result, folder, wanted, provenance)


def _write_documents(
    result: Result, folder: Path, wanted: OutputSection, provenance: Mapping[str, Any]
) -> None:
    """The libraries behind figures and workbooks are slow to import, and wait until needed."""
    from cosim.report.run.page import run_page
    from cosim.report.run.power_charts import power_charts
    from cosim.report.run.tables import summary_latex
    from cosim.report.run.view import RunView

    view = RunView(result)
    charts = power_charts(view) if wanted.report or wanted.figures else {}
    if view.has_network and (wanted.report or wanted.figures):
        from cosim.report.run.network_charts import network_charts

        charts |= network_charts(view)
    if wanted.report:
        study_text = (folder / STUDY).read_text(encoding="utf-8")
        write_page(run_page(view, charts, provenance, study_text), folder / "report.html")
    if wanted.figures:
        from cosim.report.charts.figures import write_figures

        write_figures(charts, folder / "figures", wanted.figures)
    if wanted.workbook:
        from cosim.report.run.sheets import run_sheets
        from cosim.report.workbook import write_workbook

        write_workbook(run_sheets(result, provenance, wanted.series), folder / "results.xlsx")
    if wanted.latex:
        (folder / "summary.tex").write_text(summary_latex(view), encoding="utf-8", newline="\n")
