"""The lower bound of a finished run, in figures and in one sentence."""

from dataclasses import replace
from math import floor, inf, log10
from time import monotonic, perf_counter
from typing import Any, cast

import numpy as np

from cosim.dispatch.ample import with_room_for
from cosim.dispatch.horizon.rolling import automatic_windows
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.model.accounts import account
from cosim.model.arrays import FloatArray
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.summary import Summary
from cosim.model.system import Objective, System
from cosim.optimisation.bound.certify import (
    Bounds,
    SolvedNetwork,
    energy_scale_mwh,
    lower_bounds,
    proved_impossible,
)
from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.taps import NotARatioError
from cosim.optimisation.formulation import energy_price
from cosim.powerflow.batched import BatchedSimulator
from cosim.powerflow.flow import Setpoints, Simulator
from cosim.powerflow.simulators import as_dispatched, backend_of
from cosim.study.loading import Study

AUTO_STEPS = 200
AUTO_BUS_STEPS = 150_000
AUTO_S = 30.0
AUTO_CONE_BUS_STEPS = 20_000
AUTO_CONE_BATTERY_STEPS = 2_000
AUTO_MILP_S = 3.0
AUTO_TRIANGLES = 1_000
EXPLAINED = 5e-4
"""As a share of the demand's energy, how far the check's tolerances can take a schedule below
the bound. One that is lower still contradicts it."""

ONLY_ALWAYS = 'a study of this size gets one only with bound = "always" under [dispatch]'
FIGURES = ("lower_bound", "gap", "gap_percent", "gap_percent_of_demand", "unserved_bound_mwh")


def certified(study: Study, result: Result, simulator: Simulator | None = None) -> Result:
    """The result with the bound's figures in its summary. Those that do not apply are None.

    The run's own ``simulator`` saves compiling the network again.
    """
    started = perf_counter()
    figures: dict[str, Any] = {
        **dict.fromkeys(FIGURES),
        "proved_impossible": None,
        "bound_seconds": 0.0,
    }
    batched = None if (reason := _why_not(study)) else _batched(study.system, simulator)
    if batched is not None and study.system.objective.losses and _takes_power(study, batched):
        reason = "the relaxation cannot tell losses from what shunts, wards and loads take besides"
    if reason:
        figures["bound_note"] = f"No lower bound is given: {reason}."
    else:
        effort = _effort(study, result)
        try:
            if result.ok:
                figures |= _figures(study, result, _bounds(study, result, batched, effort), effort)
            else:
                figures |= _verdict(study, batched, effort)
        except NotARatioError as error:
            figures["bound_note"] = f"No lower bound is given: {error}."
        figures["bound_seconds"] = perf_counter() - started
    return replace(result, summary=cast(Summary, {**result.summary, **figures}))


def _why_not(study: Study) -> str:
    system, options = study.system, study.options
    if options.bound == "never":
        return 'the study sets bound = "never"'
    if options.printed_objective:
        return "the printed objective is not a cost that a schedule minimises"
    if options.method not in RULE_NAMES:
        if system.forecast is not None:
            return "the schedule is planned on a forecast, which does not see what will happen"
        if options.rolling is not None or automatic_windows(system) is not None:
            return "the study is solved in rolling windows, which do not see all of it"
    buses = 1
    if system.network is not None:
        if system.network.phases is not None:
            return "the relaxation is of a balanced network, and this one is solved in three phases"
        if features := backend_of(system.network).unmodelled():
            return f"the relaxation does not model {' or '.join(features)}"
        buses = len(system.network.vm_min_pu)
    if options.bound == "auto" and (
        system.steps > AUTO_STEPS or system.steps * buses > AUTO_BUS_STEPS
    ):
        return ONLY_ALWAYS
    return ""


def _takes_power(study: Study, batched: BatchedSimulator) -> bool:
    """Whether anything but the branches takes active power that no setpoint gives."""
    grid = batched.grid
    shunts = [one.change for one in grid.adjustments if (one.end < 0).all()]
    dependent = any(any(load.voltage_dependence) for load in study.system.loads)
    fixed = any(part.real.any() for part in (grid.y_shunt, grid.fixed_mva, *shunts))
    return dependent or fixed or len(grid.held_node) > 0


def _effort(study: Study, result: Result) -> Effort:
    """The certificate gets what the dispatch has left of the study's time."""
    system, options = study.system, study.options
    left_s = options.total_time_limit_s - result.summary["solve_seconds"]
    if options.bound == "always":
        return Effort(options.time_limit_s, deadline_s=monotonic() + left_s)
    buses = 1 if system.network is None else len(system.network.vm_min_pu)
    return Effort(
        min(options.time_limit_s, AUTO_MILP_S),
        AUTO_TRIANGLES,
        system.steps * buses <= AUTO_CONE_BUS_STEPS
        and system.steps * len(system.batteries) <= AUTO_CONE_BATTERY_STEPS,
        monotonic() + min(left_s, AUTO_S),
        thorough=False,
    )


def _batched(system: System, simulator: Simulator | None) -> BatchedSimulator | None:
    if system.network is None or isinstance(simulator, BatchedSimulator):
        return cast(BatchedSimulator | None, simulator)
    return cast(BatchedSimulator, backend_of(system.network).batched(system))


def _verdict(study: Study, batched: BatchedSimulator | None, effort: Effort) -> dict[str, Any]:
    """For a schedule that breaks a limit: could any schedule keep them all?"""
    impossible = proved_impossible(study.system, None if batched is None else batched.grid, effort)
    note = (
        "Proved impossible: no schedule keeps every limit, even by shedding all the load it may."
        if impossible
        else "No schedule was found that keeps every limit, but none is proved impossible."
    )
    return {"proved_impossible": impossible, "bound_note": note}


def bounds_of(study: Study, result: Result) -> Bounds:
    """The bounds as proved, for a result that keeps every limit."""
    study = replace(study, system=as_dispatched(study.system))
    return _bounds(study, result, _batched(study.system, None), _effort(study, result))


def _bounds(
    study: Study, result: Result, batched: BatchedSimulator | None, effort: Effort
) -> Bounds:
    system, flow = _ending_alike(study, result), None
    schedule = _schedule(system, result)
    if batched is not None:
        v = batched.voltages(Setpoints.of(system, schedule, batched.topology))
        limited = result.vm_pu.to_numpy(), result.loading_percent.to_numpy()
        flow = SolvedNetwork(batched.grid, schedule, *limited, v if np.isfinite(v).all() else None)
    return lower_bounds(with_room_for(system, schedule), account(system, schedule), flow, effort)


def _schedule(system: System, result: Result) -> Schedule:
    """Enough of the schedule for its accounts, which do not depend on the stored energy."""

    values = result.schedule.to_numpy(dtype=float)
    column = {name: k for k, name in enumerate(result.schedule.columns)}

    def table(assets: tuple[Any, ...], field: str) -> FloatArray:
        return values[:, [column[f"{asset.key}.{field}"] for asset in assets]]

    p_mw, q_mvar = table(system.assets, "p_mw"), table(system.assets, "q_mvar")
    on, controls = table(system.generators, "on") > 0, [column[c.key] for c in system.controls]
    return Schedule(p_mw, q_mvar, on, np.zeros(len(system.batteries)), values[:, controls])


def _ending_alike(study: Study, result: Result) -> System:
    """A rule cannot aim at a final SOC, so its rivals are the schedules that end as it does."""
    system = study.system
    if study.options.method not in RULE_NAMES:
        return system
    last = result.schedule.iloc[-1]
    batteries = tuple(
        replace(unit, soc_final=float(last[f"{unit.key}.soc_percent"]))
        if unit.soc_final != "free"
        else unit
        for unit in system.batteries
    )
    return replace(system, batteries=batteries)


def _figures(study: Study, result: Result, bounds: Bounds, effort: Effort) -> dict[str, Any]:
    system = study.system
    objective, demand_mwh = result.summary["objective"], result.summary["demand_mwh"]
    explained = EXPLAINED * energy_scale_mwh(system) * energy_price(system)
    if not -inf < bounds.objective <= objective + explained:
        reason = "the schedule passes the check only by its tolerances, or sets a rule aside"
        if bounds.objective == -inf:
            reason = "the solver could not prove one"
            if monotonic() > effort.deadline_s:
                reason = "the time ran out before one was proved"
            elif not effort.cones:
                reason = ONLY_ALWAYS
        return {"proved_impossible": False, "bound_note": f"No lower bound is given: {reason}."}

    least = min(bounds.objective, objective)
    if _never_negative(system):
        least = min(max(least, 0.0), objective)
    gap = objective - least
    is_energy = system.objective == Objective() and not system.fuel_in_litres
    figures: dict[str, Any] = {
        "lower_bound": least,
        "gap": gap,
        "gap_percent": 100 * gap / abs(objective) if abs(objective) > explained else None,
        "gap_percent_of_demand": 100 * gap / demand_mwh if is_energy and demand_mwh > 0 else None,
        "unserved_bound_mwh": bounds.unserved_mwh
        and min(bounds.unserved_mwh, result.summary["unserved_mwh"]),
        "proved_impossible": False,
    }
    return figures | {"bound_note": _sentence(study, bounds.sheds, figures)}


def _never_negative(system: System) -> bool:
    """Whether the objective is fuel alone, and no generator can be motored."""
    weights = system.objective
    motored = any(unit.min_p_mw < 0 for unit in system.generators)
    return weights.cost == weights.emissions == 0 and not motored


def _sentence(study: Study, sheds: bool, figures: dict[str, Any]) -> str:
    system = study.system
    fuel = "burn less than {} l"
    if not system.fuel_in_litres:
        fuel = "generate and import less than {} MWh" if system.grids else "burn less than {} MWh"
    claim = {
        Objective(): fuel,
        Objective(fuel=0.0, cost=1.0): "cost less than {}",
        Objective(fuel=0.0, losses=1.0): "lose less than {} MWh",
        Objective(fuel=0.0, emissions=1.0): "emit less than {} kg of CO2",
    }.get(system.objective, "have an objective below {}")
    conditions = ["serves as much load"] if sheds else []
    if study.options.method in RULE_NAMES and any(b.soc_final != "free" for b in system.batteries):
        conditions.append("ends at the same SOC")
    rivals = f" that {' and '.join(conditions)}" if conditions else ""
    text = f"No schedule{rivals} can {claim.format(_rounded_down(figures['lower_bound']))}"
    if figures["unserved_bound_mwh"]:
        unserved = _rounded_down(figures["unserved_bound_mwh"])
        text += f", and none can leave less than {unserved} MWh unserved"
    for key, of in (("gap_percent_of_demand", " of demand"), ("gap_percent", "")):
        if figures[key] is not None:
            return f"{text} (gap {figures[key]:.3f} %{of})."
    return f"{text}."


def _rounded_down(value: float) -> str:
    """To five figures, and to whole numbers at most, so that the printed claim is still true."""
    if abs(value) < 1e-9:
        return "0"
    decimals = max(4 - floor(log10(abs(value))), 0)
    # The last digits of a float are noise, and must not turn 2 into 1.9999.
    text = f"{floor(value * 10**decimals + 1e-6) / 10**decimals:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
