"""A sizing study's scenarios and sweep: one design for each."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from cosim.errors import InputError
from cosim.io.results.tables import write_json
from cosim.io.safe_text import unguarded, write_csv
from cosim.model.progress import Progress, silent
from cosim.model.result import FORMAT
from cosim.model.summary import by_name
from cosim.report.sizing.page import input_blocks
from cosim.report.sizing.sweep import sweep_charts, sweep_latex, sweep_page
from cosim.study.archive import STUDY, write_study
from cosim.study.loading import Study, assemble
from cosim.workflow.comparison.table import Row, factors_of, reading_keys
from cosim.workflow.parallel import check_execution
from cosim.workflow.results.documents import write_documents
from cosim.workflow.scenarios.batch import Batch, all_inputs, solve_batch
from cosim.workflow.scenarios.expand import expand
from cosim.workflow.scenarios.job import Job, SentFiles, Solved, files_written
from cosim.workflow.sizing.output import fill_sizing_folder
from cosim.workflow.sizing.study import size
from cosim.workflow.sizing.tables import STAGE_FIGURES


def size_scenarios(
    study: Study,
    out: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Batch[pd.DataFrame]:
    """Size each scenario and write them side by side. Those finished before are kept."""
    check_execution(jobs, scheduler)
    if others := [k for k in ("n_minus_1", "monte_carlo", "compare") if getattr(study.spec, k)]:
        raise InputError(
            f"[{others[0]}] is for `cosim run`. Remove it, size the study, and then add it to "
            "run/study.toml in the results."
        )
    scenarios = expand(study)
    return solve_batch(study, scenarios, _solve, "sizing", _write, out, jobs, scheduler, progress)


def _solve(common: Mapping[str, bytes], job: Job) -> Solved:
    result = size(assemble(job.settings, SentFiles(common, job), ""), jobs=1)
    summary = result.summary
    figures = {
        "holds": summary["holds"],
        **summary["sizes"],
        **{key: by_name(summary)[key] for key in (*STAGE_FIGURES, "capital", "payback_years")},
        **{f"{origin}_percent": share for origin, share in summary["supply_percent"].items()},
        "front_against": summary["front_against"],
    }
    files = files_written(partial(fill_sizing_folder, result, brief=True))
    reason = " ".join(summary["faults"])
    return Solved(Row("", summary["status"], reason, figures, not_read=summary["not_read"]), files)


def _write(study: Study, rows: list[Row], folder: Path) -> pd.DataFrame:
    factors, currency, wanted = factors_of(rows), study.spec.economics.currency, study.spec.output
    table = pd.DataFrame(
        {
            **row.heads(factors),
            "holds": None,
            **{key: value for key, value in row.figures.items() if key != "front_against"},
            "folder": row.folder,
            "not_read": "; ".join(row.not_read),
        }
        for row in rows
    )
    for key in (*STAGE_FIGURES, "payback_years"):
        table[key] = table[key].astype(float) if key in table else float("nan")
    write_csv(table, folder / "designs.csv")
    summary = {"format": FORMAT, "kind": "sizing sweep", "name": study.name}
    counts = {"scenarios": len(rows), "holding": int(table["holds"].eq(True).sum())}
    write_json(summary | counts | reading_keys(rows), folder / "summary.json")
    provenance = write_study(all_inputs(study), folder)

    against = next(filter(None, (row.figures.get("front_against") for row in rows)), None)
    files = {
        row.name: folder / row.folder / "front.csv"
        for row in rows
        if against and row.figures.get("front_against") == against
    }
    fronts = {n: pd.read_csv(file).rename(columns=unguarded) for n, file in files.items()}
    charts = sweep_charts(table, factors, fronts, against, currency)
    pages = (f"{row.folder}/report.html" if row.folder else "" for row in rows)
    links = [page if page and (folder / page).is_file() else "" for page in pages]
    inputs = input_blocks(provenance, (folder / STUDY).read_text("utf-8"))
    about = study.name, study.spec.description
    page = partial(sweep_page, *about, table, charts, currency, links, inputs)
    latex = partial(sweep_latex, study.name, table, currency)
    write_documents(folder, wanted, charts, page, lambda: {"Designs": table}, latex)
    return table
