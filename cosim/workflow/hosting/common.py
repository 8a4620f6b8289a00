"""What hosting and envelopes share: the work, the limits in tables, and the verdict."""

from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cosim.errors import InputError, listed
from cosim.model.progress import Progress
from cosim.model.result import FORMAT
from cosim.model.system import System
from cosim.model.time import TimeAxis
from cosim.model.verdict import qualified
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.limits import Binding
from cosim.planning.hosting.questions import Site
from cosim.report.text import counted
from cosim.study.loading import Study
from cosim.workflow.parallel import Workers
from cosim.workflow.scenarios.expand import has_scenarios

Item = TypeVar("Item")
Value = TypeVar("Value")

WORTH_PROCESSES_S = 30.0
"""Starting processes, and sending them the study, takes some seconds."""
VIOLATION_COLUMNS = (
    "time", "element", "name", "phase", "quantity", "side", "value", "limit", "unit", "hours",
)  # fmt: skip


def shared_out(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> list[Value]:
    """If neither ``jobs`` nor ``scheduler`` is given, the first item's time decides."""
    done: list[Value] = []
    progress(0, len(items))
    if jobs is None and scheduler is None:
        started = perf_counter()
        done.append(function(items[0]))
        left_s = (perf_counter() - started) * (len(items) - 1)
        jobs = None if left_s > WORTH_PROCESSES_S and len(items) > 2 else 1
    with Workers(function, jobs, scheduler) as workers:
        rest = workers.map(items[len(done) :], lambda k, _: progress(len(done) + k, len(items)))
    return done + rest


def check_solvable(baseline: Baseline) -> None:
    if not baseline.converged.any():
        raise InputError(
            "The load flow diverges in every step before anything is added. "
            "Run cosim simulate, and check the loads' units and the slack."
        )


def limit_columns(bindings: Sequence[Binding | None], time: TimeAxis, free: str) -> dict[str, Any]:
    """What stops each of some figures. ``free`` is the word for one that nothing stops."""
    known = [one or Binding(-1, free) for one in bindings]
    steps = np.array([one.step for one in known], dtype=np.int64)
    return {
        "limit": [one.quantity for one in known],
        "limit_side": [one.side for one in known],
        "limit_element": [one.element for one in known],
        "limit_name": [one.name for one in known],
        "limit_phase": pd.array([one.phase or None for one in known], dtype="Int64"),
        "limit_value": [one.limit for one in known],
        "limit_unit": [one.unit for one in known],
        "time": time.index[steps].where(steps >= 0),
        "broken_before": [one.broken_before for one in known],
    }


def violation_table(baseline: Baseline) -> pd.DataFrame:
    """Each limit that the baseline breaks, the worst first."""
    limits, time, rows = baseline.limits, baseline.system.time, []
    broken, steps = np.flatnonzero(baseline.peak > 1), np.flatnonzero(baseline.worst > 1)
    values = baseline.values[steps]
    counts = (limits.excess(values, steps, values, broken) > 1).sum(axis=0)
    for k in np.argsort(-baseline.peak[broken], kind="stable"):
        one = baseline.binding(step := baseline.peak_step[broken[k]], broken[k])
        what = one.element, one.name, one.phase or None, one.quantity, one.side
        value = float(baseline.values[step, limits.row[broken[k]]])
        rows.append((time.index[step], *what, value, one.limit, one.unit, counts[k] * time.step_h))
    return pd.DataFrame(rows, columns=list(VIOLATION_COLUMNS)).astype({"phase": "Int64"})


def summary_of(study: Study, baseline: Baseline, unproved: str, good: str) -> dict[str, Any]:
    """The keys that both kinds of ``summary.json`` have. ``unproved`` says what failed, if any."""
    time, diverged = baseline.system.time, int((~baseline.converged).sum())
    hours = float((baseline.worst > 1).sum() * time.step_h)
    status = "unproved" if unproved else "diverged" if diverged else "violated" if hours else "ok"
    said = [unproved or good]
    if diverged:
        said.append(
            f"With nothing added, the load flow diverges in {counted(diverged, 'step')}, about "
            "which nothing is known"
        )
    if hours:
        said.append(
            f"With nothing added, the network already breaks a limit for {hours:,g} h. The figures "
            "are what can be added without making that worse"
        )
    return {
        "format": FORMAT,
        "name": study.name,
        "description": study.spec.description,
        "status": status,
        "verdict": qualified(". ".join(said), study.left_out, status == "ok") + ".",
        "fully_read": not study.left_out,
        "not_read": list(study.left_out),
        "start": time.index[0].isoformat(),
        "steps": len(time),
        "step_h": time.step_h,
        "violation_hours_before": hours,
        "diverged_steps_before": diverged,
        "notices": [*study.notices, *baseline.notices, *_left_aside(study)],
    }


def site_notices(system: System, sites: Sequence[Site]) -> Iterator[str]:
    network = system.network
    if network is None or network.phases is None:
        return
    phases = network.phases
    new = (one for one in sites if one.load is None and one.bus in phases.neutrals)
    to_earth = (one for one in new if not phases.neutral_of(one.bus, one.phases))
    if four_wire := [one.name or one.element for one in to_earth]:
        yield (
            "New power is connected between phase and earth, also at buses that have a neutral "
            f"conductor: {listed(four_wire)}. Unless that is solidly earthed, a plant between "
            'phase and neutral can be much larger. For that, name both nodes, as in "house.1.4".'
        )


def _left_aside(study: Study) -> Iterator[str]:
    if has_scenarios(study):
        yield "This is the base case alone. For another of the study's scenarios, use --set."
    if free := [control.key for control in study.system.controls if control.optimised]:
        yield f'What is "optimised" stays as saved here: {listed(free)}.'
