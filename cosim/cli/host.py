"""``cosim host`` and ``cosim envelopes``"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from cosim.cli.common import (
    VIOLATED,
    SetOption,
    StudyArgument,
    StudyOutOption,
    default_out,
    open_study,
)
from cosim.cli.run import JobsOption, SchedulerOption

if TYPE_CHECKING:
    import pandas as pd

    from cosim.model.hosting_result import EnvelopeResult, HostingResult

Found = TypeVar("Found", "HostingResult", "EnvelopeResult")

MOST_ROWS = 20


def host(
    study: StudyArgument,
    out: StudyOutOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Find how much new PV, wind, load or charging each bus can take."""
    from cosim.cli.terminal import number, say
    from cosim.report.hosting.capacity import PLANTS, site_table
    from cosim.workflow.hosting import capacity

    out = out or default_out(study, "host")
    result = _answer(capacity.host, study, out, assignments, jobs, scheduler)
    summary, table = result.summary, site_table(result)
    some = f", at the {MOST_ROWS} of {len(table):,} that take least" * (len(table) > MOST_ROWS)
    say(f"New {PLANTS[summary['plant']]} at each bus alone{some}:")
    _show(table.sort_values(table.columns[1], kind="stable") if some else table)
    if "together_equal_mw" in summary:
        equal, most = (number(summary[f"together_{name}_mw"]) for name in ("equal", "greatest"))
        say(f"Together they take {equal} MW in equal sizes, and at most {most} MW.")
    _finish(result, out)


def envelopes(
    study: StudyArgument,
    out: StudyOutOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Find each step's safe export and import limits for chosen connection points."""
    from cosim.report.hosting.envelopes import point_table, stop_table
    from cosim.workflow.hosting import envelopes as workflow

    out = out or default_out(study, "envelopes")
    result = _answer(workflow.envelopes, study, out, assignments, jobs, scheduler)
    _show(point_table(result))
    _show(stop_table(result))
    _finish(result, out)


def _answer(
    work: Callable[..., Found],
    study: str,
    out: Path,
    assignments: list[str] | None,
    jobs: int | None,
    scheduler: str | None,
) -> Found:
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import say
    from cosim.io.results.folder import claim_folder
    from cosim.report.hosting.wording import tone_of
    from cosim.workflow.hosting.output import fill_hosting_folder
    from cosim.workflow.parallel import check_execution

    check_execution(jobs, scheduler)
    loaded = open_study(study, assignments)
    with claim_folder(out) as output:
        with progress_bar("Searching") as progress:
            result = work(loaded, progress=progress, jobs=jobs, scheduler=scheduler)
        with output.replacement() as folder:
            fill_hosting_folder(result, folder)
    tone = tone_of(result.summary)
    style = {"good": "bold green", "warning": "bold yellow"}.get(tone, "bold red")
    say(f"{result.name}: {'WARNING: ' * (tone != 'good')}{result.summary['verdict']}", style)
    return result


def _show(table: "pd.DataFrame") -> None:
    from rich import box
    from rich.table import Table

    from cosim.cli.terminal import console, say
    from cosim.report.text import cell_text, column_decimals, is_numeric

    view, cells = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False), []
    for heading, column in table.head(MOST_ROWS).items():
        decimals = column_decimals(column) if is_numeric(column) else None
        cells.append([cell_text(value, decimals) for value in column])
        if decimals is None:
            view.add_column(heading, overflow="fold")
        else:
            wrapped = heading.replace(" ", "\n")
            view.add_column(wrapped, justify="right", min_width=max(map(len, cells[-1])))
    for row in zip(*cells, strict=True):
        view.add_row(*row)
    console().print(view)
    if len(table) > MOST_ROWS:
        say(f"  and {len(table) - MOST_ROWS:,} more")


def _finish(result: "HostingResult | EnvelopeResult", out: Path) -> None:
    from cosim.cli.terminal import number, say
    from cosim.model.network import element_label

    for row in result.violations.head(3).itertuples():
        say(
            f"Broken already: {element_label(row.element, row.name)}: {row.quantity} reaches "
            f"{number(row.value)} {row.unit} at {row.time:%Y-%m-%d %H:%M} (limit {row.limit:g}).",
            "yellow",
        )
    for notice in result.summary["notices"]:
        say(f"Note: {notice}", "yellow")
    say(f"Results are in {out}")
    raise typer.Exit(0 if result.ok else VIOLATED)
