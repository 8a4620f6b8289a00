"""The receding horizon: plans that start from a state which somebody else has measured."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.dispatch.ample import with_ample_room
from cosim.dispatch.horizon.outlook import Outlook, outlook
from cosim.dispatch.horizon.rolling import handover_at, share_pace
from cosim.dispatch.horizon.windows import state_after, window_of, with_cycle_closed
from cosim.dispatch.methods import METHODS
from cosim.dispatch.options import Options, Plan, Rolling
from cosim.dispatch.ratings import within_ratings
from cosim.errors import InputError
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow.flow import Simulator

Values = Mapping[str, float]


class RecedingHorizon:
    """One run against a plant. ``system`` is the model of it, with the forecast as its profiles."""

    def __init__(
        self, system: System, options: Options, simulator: Simulator | None, ahead: int, kept: int
    ) -> None:
        self._system, self._options, self._simulator = system, options, simulator
        self._ahead, self._kept = ahead, kept
        self._pace = share_pace(system) if system.min_renewable_percent > 0 else None
        self._beyond = outlook(system, options.outlook_s) if ahead < system.steps else Outlook()
        self._state, self._step = State.initial(system).with_peaks(self._beyond.peaks_mw), -1
        self._start = 0
        self.plans: list[Plan] = []
        """Each is cut to the steps that are carried out."""

    def setpoints(self, step: int, measured: Values, profiles: Values) -> dict[str, float]:
        """For this step of the model. The plant may ask several times within it, or skip some."""
        if step != self._step:
            self._observe(step, measured)
            if not self.plans or step >= self._start + self._kept:
                self._plan(step, profiles)
        return self._row(step - self._start, profiles)

    def _observe(self, step: int, measured: Values) -> None:
        system, state = self._system, self._state
        energy_mwh = [
            unit.energy_mwh(
                np.clip(_soc(unit.key, measured), unit.soc_min_percent, unit.soc_max_percent)
            )
            for unit in system.batteries
        ]
        if not self.plans:
            self._system = with_cycle_closed(system, np.array(energy_mwh))
        else:
            state = state_after(system, state, self._step, self._as_measured(step, measured))
        pairs = zip(state.batteries, energy_mwh, strict=True)
        batteries = tuple(replace(one, energy_mwh=float(level)) for one, level in pairs)
        self._state, self._step = replace(state, batteries=batteries), step

    def _as_measured(self, step: int, measured: Values) -> Schedule:
        """The steps since the last call. What the plant does not measure went as planned."""
        system, plan, row = self._system, self.plans[-1].schedule, self._step - self._start

        def seen(keys: list[str], planned: FloatArray) -> FloatArray:
            values = np.array([measured.get(key, np.nan) for key in keys], dtype=float)
            return np.tile(np.where(np.isfinite(values), values, planned), (step - self._step, 1))

        p_mw = seen([f"{asset.key}.p_mw" for asset in system.assets], plan.p_mw[row])
        on = seen([f"{unit.key}.on" for unit in system.generators], plan.on[row].astype(float)) > 0
        controls = seen([one.key for one in system.controls], self._settings[row])
        before_mwh = np.array([one.energy_mwh for one in self._state.batteries])
        return Schedule(p_mw, np.zeros_like(p_mw), on, before_mwh, controls)

    def _plan(self, step: int, profiles: Values) -> None:
        system, options = self._system, self._options
        stop, handover = min(step + self._ahead, system.steps), None
        if stop < system.steps:
            handover = handover_at(
                system, options.rolling or Rolling(), stop, self._pace, self._beyond
            )
        window = _with_present(window_of(system, self._state, step, stop, handover), profiles)
        solve = with_ample_room(
            lambda cut, state: METHODS[options.method](cut, options, self._simulator, state)
        )
        plan = solve(within_ratings(window), self._state)
        self._start, self._expected = step, Schedule.from_profiles(window)
        self._settings = plan.schedule.control_settings(window)
        self.plans.append(replace(plan, schedule=plan.schedule.first(self._kept)))

    def _row(self, row: int, profiles: Values) -> dict[str, float]:
        """Loads and plants get a setpoint only where the plan holds them back, so that the rest
        follows the plant's own profiles and not their forecast."""
        system, plan, at = self._system, self.plans[-1].schedule, self._system.columns
        tolerance_mw, found = 1e-3 * POWER_TOLERANCE * system.scale_mw, {}
        for k, asset in enumerate(system.assets):
            p_key, q_key = f"{asset.key}.p_mw", f"{asset.key}.q_mvar"
            p_mw, q_mvar = np.nan_to_num([plan.p_mw[row, k], plan.q_mvar[row, k]]).tolist()
            profiled = at.renewables.start <= k < at.loads.stop
            if not profiled or p_mw > self._expected.p_mw[row, k] + tolerance_mw:
                found[p_key] = p_mw
            elif p_mw < self._expected.p_mw[row, k] - tolerance_mw:
                found[p_key] = min(p_mw, profiles.get(p_key, p_mw))
            if k < at.loads.start and abs(q_mvar - self._expected.q_mvar[row, k]) > tolerance_mw:
                found[q_key] = q_mvar
        for unit, on in zip(system.generators, plan.on[row].tolist(), strict=True):
            found[f"{unit.key}.on"] = float(on)
        for control, setting in zip(system.controls, self._settings[row].tolist(), strict=True):
            if control.regulator is None and (control.optimised or control.series is None):
                found[control.key] = setting
        return found


def _soc(key: str, measured: Values) -> float:
    if not np.isfinite(soc_percent := measured.get(f"{key}.soc_percent", np.nan)):
        raise InputError(
            f'the optimiser starts from "{key}.soc_percent". Add it to what is measured.'
        )
    return soc_percent


def _with_present(window: System, profiles: Values) -> System:
    """The first step is no forecast, where the plant says what it holds."""

    def present(series: PerStep, key: str) -> FloatArray:
        values = np.array(np.broadcast_to(series, window.steps), dtype=float)
        values[0] = profiles.get(key, values[0])
        return values

    loads = tuple(
        load
        if load.saved_p_mw is not None
        else replace(
            load,
            p_mw=present(load.p_mw, f"{load.key}.p_mw"),
            q_mvar=present(load.q_mvar, f"{load.key}.q_mvar"),
        )
        for load in window.loads
    )
    plants = tuple(
        plant
        if plant.saved_p_mw is not None
        else replace(plant, available_mw=present(plant.available_mw, f"{plant.key}.p_mw"))
        for plant in window.renewables
    )
    ties = tuple(
        replace(tie, available=present(tie.available, f"{tie.key}.available"))
        for tie in window.grids
    )
    return replace(window, loads=loads, renewables=plants, grids=ties)
