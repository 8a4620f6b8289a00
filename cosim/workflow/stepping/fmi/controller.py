"""``Fmu``: a co-simulation FMU as a controller or as the model of an asset."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import isfinite
from pathlib import Path

import numpy as np

from cosim.errors import InputError, did_you_mean, listed
from cosim.model.arrays import FloatArray
from cosim.study.assembly.fmu_series import not_run_notice
from cosim.study.loading import Study
from cosim.workflow.stepping.fmi.instance import Description, Instance
from cosim.workflow.stepping.fmi.wiring import Wire, Wiring
from cosim.workflow.stepping.loop import Stage
from cosim.workflow.stepping.setpoints import number_for
from cosim.workflow.stepping.simulation import Setpoints, Simulation

MOST_ROUNDS = 60
TOLERANCE = 1e-7
"""On each measurement in its own unit, or relative to it where it is above 1."""


class Fmu(Stage):
    """An FMI 2 or 3 co-simulation FMU in the loop. It needs the extra ``fmi``.

    Pass it to ``simulate`` as a controller. The study maps its variables under ``[fmu.NAME]``.
    An FMU is a program, and runs with all your rights: pass only one that you trust.

    Parameters
    ----------
    path : str or Path
        The ``.fmu`` file.
    name : str, optional
        Its section in the study. By default that is the file's stem, or else the only section.

    Raises
    ------
    InputError
        If the file is no co-simulation FMU for this platform.

    Examples
    --------
    >>> import cosim
    >>> result = cosim.simulate(study, controller=cosim.Fmu("droop.fmu"))  # doctest: +SKIP
    >>> try:
    ...     cosim.Fmu("droop.fmu")
    ... except cosim.InputError as error:
    ...     print(error)
    droop.fmu: there is no such file. Check the path.
    """

    def __init__(self, path: str | Path, name: str | None = None) -> None:
        self._description, self._asked_name = Description(Path(path)), name
        self._run: _Run | None = None

    def __repr__(self) -> str:
        return f"<Fmu {self._description.path.name!r}: FMI {self._description.version}>"

    def start(self, simulation: Simulation) -> None:
        """Check the study's mapping against the FMU. The first call does so too."""
        self.close()
        self._run = _Run(self._section(simulation.study), self._description, simulation)

    def _section(self, study: Study) -> str:
        path, sections = self._description.path, study.spec.fmu
        name = self._asked_name or (next(iter(sections)) if len(sections) == 1 else path.stem)
        if name not in sections:
            cure = did_you_mean(name, sections) if sections else "Add it: see docs/cosimulation.md."
            raise InputError(f"{path.name}: the study has no [fmu.{name}] to map it. {cure}")
        return name

    def __call__(self, simulation: Simulation, earlier: Setpoints | None = None) -> Setpoints:
        if self._run is None or self._run.simulation is not simulation:
            self.start(simulation)
        assert self._run is not None
        return self._run.step(earlier or {})

    def described(self, study: Study) -> Study:
        if (run := self._run) is None:
            return study
        notices = [notice for notice in study.notices if notice != not_run_notice(run.name)]
        return replace(study, notices=(*notices, *run.notices()))

    def close(self) -> None:
        """Unload the FMU. ``simulate`` and a ``with`` block do so at their end."""
        run, self._run = self._run, None
        if run is not None and run.instance is not None:
            run.instance.close()


class _Run:
    def __init__(self, name: str, description: Description, simulation: Simulation) -> None:
        self.name, self._description, self.simulation = name, description, simulation
        self._section = simulation.study.spec.fmu[name]
        self._wiring = Wiring.of(name, description, simulation)
        self._sensors = [wire for wire in self._wiring.inputs if wire.source == "measured"]
        self._sensed = np.zeros(len(self._sensors))
        self.instance: Instance | None = None
        self._first, self._next = simulation.steps_done, simulation.steps_done
        self._unsettled: list[int] = []

    def step(self, earlier: Setpoints) -> Setpoints:
        if self.simulation.steps_done != self._next:
            raise InputError(f"{self._description.path.name} has to be called once in each step.")
        self._sensed = self._sense(self.simulation.measured)
        given = {
            wire.variable: wire.scaled(self._given(wire, earlier))
            for wire in self._wiring.inputs
            if wire.source != "measured"
        }
        if self.instance is None:
            start = self._wiring.parameters | given | self._sensor_inputs()
            stop_s = (
                3600 * self.simulation.step_h * (self.simulation.study.system.steps - self._first)
            )
            self.instance = Instance(self._description, start, stop_s)
        advance = self._iterate if self._section.iterate else self._advance
        setpoints = advance(self.instance, given, earlier)
        self._next += 1
        return setpoints

    def _given(self, wire: Wire, earlier: Setpoints) -> float:
        simulation = self.simulation
        if wire.source == "series":
            return float(wire.series[simulation.steps_done])
        if wire.source == "setpoint" and wire.key in earlier:
            return number_for(wire.key, earlier[wire.key])
        # What nobody sets follows its profile, or stays as it is.
        return (simulation.profiles if wire.key in simulation.profiles else simulation.measured)[
            wire.key
        ]

    def _sense(self, measured: Setpoints) -> FloatArray:
        """An element without supply reads zero. After a divergence the last values stand."""
        values = np.array([measured[wire.key] for wire in self._sensors])
        return np.where(np.isnan(values), 0.0 if measured["converged"] else self._sensed, values)

    def _sensor_inputs(self) -> dict[object, float]:
        pairs = zip(self._sensors, self._sensed.tolist(), strict=True)
        return {wire.variable: wire.scaled(value) for wire, value in pairs}

    def _advance(self, fmu: Instance, given: dict[object, float], earlier: Setpoints) -> Setpoints:
        wiring, step_s = self._wiring, 3600 * self.simulation.step_h
        fmu.set(given | self._sensor_inputs())
        time_s = (self._next - self._first) * step_s
        variables = [wire.variable for wire in wiring.outputs]
        rows = fmu.advance(time_s, step_s / wiring.steps, wiring.steps, variables)
        found = {}
        for wire, values in zip(wiring.outputs, zip(*rows, strict=True), strict=True):
            # The mean of a power keeps the step's energy.
            is_power = wire.key.endswith((".p_mw", ".q_mvar"))
            found[wire.key] = wire.scaled(sum(values) / len(values) if is_power else values[-1])
            if not isfinite(found[wire.key]):
                raise InputError(
                    f"{self._description.path.name} gives {found[wire.key]} as "
                    f'"{wire.variable.name}". Check its inputs and parameters.'
                )
        if self._section.role == "asset":
            modelled = {key: found.pop(key) for key in list(found) if key in self._profiled}
            self.simulation.set_profiles(modelled)
            taken = {wire.key for wire in wiring.inputs if wire.source == "setpoint"} & {*modelled}
            earlier = {key: value for key, value in earlier.items() if key not in taken}
        return {**earlier, **found}

    @cached_property
    def _profiled(self) -> set[str]:
        system = self.simulation.study.system
        assets = (*system.renewables, *system.loads)
        return {f"{asset.key}.{field}" for asset in assets for field in ("p_mw", "q_mvar")}

    def _iterate(self, fmu: Instance, given: dict[object, float], earlier: Setpoints) -> Setpoints:
        """To a fixed point in the measurements, with Aitken's relaxation."""
        damping, before = 1.0, None
        with fmu.repeating() as restore:
            for number in range(MOST_ROUNDS):
                if number:
                    restore()
                setpoints = self._advance(fmu, given, earlier)
                error = self._sense(self.simulation.try_step(setpoints)) - self._sensed
                scaled = error / np.maximum(np.abs(self._sensed), 1)
                if np.abs(scaled).max(initial=0.0) < TOLERANCE:
                    return setpoints
                if before is not None and (change := scaled - before).any():
                    wanted = -damping * float(before @ change) / float(change @ change)
                    # Growing slowly keeps a saturated controller from swinging between its ends.
                    damping = min(wanted, 1.5 * damping, 1.0) if wanted > 0 else damping
                self._sensed, before = self._sensed + damping * error, scaled
        self._unsettled.append(self._next)
        return setpoints

    def notices(self) -> Iterator[str]:
        file, section = self._description.path.name, self._section
        kind = "a controller" if section.role == "controller" else "an asset's model"
        yield f"{file} ran as {kind}, by FMI {self._description.version} and [fmu.{self.name}]."
        mapped = {wire.variable.name for wire in self._wiring.inputs} | {*section.parameters}
        if unmapped := [name for name in self._description.inputs() if name not in mapped]:
            yield f"{file}: nothing is mapped to {listed(unmapped)}, so the start values stood."
        if steps := self._unsettled:
            first = self.simulation.study.system.time.label(steps[0])
            yield (
                f"{file} did not settle within {MOST_ROUNDS} load flows in {len(steps)} steps, "
                f"from {first}. Its last outputs were kept."
            )
