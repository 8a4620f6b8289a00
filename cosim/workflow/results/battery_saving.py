"""What the batteries save: the same study, dispatched again without them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast, get_args

import numpy as np

from cosim.dispatch.horizon.rolling import automatic_windows
from cosim.dispatch.methods import dispatch
from cosim.dispatch.ratings import within_ratings
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.errors import InputError
from cosim.model.accounts import Accounts, account
from cosim.model.controllable import with_demand_as_scheduled
from cosim.model.result import Result
from cosim.model.summary import Summary
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow.flow import Setpoints, settled
from cosim.powerflow.simulators import SimulatorName, make_simulator, topology_of
from cosim.study.loading import Study
from cosim.verification.assets import asset_violations
from cosim.verification.limits import network_violations
from cosim.workflow.results.bill import beside, bill_table

AUTO_BUS_STEPS = 20_000
STORED_SHARE = 0.01
"""A change in stored energy beyond this share of the discharge is worth a notice."""


def with_battery_saving(study: Study, result: Result) -> Result:
    """The result with the cost without batteries, in its summary and its bill."""
    if not _is_wanted(study, result):
        return result
    summary = result.summary
    left_s = study.options.total_time_limit_s - summary["solve_seconds"]
    left_s -= summary.get("bound_seconds", 0.0)
    try:
        if left_s <= 0:
            raise InputError("total_time_limit_s has run out.")
        system, accounts, holds = _without_batteries(study, left_s)
    except InputError as error:
        notices = [*summary["notices"], f"No cost without batteries is given: {error}"]
        return replace(result, summary={**summary, "notices": notices})
    figures = {
        "cost_without_battery": accounts.cost,
        "battery_saving": accounts.cost - summary["cost"],
        "unserved_without_battery_mwh": accounts.unserved_mwh,
        "holds_without_battery": holds,
        "notices": [*summary["notices"], *_cautions(system, result, accounts, holds)],
    }
    bill = beside(result.bill, bill_table(system, accounts))
    return replace(result, summary=cast(Summary, {**summary, **figures}), bill=bill)


def _is_wanted(study: Study, result: Result) -> bool:
    system, options = study.system, study.options
    if options.without_battery == "never" or not any(b.max_e_mwh for b in system.batteries):
        return False
    if result.summary["simulator"] not in (None, *get_args(SimulatorName)):
        # The user's simulator knows only the network with its batteries.
        return False
    if options.without_battery == "always":
        return True
    by_rule = options.method in RULE_NAMES
    if not (any(tie.has_tariff for tie in system.grids) and (by_rule or system.objective.cost)):
        return False
    if system.network is None:
        return by_rule or automatic_windows(system) is None
    return system.steps * len(system.network.vm_min_pu) <= AUTO_BUS_STEPS


def _removed(system: System) -> System:
    gone = {unit.key for unit in system.batteries}
    controls = tuple(control for control in system.controls if control.element not in gone)
    forecast = system.forecast and _removed(system.forecast)
    return replace(system, batteries=(), controls=controls, forecast=forecast)


def _without_batteries(study: Study, limit_s: float) -> tuple[System, Accounts, bool]:
    """The System, its accounts, and whether it keeps every limit. The referee is not asked."""
    system, options = _removed(study.system), replace(study.options, total_time_limit_s=limit_s)
    simulator = make_simulator(system, options.simulator)
    topology, broken = topology_of(system, simulator), 0
    if not topology.supplied(system).any():
        raise InputError("nothing else forms the grid.")
    schedule = dispatch(within_ratings(system), options, simulator).schedule
    if simulator is not None and system.network is not None:
        setpoints = Setpoints.of(system, schedule, topology)
        flow = simulator.run(setpoints)
        schedule = settled(system, topology, schedule, setpoints.roles, flow)
        broken = len(network_violations(system.network, system.time, flow))
    broken += len(asset_violations(system, schedule, topology))
    system = with_demand_as_scheduled(system, schedule)
    return system, account(system, schedule), not broken


def _cautions(system: System, result: Result, without: Accounts, holds: bool) -> Iterator[str]:
    """Why the two costs are not for the same service."""
    tolerance_mwh = POWER_TOLERANCE * system.scale_mw * system.time.step_h
    if (more_mwh := without.unserved_mwh - result.summary["unserved_mwh"]) > tolerance_mwh:
        yield (
            f"Without batteries, {more_mwh:.4g} MWh more goes unserved. The saving counts that "
            "only at its shed_cost_per_mwh."
        )
    if result.ok and not holds:
        yield "Without batteries a limit is broken, on which the saving puts no price."
    units = result.assets[(result.assets["kind"] == "battery") & (result.assets["max_e_mwh"] > 0)]
    last = result.schedule[[f"{key}.soc_percent" for key in units["element"]]].to_numpy()[-1]
    gained_mwh = float(np.sum((last - units["soc_initial_percent"]) * units["max_e_mwh"]) / 100)
    if abs(gained_mwh) > max(STORED_SHARE * result.summary["discharge_mwh"], 10 * tolerance_mwh):
        yield (
            f"The batteries end with {abs(gained_mwh):.4g} MWh "
            f"{'more' if gained_mwh > 0 else 'less'} than at the start, on which the saving puts "
            "no price."
        )
