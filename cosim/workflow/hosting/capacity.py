"""Hosting capacity, from a study to its tables."""

from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, listed
from cosim.model.hosting_result import HostingResult
from cosim.model.progress import Progress, silent
from cosim.model.quantities import Kind
from cosim.model.violations import Rule
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.batteries import dispatchable
from cosim.planning.hosting.questions import HostingQuestion, Site
from cosim.planning.hosting.sites import FIRM, Finding, Hosting
from cosim.powerflow.simulators import backend_of
from cosim.report.text import counted
from cosim.study.assembly.hosting import hosting_question
from cosim.study.loading import Study
from cosim.study.schema.hosting import HostingSection
from cosim.workflow.hosting.common import (
    check_solvable,
    limit_columns,
    shared_out,
    site_notices,
    summary_of,
    violation_table,
)
from cosim.workflow.parallel import check_execution

MOST_SITES_AT_ONCE = 32
VALUES_AT_ONCE = 2.5e8
"""Sites times steps times quantities in one piece of work."""


def host(
    study: Study,
    *,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> HostingResult:
    """Find the largest new plant or load that each bus can take, and have the referee prove it.

    The study runs as in ``simulate``, with its controls live. ``[hosting]`` chooses the buses and
    the plant; without it, every bus is tried with constant generation. Nothing is written.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``. It needs a network.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.
    jobs : int, optional
        How many processes. By default one for each core, if the work is long enough to gain.
    scheduler : str, optional
        The address of a Dask scheduler, in place of ``jobs``.

    Returns
    -------
    HostingResult
        Where a limit is broken already, the sizes are those that make it no worse.

    Raises
    ------
    InputError
        If the study has no network, or its load flow diverges in every step.

    Examples
    --------
    The diesel of this island cannot take power back, so no bus hosts much more than the load:

    >>> import cosim
    >>> study = cosim.build_study(network={"file": "village-feeder", "vm_min_pu": 0.85})
    >>> town = cosim.host(study).hosting.set_index("name").loc["Town"]
    >>> print(round(town["hosting_mw"], 1), town["limit"], town["limit_name"])
    1.2 power Diesel
    """
    check_execution(jobs, scheduler)
    started, faults, question = perf_counter(), Faults(), study.hosting
    with faults.catch("Hosting"):
        question = question or hosting_question(HostingSection(), study.system)
    faults.raise_any()
    assert question is not None
    baseline = Baseline.of(study.system, study.options.simulator, question.change)
    check_solvable(baseline)
    hosting = Hosting(baseline, question, study.options.referee == "all")
    pieces = _pieces(hosting, 8 if scheduler else jobs or 1)
    found = [
        one for part in shared_out(hosting.alone, pieces, jobs, scheduler, progress) for one in part
    ]

    def table(sites: Sequence[Site], findings: Sequence[Finding]) -> pd.DataFrame:
        return _table(sites, findings, hosting).drop(columns="curtailed_percent")

    measures, firm = list(question.flexibility.measures()), [one[FIRM] for one in found]
    alone = table(question.sites, firm)
    for place, name in enumerate(measures, 3):
        alone.insert(place, f"with_{name}_mw", [one[name].size_mw for one in found])
    flexible = _table(
        [site for site in question.sites for _ in measures],
        [one[name] for one in found for name in measures],
        hosting,
    )
    flexible.insert(2, "measure", measures * len(found))
    limited = [k for k, one in enumerate(firm) if one.is_finite]
    joint = hosting.together(limited) if question.together and limited else {}
    together = pd.DataFrame(columns=["sharing", *table([], [])])
    if joint:
        sites = [question.sites[k] for k in limited]
        together = pd.concat(
            [
                table(sites, [total] * len(sites)).assign(sharing=name, hosting_mw=sizes_mw)
                for name, (total, sizes_mw) in joint.items()
            ],
            ignore_index=True,
        )[together.columns]
    together = together.rename(columns={"fails_at_mw": "total_fails_at_mw"})

    findings = [*(f for one in found for f in one.values()), *(f for f, _ in joint.values())]
    summary = _summary(study, hosting, firm, findings)
    summary |= {f"together_{name}_mw": total.size_mw for name, (total, _) in joint.items()}
    if question.together and len(limited) < len(firm):
        left = [site.element for k, site in enumerate(question.sites) if k not in limited]
        summary["notices"].append(
            f"The total leaves out what has no limit or no supply: {listed(left)}."
        )
    summary["seconds"] = perf_counter() - started
    network = _network_tables(baseline)
    return HostingResult(
        summary, alone, flexible, together, violation_table(baseline), *network, study.inputs
    )


def _pieces(hosting: Hosting, workers: int) -> list[list[int]]:
    """Sites that share one compiled network and one call of the referee."""
    system, question = hosting.baseline.system, hosting.question
    effort = (1 + 20 * bool(system.regulated)) * (1 + 20 * len(question.flexibility.measures()))
    size = VALUES_AT_ONCE / (system.steps * len(system.quantities) * effort)
    size = min(size, MOST_SITES_AT_ONCE, len(question.sites) / (2 * workers - 1))
    count = int(np.ceil(len(question.sites) / max(size, 1)))
    return [part.tolist() for part in np.array_split(np.arange(len(question.sites)), count)]


def _table(sites: Sequence[Site], findings: Sequence[Finding], hosting: Hosting) -> pd.DataFrame:
    free = "max_mw" if np.isfinite(hosting.question.max_mw) else "none"
    bindings = [one.binding for one in findings]
    return pd.DataFrame(
        {
            "element": [site.element for site in sites],
            "name": [site.name for site in sites],
            "hosting_mw": [one.size_mw for one in findings],
            "curtailed_percent": [100 * one.curtailed_share for one in findings],
            **limit_columns(bindings, hosting.baseline.system.time, free),
            "fails_at_mw": [one.fails_at_mw for one in findings],
            "proved": [one.proved for one in findings],
            "steps_solved": [one.steps_solved for one in findings],
            "referee_steps": [one.referee_steps for one in findings],
        }
    )


def _summary(
    study: Study, hosting: Hosting, firm: Sequence[Finding], findings: Sequence[Finding]
) -> dict[str, Any]:
    assert study.system.network is not None
    unproved, referee = "", backend_of(study.system.network).name
    if count := sum(not one.proved for one in findings):
        unproved = (
            f"{count} of {counted(len(findings), 'figure')} are not confirmed by {referee}: see "
            f'the column proved. To search with it, set dispatch.simulator = "{referee.lower()}"'
        )
    good = f"Each figure holds in {referee}'s load flow, and fails just above"
    if any(one.referee_steps < one.steps_solved for one in findings):
        good = (
            f"Each figure holds, and fails just above. {referee} confirms that in the steps "
            "nearest to a limit"
        )
    summary = {"kind": "hosting study", **summary_of(study, hosting.baseline, unproved, good)}
    summary["notices"] += _notices(study, hosting.question, hosting.baseline)
    stops = zip(hosting.question.sites, firm, strict=True)
    if lost := [s.element for s, f in stops if f.binding and f.binding.quantity == Rule.LOAD_FLOW]:
        summary["notices"].append(
            f"At {listed(lost)} the load flow stops converging before any limit is reached. "
            "Such a figure depends on the solver, and leaves no margin."
        )
    sizes_mw = [one.size_mw for one in firm if one.is_finite]
    figures = np.percentile(sizes_mw, (0, 50, 100)).tolist() if sizes_mw else [None] * 3
    return summary | {
        "plant": hosting.question.kind,
        "buses": len(firm),
        **dict(zip(("least_mw", "median_mw", "most_mw"), figures, strict=True)),
        "screened": hosting.is_screened,
    }


def _notices(study: Study, question: HostingQuestion, baseline: Baseline) -> Iterator[str]:
    shape_pu, system = question.shape_pu, study.system
    yield from site_notices(system, question.sites)
    if question.kind in ("pv", "wind") and system.steps > 1 and not np.ptp(shape_pu):
        yield (
            "The new plant gives the same power in every step, day and night. For a real one, "
            "set shape, like, pv or wind under [hosting]."
        )
    if question.flexibility.batteries:
        chosen = {system.assets[k].key for k in dispatchable(baseline)}
        if left := [unit.key for unit in system.batteries if unit.key not in chosen]:
            yield (
                "Batteries that form a grid or charge from surplus only are not dispatched: "
                f"{listed(left)}."
            )


def _network_tables(baseline: Baseline) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    system = baseline.system
    assert system.network is not None
    bus, rows = system.network.bus, system.quantities[Kind.LOADING]
    buses = bus[["vn_kv", "x", "y"]].reset_index(drop=True)
    buses.insert(0, "element", [f"bus.{k}" for k in bus.index])
    buses.insert(1, "name", [system.network.elements["bus"][k].name for k in bus.index])
    buses["slack"] = bus.index.isin([system.sources[k].bus for k in baseline.slacks])
    peaks = np.fmax.reduce(baseline.values[:, system.quantities.rows(Kind.LOADING)], axis=0)
    conductors = pd.DataFrame(
        {
            "element": rows.element,
            "name": rows.name,
            "limit_percent": rows.high,
            "loading_max_percent": peaks.astype(float),
        }
    )
    picks = {"name": "first", "limit_percent": "min", "loading_max_percent": "max"}
    branches = conductors.groupby("element", sort=False).agg(picks).reset_index()
    return buses, system.network.links.copy(), branches
