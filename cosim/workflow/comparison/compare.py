"""Finished runs side by side."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd

from cosim import __version__
from cosim.errors import Faults, InputError
from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import read_summary
from cosim.model.result import Inputs, Result
from cosim.report.comparison.charts import MOST_CURVES
from cosim.report.comparison.data import Comparison
from cosim.report.notebook.displays import displayed
from cosim.report.text import plain
from cosim.study.archive import read_study
from cosim.study.overrides import inline, join_path
from cosim.study.schema.output import OutputSection
from cosim.workflow.comparison.folder import KIND, curves_of, rows_in, write_comparison
from cosim.workflow.comparison.table import (
    Baseline,
    Row,
    check_figures,
    comparison_table,
    factors_of,
    row_of,
    shared_notices,
)
from cosim.workflow.results.folder import load_result

Run = Result | str | Path
Runs = Iterable[Run] | Mapping[str, Run]


class _Source(NamedTuple):
    """A run, or a whole comparison."""

    names: tuple[str, ...]
    """What it could be called, the best first."""
    rows: list[Row]
    settings: dict[str, str]
    curves: pd.DataFrame | None = None


def compare(
    runs: Runs,
    out: str | Path | None = None,
    *,
    baseline: Baseline = None,
    figures: Sequence[str] = (),
) -> pd.DataFrame:
    """Set finished runs side by side.

    Parameters
    ----------
    runs : iterable or mapping of Result, str or Path
        Results or result folders. A mapping's keys name the runs. The folder of a study with
        scenarios stands for all of them.
    out : str or Path, optional
        A folder for the report, tables and figures. Without it, nothing is written.
    baseline : str or mapping, optional
        The run that the others are set against, by name or folder, or by swept values such as
        ``{"dispatch.method": "slp"}``. By default the first.
    figures : sequence of str, optional
        The columns that the documents show, such as ``["fuel_l"]``. By default those that apply.

    Returns
    -------
    pandas.DataFrame
        A row for each run, as in ``comparison.csv``: ``scenario``, ``status``, ``reason`` and the
        summary's figures. Each ``*_diff`` column is a figure less the baseline's, in its unit.

    Raises
    ------
    InputError
        If there are fewer than two runs, a folder holds no results, the baseline or a figure is
        unknown, or ``out`` cannot be replaced.

    Examples
    --------
    >>> import cosim
    >>> def day(load_mw):
    ...     assets = {"load": [{"p_mw": load_mw}], "generator": [{"max_p_mw": 2.0}]}
    ...     return cosim.run(cosim.build_study(time={"start": "2025-06-01", "days": 1}, **assets))
    >>> table = cosim.compare({"today": day(1.0), "growth": day(1.5)})
    >>> table["generator_energy_mwh_diff"].round().tolist()
    [0.0, 12.0]
    """
    return displayed(compare_runs(runs, None if out is None else Path(out), baseline, figures))


def compare_runs(
    runs: Runs, out: Path | None, baseline: Baseline, figures: Sequence[str]
) -> Comparison:
    if isinstance(runs, Result | str | Path):
        runs = [runs]
    given = list(runs.values() if isinstance(runs, Mapping) else runs)
    sources, faults = list[_Source](), Faults()
    for number, run in enumerate(given, 1):
        with faults.catch():
            sources.append(_source(run, number, out))
    with faults.catch():
        check_figures(figures)
    faults.raise_any()
    if sum(len(source.rows) for source in sources) < 2:
        raise InputError("There is nothing to compare. Give two result folders or more.")
    names = list(map(str, runs)) if isinstance(runs, Mapping) else _names(sources)
    rows = _rows(sources, names)
    if isinstance(baseline, str) and baseline not in (row.name for row in rows):
        # A folder may stand for its run, however that came to be called.
        baseline = next(
            (name for name, run in zip(names, given, strict=True) if _is_folder(run, baseline)),
            baseline,
        )
    curves = {n: s.curves for n, s in zip(names, sources, strict=True) if s.curves is not None}
    comparison = Comparison(
        sources[0].names[0] if len(sources) == 1 else "Comparison",
        comparison_table(rows, baseline),
        factors_of(rows),
        plain(", ".join(names), 200) if len(sources) > 1 else "",
        figures,
        shared_notices(rows),
        curves if len(rows) <= MOST_CURVES else {},
        settings=_differing(sources, names),
        facts=[("Compared by", f"cosim {__version__}")],
    )
    if out is None:
        return comparison
    # From the new folder, so that the links still hold when the folders move together.
    pages = {row.name: Path(row.folder, "report.html") for row in rows if row.folder}
    rows = [replace(row, folder=row.folder and _from(out, Path(row.folder))) for row in rows]
    comparison = replace(
        comparison,
        table=comparison.table.assign(folder=[row.folder for row in rows]),
        reports={name: _from(out, page) for name, page in pages.items() if page.is_file()},
    )
    with whole_folder(out) as folder:
        write_comparison(comparison, rows, folder, OutputSection(figures=["png", "svg", "pdf"]))
    return comparison


def _is_folder(run: Run, text: str) -> bool:
    return not isinstance(run, Result) and os.path.realpath(run) == os.path.realpath(text)


def _from(out: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, out.resolve())).as_posix()
    except ValueError:
        # It is on another drive.
        return path.as_posix()


def _source(run: Run, number: int, out: Path | None) -> _Source:
    if isinstance(run, Result):
        names = (run.name,) * 3 + (f"{run.name} ({number})",)
        return _Source(names, [row_of(run)], _settings(run.inputs), curves_of(run))
    if not isinstance(run, str | Path):
        raise InputError(f"Run {number} is a {type(run).__name__}. Give a Result or its folder.")
    folder = Path(run).resolve()
    summary = read_summary(Path(run))
    if out is not None and folder.is_relative_to(out.resolve()):
        raise InputError(f"Writing to {out} would replace {run}. Choose another folder as --out.")
    names = (str(summary.get("name", folder.name)), folder.name, str(run), f"{run} ({number})")
    if summary.get("kind") == KIND:
        rows = [
            replace(row, folder=row.folder and (folder / row.folder).resolve().as_posix())
            for row in rows_in(summary, Path(run))
        ]
        return _Source(names, rows, _settings(read_study(folder)))
    result = load_result(run)
    row = replace(row_of(result), folder=folder.as_posix())
    return _Source(names, [row], _settings(result.inputs), curves_of(result))


def _names(sources: list[_Source]) -> list[str]:
    """The studies' names if they all differ, or else the folders'."""
    choices = zip(*(source.names for source in sources), strict=True)
    return next(list(names) for names in choices if len(set(names)) == len(names))


def _rows(sources: list[_Source], names: list[str]) -> list[Row]:
    if len(sources) == 1:
        return sources[0].rows
    # Sweeps over the same factors stay a grid, with the run as one more factor.
    spans = {tuple(row.factors) for source in sources for row in source.rows}
    key = "run" + "s" * sum(factor.startswith("run") for factor in next(iter(spans)))
    return [
        replace(
            row,
            name=name if source.curves is not None else f"{name}, {row.name}",
            factors={key: name, **row.factors} if len(spans) == 1 and row.factors else {},
        )
        for name, source in zip(names, sources, strict=True)
        for row in source.rows
    ]


def _settings(inputs: Inputs) -> dict[str, str]:
    """Each setting as text. A file counts by its content, wherever it lay."""

    def leaves(keys: list[str], value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, Mapping) and keys[-1:] != ["select"]:
            for key, inner in value.items():
                yield from leaves([*keys, str(key)], inner)
        elif keys[-1] == "file" and isinstance(value, str) and value in inputs.files:
            digest = hashlib.sha256(inputs.files[value]).hexdigest()
            yield join_path(keys), f"{PureWindowsPath(value).name} ({digest[:8]})"
        else:
            yield join_path(keys), inline(value)

    kept = {k: v for k, v in inputs.settings.items() if k not in ("format", "name", "description")}
    return dict(leaves([], kept))


def _differing(sources: list[_Source], names: list[str]) -> pd.DataFrame:
    rows = []
    for path in dict.fromkeys(path for source in sources for path in source.settings):
        values = [source.settings.get(path, "") for source in sources]
        if len(set(values)) > 1:
            rows.append([path, *(plain(value, 80) for value in values)])
    return pd.DataFrame(rows, columns=["Setting", *names])
