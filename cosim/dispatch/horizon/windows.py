"""A study cut into windows, and the State that passes between them."""

from dataclasses import replace

import numpy as np

from cosim.model.accounts import billed_peaks_mw
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.assets import Battery, Charger, Stay
from cosim.model.handover import Handover
from cosim.model.schedule import Schedule
from cosim.model.state import BatteryState, ControlState, GeneratorState, State
from cosim.model.system import System
from cosim.model.time import HOURS_PER_YEAR
from cosim.model.violations import SOC_TOLERANCE_PERCENT


def window_of(
    system: System, state: State, start: int, stop: int, handover: Handover | None
) -> System:
    """These steps as a System of their own. With a ``handover`` the final SOC is left to it."""
    window = system.window(start, stop)
    charged_mwh = state.charged_mwh or (0.0,) * len(system.chargers)
    chargers = tuple(
        replace(cut, stays=_open_stays(whole, given_mwh, start, stop, system.time.step_h))
        for cut, whole, given_mwh in zip(window.chargers, system.chargers, charged_mwh, strict=True)
    )
    batteries = tuple(
        unit if handover is None or unit.soc_final == "cyclic" else replace(unit, soc_final="free")
        for unit in window.batteries
    )
    return replace(window, chargers=chargers, batteries=batteries, handover=handover)


def _open_stays(
    charger: Charger, given_mwh: float, start: int, stop: int, step_h: float
) -> tuple[Stay, ...]:
    """A car that came earlier needs only the rest; one that leaves later may wait for some."""
    stays = []
    for stay in charger.stays:
        if stay.arrive < stop and stay.depart > start:
            energy_mwh = max(stay.energy_mwh - given_mwh * (stay.arrive < start), 0.0)
            later_mwh = step_h * float(charger.limit_mw[stop : stay.depart].sum())
            steps = max(stay.arrive, start) - start, min(stay.depart, stop) - start
            stays.append(Stay(*steps, energy_mwh, min(later_mwh, energy_mwh)))
    return tuple(stays)


def safe_ceiling_mwh(unit: Battery) -> float:
    """The most to hand over: an overcharged battery may have no discharge start left to end it."""
    care = unit.care
    if care is None or care.max_overcharge_steps is None or care.max_discharge_starts is None:
        return np.inf
    return unit.energy_mwh(care.overcharge_soc_percent)


def later_cycles(system: System, unit: Battery, stop: int) -> float:
    """The share of a battery's yearly budget that belongs to the steps from ``stop`` on."""
    hours = (system.steps - stop) * system.time.step_h
    return unit.max_cycles_per_year * hours / HOURS_PER_YEAR if hours else 0.0


def with_cycle_closed(system: System, initial_mwh: FloatArray) -> System:
    """Each cyclic battery tied to the level that has been chosen for it."""
    batteries = tuple(
        replace(unit, soc_initial_percent=100 * level / (unit.max_e_mwh or 1), soc_final="initial")
        if unit.soc_final == "cyclic"
        else unit
        for unit, level in zip(system.batteries, initial_mwh.tolist(), strict=True)
    )
    return replace(system, batteries=batteries)


def state_after(system: System, state: State, start: int, done: Schedule) -> State:
    """The State once ``done`` has run, from step ``start`` of the whole study."""
    at, step_h, stop = system.columns, system.time.step_h, start + len(done.p_mw)
    p_mw = np.nan_to_num(done.p_mw)
    generators = tuple(
        _generator_after(before, on, output_mw, step_h)
        for before, on, output_mw in zip(
            state.generators, done.on.T, done.p_mw[-1, at.generators].tolist(), strict=True
        )
    )
    day = system.time.day
    same_day = day[start:stop] == day[min(stop, system.steps - 1)]
    batteries = tuple(
        _battery_after(unit, before, terminal_mw, energy_mwh, same_day, step_h)
        for unit, before, terminal_mw, energy_mwh in zip(
            system.batteries,
            state.batteries,
            p_mw[:, at.batteries].T,
            done.energy_mwh(system).T,
            strict=True,
        )
    )
    charged_mwh = [0.0] * len(system.chargers)
    for k, charger in enumerate(system.chargers):
        for stay in charger.stays:
            if stay.arrive < stop < stay.depart:
                given_mw = p_mw[max(stay.arrive - start, 0) :, at.chargers.start + k]
                earlier_mwh = state.charged_mwh[k] if stay.arrive < start else 0.0
                charged_mwh[k] = earlier_mwh + step_h * float(given_mw.sum())
    bought_mw = p_mw[:, at.generators].sum() + np.maximum(p_mw[:, at.grids], 0).sum()
    served_mw = p_mw[:, at.loads.start : at.chargers.stop].sum()
    credit_mwh = step_h * float((1 - system.min_renewable_percent / 100) * served_mw - bought_mw)
    controls = tuple(
        _control_after(before, settings, same_day)
        for before, settings in zip(state.controls, done.control_settings(system).T, strict=True)
    )
    credit_mwh += state.share_credit_mwh
    after = State(generators, batteries, tuple(charged_mwh), credit_mwh, controls, state.peaks_mw)
    return after.with_peaks(billed_peaks_mw(system, done, start))


def _control_after(before: ControlState, settings: FloatArray, today: BoolArray) -> ControlState:
    moves = np.abs(np.diff(settings, prepend=before.setting))
    return ControlState(float(settings[-1]), float(before.moves * today[0] + moves[today].sum()))


def _generator_after(
    before: GeneratorState, on: BoolArray, p_mw: float, step_h: float
) -> GeneratorState:
    switches = np.flatnonzero(np.diff(on, prepend=before.on))
    hours = step_h * (len(on) - switches[-1]) if len(switches) else before.hours + step_h * len(on)
    return GeneratorState(bool(on[-1]), float(hours), None if np.isnan(p_mw) else p_mw)


def _battery_after(
    unit: Battery,
    before: BatteryState,
    p_mw: FloatArray,
    energy_mwh: FloatArray,
    today: BoolArray,
    step_h: float,
) -> BatteryState:
    """``today`` marks the steps that share their calendar day with the next one."""
    after = BatteryState(float(energy_mwh[-1]))
    if min(unit.max_cycles_per_day, unit.max_cycles_per_year) < np.inf:
        cycles = step_h * np.abs(p_mw - unit.auxiliary_mw) / (2 * unit.max_e_mwh or np.inf)
        earned = unit.max_cycles_per_year * step_h * len(cycles) / HOURS_PER_YEAR
        after = replace(
            after,
            cycles=float(before.cycles * today[0] + cycles[today].sum()),
            cycles_saved=before.cycles_saved + earned - float(cycles.sum()),
        )
    if unit.care is None:
        return after

    def count(earlier: int, counted: BoolArray) -> int:
        return earlier * bool(today[0]) + int(counted[today].sum())

    discharging = unit.auxiliary_mw - p_mw > unit.care.min_discharge_mw / 2
    starts = discharging & ~np.r_[before.discharging, discharging[:-1]]
    deep = energy_mwh < unit.energy_mwh(unit.care.deep_soc_percent - SOC_TOLERANCE_PERCENT)
    over = energy_mwh > unit.energy_mwh(unit.care.overcharge_soc_percent + SOC_TOLERANCE_PERCENT)
    return replace(
        after,
        discharging=bool(discharging[-1]),
        discharge_starts=count(before.discharge_starts, starts),
        deep_steps=count(before.deep_steps, deep),
        overcharge_steps=count(before.overcharge_steps, over),
    )
