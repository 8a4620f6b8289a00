"""``cosim size``"""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from cosim.cli.common import (
    BAD_INPUT,
    VIOLATED,
    SetOption,
    StudyArgument,
    StudyOutOption,
    default_out,
    open_study,
)
from cosim.cli.run import BUG, INTERRUPTED, JobsOption, SchedulerOption, refuse_swept
from cosim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cosim.model.sizing_result import SizingResult
    from cosim.study.loading import Study


def size(
    study: StudyArgument,
    out: StudyOutOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Size plant for cost and carbon, and prove the design on the AC network.

    A study with scenarios gets a design for each. Run it again to resume.
    """
    from cosim.cli.progress import progress_bar
    from cosim.io.results.folder import claim_folder
    from cosim.workflow import sizing
    from cosim.workflow.parallel import check_execution
    from cosim.workflow.scenarios.expand import has_scenarios
    from cosim.workflow.sizing.output import fill_sizing_folder

    out = out or default_out(study, "size")
    check_execution(jobs, scheduler)
    loaded = open_study(study, assignments)
    if has_scenarios(loaded):
        refuse_swept(loaded, assignments or [])
        raise typer.Exit(_size_many(loaded, out, jobs, scheduler))
    if scheduler is not None and loaded.spec.sizing.method == "lp":
        raise InputError("--scheduler: one LP has no work to share out. Leave it out.")
    with claim_folder(out) as output:
        with progress_bar("Sizing") as progress:
            result = sizing.size(loaded, progress=progress, jobs=jobs, scheduler=scheduler)
        with output.replacement() as folder:
            fill_sizing_folder(result, folder)
    _show(result, out)
    raise typer.Exit(0 if result.ok else VIOLATED)


def _size_many(study: "Study", out: Path, jobs: int | None, scheduler: str | None) -> int:
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import say
    from cosim.model.verdict import in_cells, reservation
    from cosim.workflow.sizing.sweep import size_scenarios

    try:
        with progress_bar("Scenarios") as progress:
            table, reused, crashed = size_scenarios(study, out, jobs, scheduler, progress)
    except KeyboardInterrupt:
        say("Stopped. The finished scenarios are kept: run the same command again to go on.")
        return INTERRUPTED
    if reused:
        say(f"{reused:,} of {len(table):,} scenarios were finished already.")
    _show_table(table.head(40), "scenario", study.spec.economics.currency)
    for row in table[~table["holds"].eq(True)].head(10).itertuples():
        say(f"{row.scenario}: {row.reason}", "red")
    if left_out := in_cells(table["not_read"]):
        say(f"WARNING: {reservation(left_out)}.", "bold yellow")
    say(f"Results are in {out}")
    if (table["status"] == "failed").any():
        return BUG if crashed else BAD_INPUT
    return 0 if (table["status"] == "ok").all() else VIOLATED


def _show(result: "SizingResult", out: Path) -> None:
    from cosim.cli.terminal import number, say
    from cosim.model.verdict import NO_AC_CHECK
    from cosim.report.sizing.page import copper_plate_missed, verdict

    summary = result.summary
    said, money = verdict(summary), summary["currency"]
    style = {"good": "bold green", "warning": "bold yellow"}.get(said.tone, "bold red")
    say(f"{result.name}: {'' if said.tone == 'good' else 'WARNING: '}{said.text}", style)
    rows = [
        (row.component, f"{number(row.size)} {row.unit}{f' at {row.bus}' if row.bus else ''}")
        for row in result.design.itertuples()
    ]
    rows.append(("Net present cost", f"{summary['npc']:,.0f} {money}"))
    if summary["lcoe_per_kwh"] is not None:
        rows.append(("LCOE", f"{summary['lcoe_per_kwh']:.4f} {money}/kWh"))
    if summary["co2_kg_per_kwh"]:
        rows.append(("Life-cycle CO2", f"{summary['co2_kg_per_kwh']:.4f} kg/kWh"))
    if summary["baseline"]:
        years = summary["payback_years"]
        rows.append(("Payback", "never" if years is None else f"{years:.1f} years"))
    width = 2 + max(len(label) for label, _ in rows)
    for label, text in rows:
        say(f"  {label:<{width}}{text}".rstrip())
    if len(result.stages) > 1:
        _show_table(result.stages, "stage", money)
    for row in result.stages[result.stages["faults"] != ""].itertuples():
        say(f"{row.stage}: {row.faults}", "red")
    if missed := copper_plate_missed(summary):
        say(missed)
    for notice in summary["notices"]:
        if notice != NO_AC_CHECK:
            say(f"Note: {notice}", "yellow")
    say(f"Results are in {out}")


def _show_table(table: "pd.DataFrame", first: str, currency: str) -> None:
    from rich import box
    from rich.table import Table

    from cosim.cli.terminal import console
    from cosim.report.sizing.page import readable
    from cosim.report.text import cell_text, column_decimals, is_numeric, plain

    wide = ["npc", "nonrenewable_import_mwh", "curtailed_mwh", "payback_years"]
    wide += [column for column in table if column.endswith(".bus")]
    shown = readable(table.drop(columns=wide, errors="ignore"), currency)
    view = Table(first.capitalize(), box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    cells = [[plain(name) for name in table[first]]]
    for heading, column in shown.items():
        decimals = column_decimals(column) if is_numeric(column) else None
        cells.append([cell_text(value, decimals) for value in column])
        # Not every console can print a subscript.
        heading = plain(heading).replace("₂", "2").replace(" (", "\n(")
        view.add_column(heading, justify="right", min_width=max(map(len, cells[-1])))
    for row in zip(*cells, strict=True):
        view.add_row(*row)
    console().print(view)
