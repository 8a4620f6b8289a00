"""Operating envelopes, from a study to their tables."""

from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.model.hosting_result import EnvelopeResult
from cosim.model.progress import Progress, silent
from cosim.planning.hosting.baseline import Baseline, blocks
from cosim.planning.hosting.envelopes import EnvelopeSearch
from cosim.report.text import counted
from cosim.study.loading import Study
from cosim.workflow.hosting.common import (
    check_solvable,
    limit_columns,
    shared_out,
    site_notices,
    summary_of,
    violation_table,
)
from cosim.workflow.parallel import check_execution

DIRECTIONS = ("export", "import")


def envelopes(
    study: Study,
    *,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> EnvelopeResult:
    """Find each step's export and import limits for the connection points of ``[envelopes]``.

    The network is to keep its limits whatever each point does within its own. That is checked by
    load flows at corners of the envelopes and at random draws inside. Nothing is written.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``, with a network and an ``[envelopes]`` section.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.
    jobs : int, optional
        How many processes. By default one for each core, if the work is long enough to gain.
    scheduler : str, optional
        The address of a Dask scheduler, in place of ``jobs``.

    Returns
    -------
    EnvelopeResult
        Where a limit is broken with all points idle, the envelopes make it no worse.

    Raises
    ------
    InputError
        If the study has no ``[envelopes]``, or its load flow diverges in every step.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     network={"file": "village-feeder"},
    ...     envelopes={"loads": "*", "max_export_mw": 0.0, "max_import_mw": 1.0},
    ... )
    >>> limits = cosim.envelopes(study).limits.set_index("direction")
    >>> print(*limits.loc["import", ["limit", "limit_name"]])
    voltage Far village
    """
    check_execution(jobs, scheduler)
    started, question, time = perf_counter(), study.envelopes, study.system.time
    if question is None:
        raise InputError(
            "The study has no [envelopes]. Add that section, with buses or loads, max_export_mw "
            "and max_import_mw."
        )
    idle = [site.load for site in question.sites if site.load is not None]
    baseline = Baseline.of(study.system, study.options.simulator, idle=idle)
    check_solvable(baseline)
    search = EnvelopeSearch(baseline, question, study.options.referee == "all")
    pieces = list(blocks(len(time), len(study.system.quantities) + 40 * len(question.sites)))
    parts = shared_out(search.over, pieces, jobs, scheduler, progress)
    envelope_mw, corners, solved, holds = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("envelope_mw", "corners", "referee_cases", "holds")
    )

    keys = [site.element for site in question.sites]
    points = pd.DataFrame({"element": keys, "name": [site.name for site in question.sites]})
    points["bus"] = [f"bus.{site.bus}" for site in question.sites]
    for side, way in enumerate(DIRECTIONS):
        points[f"max_{way}_mw"] = question.ratings_mw[side]
        points[f"least_{way}_mw"] = envelope_mw[:, side].min(axis=0)
        points[f"mean_{way}_mw"] = envelope_mw[:, side].mean(axis=0)
    stops = limit_columns([one for part in parts for one in part.bindings], time, "")
    limits = pd.DataFrame(
        {
            "time": stops.pop("time"),
            "direction": DIRECTIONS * len(time),
            "total_mw": envelope_mw.sum(axis=2).ravel(),
            **stops,
            "corners": corners.repeat(2),
            "referee_cases": solved.repeat(2),
            "holds": holds.repeat(2),
        }
    )
    unproved = ""
    if count := int((~holds).sum()):
        unproved = f"The envelopes fail a check in {counted(count, 'step')}: see the column holds"
    good = "The envelopes hold at every corner and random draw that was tried"
    offered_mwh = envelope_mw.sum(axis=(0, 2)) * time.step_h
    rated_mwh = question.ratings_mw.sum(axis=1) * len(time) * time.step_h
    summary: dict[str, Any] = {
        "kind": "study of operating envelopes",
        **summary_of(study, baseline, unproved, good),
        "sharing": question.sharing,
        "points": len(keys),
        **{f"{way}_mwh": float(offered_mwh[k]) for k, way in enumerate(DIRECTIONS)},
        **{f"rated_{way}_mwh": float(rated_mwh[k]) for k, way in enumerate(DIRECTIONS)},
        **{
            f"fixed_{way}_mwh": float(points[f"least_{way}_mw"].sum()) * len(time) * time.step_h
            for way in DIRECTIONS
        },
        "corners": int(corners.sum()),
        "draws": question.draws * len(time),
        "referee_cases": int(solved.sum()),
        "seconds": perf_counter() - started,
    }
    summary["notices"] += site_notices(study.system, question.sites)
    export_mw, import_mw = (pd.DataFrame(envelope_mw[:, k], time.index, keys) for k in (0, 1))
    violations = violation_table(baseline)
    return EnvelopeResult(summary, export_mw, import_mw, points, limits, violations, study.inputs)
