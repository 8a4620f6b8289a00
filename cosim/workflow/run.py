"""A study from System to Result."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any, cast

from cosim.dispatch.methods import dispatch
from cosim.dispatch.options import Plan
from cosim.dispatch.ratings import within_ratings
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.dispatch.slp.controls import with_setpoints_as_used
from cosim.errors import InputError
from cosim.io.results.tables import size_notices
from cosim.model.accounts import account
from cosim.model.controllable import with_demand_as_scheduled
from cosim.model.network import element_label
from cosim.model.progress import Progress, silent
from cosim.model.result import FORMAT, Result
from cosim.model.summary import Summary
from cosim.model.verdict import NO_AC_CHECK, verdict_keys
from cosim.model.violations import Rule, join_violations
from cosim.powerflow.backends.external.connection import Outside
from cosim.powerflow.backends.external.simulator import SlopeSource
from cosim.powerflow.backends.external.tables import Gaps
from cosim.powerflow.flow import Simulator
from cosim.powerflow.simulators import as_dispatched, make_simulator, topology_of
from cosim.study.loading import Study
from cosim.verification.assets import asset_violations
from cosim.verification.limits import balance_violations, network_violations
from cosim.verification.replay import replay
from cosim.verification.shedding import explain_shedding
from cosim.workflow.outside import as_dispatched_outside, attributed, connect
from cosim.workflow.results import tables
from cosim.workflow.results.battery_life import battery_life
from cosim.workflow.results.battery_saving import with_battery_saving
from cosim.workflow.results.bill import bill_table, price_table
from cosim.workflow.results.branch_flows import branch_flow_table, branch_record
from cosim.workflow.results.certificate import certified
from cosim.workflow.results.control_tables import control_table, curve_table, move_figures
from cosim.workflow.results.forecast import describe_error, error_figures
from cosim.workflow.results.frequency import frequency_results, setpoints_mw
from cosim.workflow.results.network_tables import flow_tables, network_tables
from cosim.workflow.results.node_table import node_table
from cosim.workflow.results.phase_tables import phase_series, unbalance_figures
from cosim.workflow.results.summary import headline_figures, status_of


def run(
    study: Study,
    *,
    simulator: Outside | None = None,
    slopes: SlopeSource = "auto",
    progress: Progress = silent,
) -> Result:
    """Dispatch a study by its ``[dispatch]`` method, and check the schedule on its network.

    Only the base case is run: see ``run_scenarios`` for the others. Nothing is written.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``.
    simulator : object, optional
        Another tool's load flow, in place of cosim's. Its method ``load_flow(setpoints)`` takes a
        DataFrame with a row for each case, indexed by its time, and the ``p_mw`` and ``q_mvar``
        columns of ``Result.schedule``. It returns those rows with each slack's ``p_mw`` and
        ``q_mvar``, and any ``bus.N.vm_pu`` and ``line.N.loading_percent``. A row of NaN has
        diverged. Its answers decide the verdict and the figures. See docs/outside-simulators.md.
    slopes : {"auto", "network", "differences"}
        With a ``simulator``, where the optimiser's slopes come from: the study's own network
        wherever its load flow converges, or finite differences of the simulator. "auto" starts
        with the network, and searches again with differences if its slopes prove too rough.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.

    Returns
    -------
    Result
        Also when a limit is broken, a load flow diverges or load is shed. See ``Result.ok``.

    Raises
    ------
    InputError
        If the method cannot handle the study, or the solver cannot solve it. If the simulator
        raises an exception, or its answer cannot be used.

    Examples
    --------
    A load of 1 MW for 24 hours, at 250 litres a MWh:

    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ... )
    >>> result = cosim.run(study)
    >>> result.ok, round(result.summary["fuel_l"])
    (True, 6000)
    """
    started = perf_counter()
    notice = "A run sets every unit's power, so the option distributed_slack has nothing to share."
    notices = study.notices + (notice,) * study.system.distributed_slack
    if simulator is not None:
        study = replace(study, system=as_dispatched_outside(study.system), notices=notices)
        outside = connect(study, simulator, slopes)
        plan, how = _planned(study, outside, started, progress)
        outside.tables.gaps = Gaps()
        result = evaluate(study, plan, outside, how, progress)
        return attributed(result, study.system, plan.schedule, outside)
    if slopes != "auto":
        raise InputError("slopes: this is for an outside simulator. Give one, or leave it out.")
    study = replace(study, system=as_dispatched(study.system), notices=notices)
    own = make_simulator(study.system, study.options.simulator)
    plan, how = _planned(study, own, started, progress)
    rivals = replace(study, system=with_setpoints_as_used(study.system, plan.schedule))
    result = certified(rivals, evaluate(study, plan, own, how, progress), own)
    return with_battery_saving(study, result)


def _planned(
    study: Study, simulator: Simulator | None, started: float, progress: Progress
) -> tuple[Plan, dict[str, Any]]:
    """The plan, and what the summary says of how it was made."""
    rated = within_ratings(study.system)
    plan = dispatch(rated, study.options, simulator, progress)
    solve_seconds = perf_counter() - started
    how: dict[str, Any] = {"method": study.options.method, "solve_seconds": solve_seconds}
    if study.system.forecast is not None and study.options.method not in RULE_NAMES:
        errors = error_figures(rated, plan.schedule, study.options, simulator)
        how, plan = how | errors, replace(plan, notices=(*plan.notices, describe_error(errors)))
    return replace(plan, notices=(*_left_aside(study), *plan.notices)), how


def _left_aside(study: Study) -> Iterator[str]:
    """A notice for each part of the study that one run does not use."""
    spec = study.spec
    if spec.scenario or spec.sweep or spec.monte_carlo or spec.n_minus_1:
        yield "This is the base case alone. cosim.run_scenarios runs the study's scenarios."
    if study.inputs.settings.get("component"):
        yield "This run takes the ratings as given. cosim size sizes and prices the components."


def evaluate(
    study: Study,
    plan: Plan,
    simulator: Simulator | None,
    how: dict[str, Any],
    progress: Progress = silent,
) -> Result:
    """The check that every schedule meets. ``how`` goes into the summary."""
    started, system, schedule, flow = perf_counter(), study.system, plan.schedule, None
    notices, found, agreement = [*study.notices, *plan.notices], [], None
    setpoint_mw, record = setpoints_mw(system, schedule), None
    if simulator is None or system.network is None:
        notices.append(NO_AC_CHECK)
    else:
        referee = study.options.referee
        replayed = replay(system, schedule, simulator, referee, progress, branch_record(study))
        record = replayed.branches
        schedule, flow, agreement = replayed.schedule, replayed.flow, asdict(replayed.agreement)
        notices += [*simulator.notices, *replayed.agreement.notices(), *replayed.notices]
        found.append(network_violations(system.network, system.time, flow))
        found += [balance_violations(system, schedule, flow), replayed.control_violations]
    topology = topology_of(system, simulator)
    violations = join_violations([*found, asset_violations(system, schedule, topology)])
    system = with_demand_as_scheduled(system, schedule)
    accounts = account(system, schedule)
    if plan.free_end:
        missed = violations["quantity"] == Rule.FINAL_SOC
        notices += [
            f"{element_label(row.element, row.name)} ends at {row.value:.1f} % SOC instead of "
            f"{row.limit:.1f} %, which this way of operating cannot aim at."
            for row in violations[missed].itertuples()
        ]
        violations = violations[~missed].reset_index(drop=True)

    vm_pu, loading_percent = flow_tables(system, flow)
    offsets_hz, extremes_hz = frequency_results(system, topology, schedule, setpoint_mw)
    balance = tables.balance_table(system, schedule, accounts, flow).assign(**offsets_hz)
    assets = tables.asset_table(system, schedule, accounts)
    buses, branches, links = network_tables(system, flow, record)
    shedding = explain_shedding(system, schedule, accounts, topology, simulator)
    controls, life = control_table(system, schedule), battery_life(system, schedule)
    notices += life.notices
    series = {
        "schedule": tables.schedule_table(system, schedule),
        "profiles": tables.profile_table(system),
        "balance": balance,
        "prices": price_table(system),
        "vm_pu": vm_pu,
        "loading_percent": loading_percent,
        **phase_series(system, flow),
        "branch_flows": branch_flow_table(study, record),
    }
    if study.spec.output.series == "csv":
        notices += size_notices(series)
    summary = {
        "format": FORMAT,
        "name": study.name,
        "status": status_of(violations),
        **verdict_keys(status_of(violations), study.left_out),
        **headline_figures(system, accounts, balance, assets, buses, branches),
        **unbalance_figures(series.get("unbalance_percent")),
        **move_figures(controls),
        **extremes_hz,
        **life.figures,
        "violations": len(violations),
        **how,
        "check_seconds": perf_counter() - started,
        "iterations": plan.iterations,
        "mip_gap": plan.mip_gap,
        "simulator": simulator and simulator.name,
        "referee": agreement,
        "notices": notices,
    }
    return Result(
        summary=cast(Summary, summary),
        **series,
        assets=assets,
        buses=buses,
        branches=branches,
        links=links,
        nodes=node_table(system.network),
        violations=violations,
        shedding=shedding,
        battery_life=life.lives,
        cycles=life.cycles,
        bill=bill_table(system, accounts),
        inputs=study.inputs,
        controls=controls,
        curves=curve_table(system, schedule, vm_pu),
    )
