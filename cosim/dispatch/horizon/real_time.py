"""A plan made on a forecast, played out against what really happens."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.ample import with_ample_room
from cosim.dispatch.horizon.droop import solve_with_droop
from cosim.dispatch.horizon.rolling import automatic_windows, joined, roll
from cosim.dispatch.horizon.windows import later_cycles, safe_ceiling_mwh, state_after, window_of
from cosim.dispatch.options import Options, Plan, Rolling, Solve
from cosim.dispatch.slp.search import slp
from cosim.model.accounts import billed_peaks_mw
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.assets import Generator
from cosim.model.handover import EndTarget, Handover
from cosim.model.progress import Progress, silent
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow.flow import Simulator
from cosim.powerflow.simulators import topology_of


def play_out(
    forecast: System,
    actual: System,
    options: Options,
    simulator: Simulator | None,
    progress: Progress = silent,
    solve: Solve | None = None,
    solve_step: Solve | None = None,
) -> Plan:
    """The schedule of ``actual`` under an operator who plans on ``forecast``, with ``solve``.

    The two Systems differ in their time series only. Each window is planned from the true
    state. Each of its steps is then dispatched by ``solve_step``, knowing that step alone, as near
    to the planned commitment, SOC and charging as serving the load allows.
    """
    if [a.key for a in forecast.assets] != [a.key for a in actual.assets] or (
        forecast.steps != actual.steps
    ):
        raise ValueError("The forecast and the actual System must share their assets and steps.")
    batteries = tuple(replace(unit, soc_final="free") for unit in actual.batteries)
    actual = replace(actual, batteries=batteries, forecast=None)
    surprise, topology = _surprises(forecast, actual), topology_of(actual, simulator)

    @with_ample_room
    def by_slp(window: System, state: State) -> Plan:
        return slp(window, options, simulator, state)

    def carry_out(window: System, plan: Plan, state: State, start: int, steps: int) -> Plan:
        # A step does not fight a peak that the plan has chosen to pay for.
        state = state.with_peaks(billed_peaks_mw(window, plan.schedule))
        foreseen = int(np.argmax(np.r_[surprise[start : start + steps], True]))
        parts = [replace(plan, schedule=plan.schedule.first(foreseen))]
        if foreseen:
            state = state_after(actual, state, start, parts[0].schedule)
        energy_mwh = plan.schedule.energy_mwh(window)
        for step in range(foreseen, steps):
            handover = _keep_to_plan(window, plan.schedule, energy_mwh[step], step)
            later = (later_cycles(actual, unit, start + step + 1) for unit in actual.batteries)
            handover = replace(handover, cycles_borrowed=tuple(later))
            now = window_of(actual, state, start + step, start + step + 1, handover)
            now = _with_planned_charging(now, window, plan.schedule, step)
            planned_mw = plan.schedule.p_mw[step, window.columns.generators]
            parts.append(solve_with_droop(now, state, planned_mw, topology, solve_step or by_slp))
            state = state_after(actual, state, start + step, parts[-1].schedule)
        notices = tuple(dict.fromkeys(notice for part in parts for notice in part.notices))
        return replace(joined(parts), notices=notices)

    whole = Rolling(window_h=actual.steps * actual.time.step_h, lookahead_h=0)
    rolling = options.rolling or automatic_windows(actual) or whole
    played = roll(
        forecast, rolling, solve or by_slp, progress, carry_out, actual, outlook_s=options.outlook_s
    )
    return replace(played, free_end=True)


def _surprises(forecast: System, actual: System) -> BoolArray:
    """The steps in which any time series differs from its forecast."""
    differs = np.zeros(actual.steps, dtype=bool)
    for expected, real in zip(forecast.assets, actual.assets, strict=True):
        for name, value in vars(real).items():
            other = getattr(expected, name)
            if isinstance(value, np.ndarray) or isinstance(other, np.ndarray):
                differs |= value != other
            elif name != "soc_final":
                differs |= bool(value != other)
    return differs


def _keep_to_plan(window: System, plan: Schedule, energy_mwh: FloatArray, step: int) -> Handover:
    # Where the plan itself sheds load, it holds the stored energy to be worth more than that load.
    given = zip(window.loads, plan.p_mw[step, window.columns.loads], strict=True)
    shed_mw = sum(load.p_mw[step] - p_mw for load, p_mw in given if not load.elective)
    firm = bool(shed_mw > POWER_TOLERANCE * window.scale_mw)
    following_mw = plan.p_mw[step + 1 : step + 2].T
    return Handover(
        energy_mwh=tuple(
            EndTarget(level, max(level, safe_ceiling_mwh(unit)), firm)
            for unit, level in zip(window.batteries, energy_mwh.tolist(), strict=True)
        ),
        p_mw=tuple(
            _within_a_ramp(unit, following_mw[k], window.time.step_h)
            for k, unit in enumerate(window.generators)
        ),
        on=tuple(plan.on[step].tolist()),
        controls=tuple(plan.control_settings(window)[step].tolist()),
        real_time=True,
    )


def _within_a_ramp(unit: Generator, following_mw: FloatArray, step_h: float) -> EndTarget:
    """The outputs from which the next planned one, if there is any, can be reached."""
    if not len(following_mw):
        return EndTarget()
    up, down = (step_h * ramp for ramp in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h))
    goal_mw = float(following_mw[0])
    return EndTarget(
        goal_mw - up if goal_mw > unit.min_p_mw else -np.inf, max(goal_mw + down, unit.min_p_mw)
    )


def _with_planned_charging(now: System, window: System, plan: Schedule, step: int) -> System:
    """A car may put off no more of its charge than the plan does."""
    chargers = list(now.chargers)
    for k, (real, planned) in enumerate(zip(now.chargers, window.chargers, strict=True)):
        for stay in planned.stays if real.stays else ():
            if stay.arrive <= step < stay.depart:
                given_mw = plan.p_mw[stay.arrive : step + 1, window.columns.chargers.start + k]
                put_off_mwh = max(stay.energy_mwh - window.time.step_h * float(given_mw.sum()), 0)
                later_mwh = min(real.stays[0].later_mwh, put_off_mwh)
                chargers[k] = replace(real, stays=(real.stays[0]._replace(later_mwh=later_mwh),))
    return replace(now, chargers=tuple(chargers))
