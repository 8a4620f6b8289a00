"""All the scenarios of a study, from its settings to one table."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.networks.opendss.script import use_file
from cosim.io.results.folder import claim_folder
from cosim.io.safe_text import safe_name
from cosim.model.progress import Progress, silent
from cosim.model.result import Inputs
from cosim.report.comparison.charts import MOST_CURVES
from cosim.report.comparison.data import Comparison
from cosim.report.notebook.displays import displayed
from cosim.study.archive import write_study
from cosim.study.loading import Study, load_study
from cosim.study.schema.scenarios import CompareSection
from cosim.study.settings import files_named
from cosim.workflow.comparison.folder import curves_of, write_comparison
from cosim.workflow.comparison.table import Row, comparison_table, factors_of, shared_notices
from cosim.workflow.parallel import Failure, Workers, check_execution
from cosim.workflow.results.folder import load_result
from cosim.workflow.scenarios.check import planned
from cosim.workflow.scenarios.expand import Scenario
from cosim.workflow.scenarios.job import Job, Jobs, Keep, Solved, solve
from cosim.workflow.scenarios.store import SUBFOLDER, Store

Overview = TypeVar("Overview")


class Batch(NamedTuple, Generic[Overview]):
    overview: Overview
    """The scenarios side by side."""
    reused: int
    """How many scenarios were finished already."""
    crashed: bool
    """Whether any failed for another reason than its input."""


class _Outcome(NamedTuple):
    row: Row
    key: str = ""
    """Under which the store holds its files, if it has any."""
    failure: Failure | None = None
    reused: bool = False


def run_scenarios(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    reports: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Run all of a study's named cases, sweep points, outages and draws of forecast error.

    Parameters
    ----------
    study : Study, str or Path
        A study, or whatever ``load_study`` takes.
    out : str or Path, optional
        A folder for the results. Scenarios that an earlier call finished there are not solved
        again. Without it, nothing is written.
    jobs : int, optional
        The number of processes, by default one for each core. 1 stays in the calling process.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used in place of local processes.
    reports : bool, default False
        Give each scenario its own report and figures too. This needs ``out``.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, as in ``comparison.csv``: ``scenario``, each swept path,
        ``status``, ``reason`` and the summary's figures. Each ``*_diff`` column is a figure less
        the baseline's, in its unit. A scenario that fails is a row with the status ``failed``.

    Raises
    ------
    InputError
        If the scenarios are ill-defined or too many, ``out`` cannot be replaced, or the scheduler
        cannot be reached.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ...     sweep={"load.scale": [1.0, 1.5]},
    ... )
    >>> cosim.run_scenarios(study, jobs=1)["fuel_l"].round().tolist()
    [6000.0, 9000.0]
    """
    loaded = study if isinstance(study, Study) else load_study(study)
    folder = None if out is None else Path(out)
    return displayed(run_batch(loaded, folder, jobs, scheduler, reports, progress).overview)


def run_batch(
    study: Study,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    reports: bool,
    progress: Progress,
) -> Batch[Comparison]:
    check_execution(jobs, scheduler)
    if reports and out is None:
        raise InputError("reports: they need a folder to go to. Give out as well.")
    keep: Keep = "row" if out is None else "documents" if reports else "tables"
    return solve_batch(study, planned(study), solve, keep, _compare, out, jobs, scheduler, progress)


def solve_batch(
    study: Study,
    scenarios: list[Scenario],
    solver: Callable[[Mapping[str, bytes], Job], Solved],
    keep: Keep,
    tabulate: Callable[[Study, list[Row], Any], Overview],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Batch[Overview]:
    """Dispatch or size each scenario that ``out`` does not hold yet.

    ``tabulate`` gets the rows, and the folder that holds their results, or None without ``out``.
    """
    outcomes: dict[int, _Outcome] = {}
    positions: list[int] = []

    def settle(position: int, outcome: _Outcome) -> None:
        outcomes[position] = _placed(outcome, scenarios[position])
        progress(len(outcomes), len(scenarios))

    def unfinished() -> Iterator[Job]:
        maker = Jobs(study, keep)
        for position, scenario in enumerate(scenarios):
            found = _job_or_outcome(study, scenario, maker, store)
            if isinstance(found, Job):
                positions.append(position)
                yield found
            else:
                settle(position, found)

    if scheduler is None and len(scenarios) == 1:
        jobs = 1
    with nullcontext() if out is None else claim_folder(out) as output:
        store = None if output is None else Store(output)
        with Workers(partial(solver, study.inputs.files), jobs, scheduler) as workers:
            progress(0, len(scenarios))
            for number, job, solved in workers.as_finished(unfinished()):
                if isinstance(solved, Failure):
                    settle(positions[number], _failed(solved))
                    continue
                if store is not None:
                    store.add(job.key, solved)
                settle(positions[number], _Outcome(solved.row, job.key))
        ordered = [outcomes[position] for position in range(len(scenarios))]
        if output is None or store is None:
            overview = tabulate(study, [outcome.row for outcome in ordered], None)
        else:
            with output.replacement() as folder:
                overview = tabulate(study, _filed(ordered, store, folder), folder)
            store.clear()
    crashed = any(o.failure is not None and not o.failure.bad_input for o in ordered)
    return Batch(overview, sum(outcome.reused for outcome in ordered), crashed)


def _job_or_outcome(
    study: Study, scenario: Scenario, maker: Jobs, store: Store | None
) -> Job | _Outcome:
    if (lost_mwh := scenario.outage.blackout_mwh) is not None:
        figures = {"demand_mwh": lost_mwh, "unserved_mwh": lost_mwh}
        return _Outcome(Row("", "blackout", figures=figures))
    try:
        job = maker.job(scenario.settings(study))
    except InputError as error:
        return _failed(Failure(error.faults, bad_input=True))
    row = None if store is None else store.row(job.key)
    return job if row is None else _Outcome(row, job.key, reused=True)


def _failed(failure: Failure) -> _Outcome:
    return _Outcome(Row("", "failed", str(failure)), failure=failure)


def _placed(outcome: _Outcome, scenario: Scenario) -> _Outcome:
    reason = f"{scenario.outage.remark} {outcome.row.reason}".strip()
    row = replace(outcome.row, name=scenario.name, reason=reason, factors=scenario.factors)
    return outcome._replace(row=row)


def _filed(outcomes: list[_Outcome], store: Store, folder: Path) -> list[Row]:
    """Give each scenario its subfolder, and name that in its row."""
    rows, taken = [], set[str]()
    for row, key, failure, _ in outcomes:
        place = f"{SUBFOLDER}/{safe_name(row.name, taken)}"
        if key:
            store.place(key, folder / place)
        elif failure is not None and failure.trace:
            (folder / place).mkdir(parents=True)
            (folder / place / "error.txt").write_text(failure.trace, encoding="utf-8")
        else:
            place = ""
        rows.append(replace(row, folder=place))
    return rows


def _compare(study: Study, rows: list[Row], folder: Path | None) -> Comparison:
    section = study.spec.compare or CompareSection()
    comparison = Comparison(
        study.name,
        comparison_table(rows, section.baseline),
        factors_of(rows),
        study.spec.description,
        section.figures or (),
        shared_notices(rows),
        cases={entry.name: entry.description for entry in study.spec.scenario},
    )
    if folder is None:
        return comparison
    provenance = write_study(all_inputs(study), folder)
    solved = [row for row in rows if row.folder and row.status != "failed"]
    few = solved if len(rows) <= MOST_CURVES else []
    pages = {row.name: f"{row.folder}/report.html" for row in solved}
    comparison = replace(
        comparison,
        curves={row.name: curves_of(load_result(folder / row.folder)) for row in few},
        reports={name: page for name, page in pages.items() if (folder / page).is_file()},
        facts=[
            *((entry["file"], f"SHA-256 {entry['sha256']}") for entry in provenance["inputs"]),
            ("Versions", ", ".join(f"{k} {v}" for k, v in provenance["versions"].items())),
        ],
        study=(folder / "study.toml").read_text(encoding="utf-8"),
    )
    write_comparison(comparison, rows, folder, study.spec.output)
    return comparison


def all_inputs(study: Study) -> Inputs:
    """With the files that only scenarios name. One that is missing has failed them already."""
    files = Files(study.folder, study.inputs.files)
    for name in files_named(study.inputs.settings):
        with suppress(InputError):
            use_file(name, files)
    return Inputs(study.inputs.settings, {**study.inputs.files, **files.used})
