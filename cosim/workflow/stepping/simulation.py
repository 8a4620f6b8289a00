"""``Simulation``: a study that its caller steps."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.dispatch.horizon.windows import window_of
from cosim.errors import InputError, listed
from cosim.model.arrays import FloatArray
from cosim.model.progress import Progress, silent
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow import flow
from cosim.powerflow.controls.regulators import saved_reversed
from cosim.powerflow.simulators import make_simulator, with_held_voltages
from cosim.study.assembly.scheduled_control import following
from cosim.study.loading import Study
from cosim.workflow.given_setpoints import check_given
from cosim.workflow.stepping.measurements import Profiles, Readings
from cosim.workflow.stepping.plant import Asked, Outcome, Plant
from cosim.workflow.stepping.setpoints import Given, SetpointReader, taken_over

Setpoints = Mapping[str, float]
KEPT_PLANTS = 8


class _Solved(NamedTuple):
    plant: Plant
    asked: Asked
    outcome: Outcome
    switched: dict[int, float]
    held: dict[str, float]
    measured: Readings


class Simulation:
    """A study, one step at a time: setpoints go in, and measurements come out.

    Keys are those of the result tables, such as ``storage.0.p_mw`` and ``bus.11.vm_pu``, with
    pandapower's signs: storage is positive when charging. No setpoint is cut back to keep a limit.
    docs/cosimulation.md lists the keys.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``.

    Attributes
    ----------
    study : Study
    step_h : float
        The length of each step, in hours.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"steps": 4},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0}],
    ...     storage=[{"max_e_mwh": 2.0, "max_charge_mw": 1.0, "max_discharge_mw": 1.0}],
    ... )
    >>> simulation = cosim.Simulation(study)
    >>> while not simulation.done:
    ...     measured = simulation.step({"storage.0.p_mw": 0.25})
    >>> measured["gen.0.p_mw"], measured["storage.0.soc_percent"]
    (1.25, 100.0)
    >>> simulation.result()
    <Result 'study': ok, 4 steps>
    """

    def __init__(self, study: Study) -> None:
        if not isinstance(study, Study):
            raise InputError("Simulation takes a Study. Make one with load_study or build_study.")
        self.study, self.step_h, self._started = study, study.system.time.step_h, perf_counter()
        self._system = system = with_held_voltages(study.system)
        self._reader = SetpointReader(system)
        self._profiles = Profiles(system, self._reader.unset)
        self._plants: dict[tuple[str, ...], Plant] = {}
        self._last: _Solved | None = None
        self._first: Readings | None = None
        self._step, self._steps, self._stamps = 0, system.steps, list[pd.Timestamp]()
        self._timed = system.control_settings()
        # Only the rows of the steps done are ever touched.
        shape, dtype = self._reader.unset.p_mw.shape, self._reader.unset.p_mw.dtype
        self._p_mw, self._q_mvar = np.empty(shape, dtype), np.empty(shape, dtype)
        self._on = np.empty(self._reader.unset.on.shape, dtype=bool)
        self._source_mw = np.empty((self._steps, len(system.sources)))
        self._settings: list[FloatArray] = []
        self._plant(())

    def __repr__(self) -> str:
        return f"<Simulation {self.study.name!r}: {self._step} of {self._steps} steps done>"

    @property
    def done(self) -> bool:
        """Whether every step of the study has been taken."""
        return self._step == self._steps

    @property
    def steps_done(self) -> int:
        """How many steps have been kept, which is also the next one's position from 0."""
        return self._step

    @property
    def time(self) -> pd.Timestamp:
        """The start of the next step. After the last, it is the study's end."""
        if not self._stamps:
            index = self._system.time.index
            self._stamps = [*index, index[-1] + pd.Timedelta(hours=self.step_h)]
        return self._stamps[self._step]

    @property
    def measured(self) -> Mapping[str, float]:
        """What the last kept step gave. Before the first, it is the load flow of the first step's
        profiles, with the initial SOC."""
        if self._last is not None:
            return self._last.measured
        if self._first is None:
            self._first = self._solve(None, lasts=False).measured
        return self._first

    @property
    def setpoint_keys(self) -> list[str]:
        """All that ``step`` takes."""
        return self._reader.keys

    @property
    def profiles(self) -> Mapping[str, float]:
        """The next step before any setpoint: each load's demand and each plant's available power,
        by keys such as ``sgen.0.p_mw``, and each grid tie's prices and ``available``."""
        self._require_a_step()
        return self._profiles.at(self._step)

    def set_profiles(self, values: Mapping[str, float]) -> None:
        """Replace the next step's demand or available power, as a model of that asset would.

        A lower setpoint for a load is shedding. A lower profile is only less demand.

        Parameters
        ----------
        values : mapping
            ``p_mw`` and ``q_mvar`` of loads and renewable plants, by keys such as ``load.0.p_mw``.

        Raises
        ------
        InputError
            For a wrong key or value, or if no step is left.
        """
        self._reader.set_profiles(self._step, self._read(self._reader.read_profiles, values))
        self._first = None

    def try_step(self, setpoints: Setpoints | None = None) -> Mapping[str, float]:
        """What ``step`` would return. Nothing is kept, and the time stands still."""
        return self._solve(setpoints).measured

    def step(self, setpoints: Setpoints | None = None) -> Mapping[str, float]:
        """Apply these setpoints for one step, and move on.

        Parameters
        ----------
        setpoints : mapping, optional
            By the columns of ``Result.schedule``, in MW and Mvar. A power that is left out follows
            its profile. A generator's ``on``, a tap, a shunt's step and a ``vm_pu`` stay as they
            were last set.

        Returns
        -------
        mapping
            The step's powers, voltages and loadings, and each SOC at its end. If its load flow
            diverged, ``converged`` is 0 and what the load flow decides is NaN.

        Raises
        ------
        InputError
            For a wrong key or value, or if no step is left. The simulation is then as before.
        """
        self._last = solved = self._solve(setpoints)
        self._p_mw[self._step], self._q_mvar[self._step] = solved.asked.p_mw, solved.asked.q_mvar
        self._on[self._step] = solved.outcome.on
        self._source_mw[self._step] = solved.outcome.values[: self._source_mw.shape[1]]
        self._settings.append(solved.outcome.controls)
        self._step += 1
        return solved.measured

    def _require_a_step(self) -> None:
        if self.done:
            raise InputError(f"All {self._steps} steps are done. Call result(), or start anew.")

    def _read(self, read: Callable[[Setpoints | None], Given], values: Setpoints | None) -> Given:
        self._require_a_step()
        try:
            return read(values)
        except InputError as error:
            raise InputError(*(f"{name_of_step(self)}: {one}" for one in error.faults)) from None

    def _solve(self, setpoints: Setpoints | None, lasts: bool = True) -> _Solved:
        given, last = self._read(self._reader.read, setpoints), self._last
        switched = last.switched | given.on if last else given.on
        held = last.held | given.controls if last else given.controls
        plant = self._plant(tuple(held))
        asked = self._reader.asked(self._step, given, switched, self._controls(plant.system, held))
        if last and last.outcome.reversed_keys:
            asked = asked._replace(reversed_keys=last.outcome.reversed_keys)
        elif not last:
            keys = [plant.system.controls[k].key for k in plant.system.regulated]
            turned = frozenset(keys[k] for k in saved_reversed(plant.system))
            asked = asked._replace(reversed_keys=turned)
        energy_mwh = last.outcome.energy_mwh if last else self._reader.unset.initial_energy_mwh
        outcome = plant.solve(self._step, asked, energy_mwh, lasts)
        rest = partial(plant.frequencies_hz, self._step, asked, outcome)
        measured = Readings(plant.places, outcome.values, rest)
        return _Solved(plant, asked, outcome, switched, held, measured)

    def _plant(self, held: tuple[str, ...]) -> Plant:
        """The network is compiled again when a control is set for the first time."""
        if (plant := self._plants.get(held)) is None:
            if len(self._plants) == KEPT_PLANTS:
                self._plants.clear()
            system = taken_over(self._system, [self._reader.controls[key] for key in held])
            plant = Plant(system, self.study.options.simulator, self._reader.controls.values())
            self._plants[held] = plant
        return plant

    def _controls(self, system: System, held: Mapping[str, float]) -> FloatArray:
        if not (held or system.regulated):
            return self._timed[self._step]
        settings = np.empty(len(system.controls))
        settings[: self._timed.shape[1]] = self._timed[self._step]
        if self._last is not None:
            settings[system.regulated] = self._last.outcome.controls[system.regulated]
        for k, control in enumerate(system.controls):
            if control.key in held:
                settings[k] = held[control.key]
        return settings

    def result(self, *, progress: Progress = silent) -> Result:
        """Check the steps done so far, as ``simulate`` does. Stepping can go on afterwards.

        Parameters
        ----------
        progress : callable, optional
            Called as ``progress(done, total)`` while the work goes on.

        Returns
        -------
        Result
            If steps are left, its name and its first notice say so.

        Raises
        ------
        InputError
            If no step has been taken.
        """
        if self._last is None:
            raise InputError("No step has been taken, so there is no result. Call step() first.")
        steps, study, system = self._step, self.study, self._as_stepped(self._last)
        how = {"method": "controller", "solve_seconds": perf_counter() - self._started}
        notices = (*study.notices, *self._control_notices(self._last.held))
        if not self.done:
            part = f"first {steps} of {self._steps} steps"
            notices = (f"This is the {part}. The rest was not simulated or checked.", *notices)
            study = replace(study, name=f"{study.name} ({part})")
        p_mw, q_mvar = (x[:steps].copy(order="F") for x in (self._p_mw, self._q_mvar))
        initial_mwh = self._reader.unset.initial_energy_mwh
        setpoints = Schedule(p_mw, q_mvar, self._on[:steps].copy(), initial_mwh)
        simulator = self._last.plant.simulator
        if system.controls or not self.done:
            simulator = make_simulator(system, study.options.simulator)
        study = replace(study, system=system, notices=notices)
        result = check_given(study, setpoints, simulator, how, progress)
        return with_notices(result, self._differences(system, result))

    def _differences(self, system: System, result: Result) -> Iterator[str]:
        """The check solves each step anew, and may not find what the controller was told."""
        checked_mw = result.schedule[[f"{unit.key}.p_mw" for unit in system.sources]].to_numpy()
        tolerance_mw = POWER_TOLERANCE * system.scale_mw
        same = np.isclose(self._source_mw[: self._step], checked_mw, 0, tolerance_mw, True)
        if len(steps := np.flatnonzero(~same.all(axis=1))):
            yield (
                f"In {len(steps)} steps, from {system.time.label(steps[0])}, the check's load flow "
                "differs from what was measured while stepping. The check's figures are reported."
            )

    def _as_stepped(self, last: _Solved) -> System:
        """The steps done, in which each control that was set follows its record."""
        system = self._reader.with_profiles(last.plant.system)
        if not self.done:
            system = window_of(system, State.initial(system), 0, self._step, None)
        controls = list(system.controls)
        for k, control in enumerate(controls):
            if control.key in last.held and system.network is not None:
                record = [row[k] if k < len(row) else control.saved for row in self._settings]
                given = self._reader.controls[control.key]
                controls[k] = following(system.network, given, np.array(record))
        return replace(system, controls=tuple(controls))

    def _control_notices(self, held: Mapping[str, float]) -> Iterator[str]:
        controls = self._system.controls
        if taken := [c.key for c in controls if c.regulator and c.key in held]:
            yield f"The controller set {listed(taken)}, so from then on no regulator acted there."
        if free := [c.key for c in controls if c.optimised and c.key not in held]:
            yield (
                f'In a simulation, what is "optimised" stays as saved: {listed(free)}. '
                "Use cosim run, or let the controller set it."
            )


def with_notices(result: Result, notices: Iterable[str]) -> Result:
    summary = result.summary.copy()
    summary["notices"] = [*summary["notices"], *notices]
    return replace(result, summary=summary)


def solved_case(
    simulation: Simulation, setpoints: Setpoints
) -> tuple[Plant, flow.Setpoints, Readings]:
    """``try_step``, for a back end that solves the same step with its own tool."""
    plant, asked, outcome, *_, measured = simulation._solve(setpoints)
    time_ns = plant.system.time.ns[simulation.steps_done, None]
    powers = asked.p_mw[None], asked.q_mvar[None]
    return plant, flow.Setpoints(*powers, outcome.roles, outcome.controls[None], time_ns), measured


def name_of_step(simulation: Simulation) -> str:
    """The next step, as messages name it."""
    steps = simulation.study.system.steps
    return f"Step {simulation.steps_done + 1} of {steps} ({simulation.time:%Y-%m-%d %H:%M})"
