"""A study's ``[fmu.NAME]``, checked against the FMU and the simulation."""

from dataclasses import dataclass
from math import isclose
from typing import Any

import numpy as np

from cosim.errors import Faults, InputError, did_you_mean
from cosim.study.schema.fmu import SOURCES, FmuSection, Scaled
from cosim.workflow.stepping.fmi.instance import Description, is_real, unit_of
from cosim.workflow.stepping.simulation import Simulation

MOST_STEPS = 1_000_000
"""Of the FMU in one step of the study."""
_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0}
_UNITS = {
    "_mw": {f"{prefix}W": factor for prefix, factor in _PREFIXES.items()},
    "_mvar": {
        prefix + unit: factor
        for prefix, factor in _PREFIXES.items()
        for unit in ("var", "VAr", "VAR", "Var", "V.A", "VA")
    },
    "_pu": {"1": 1.0, "pu": 1.0, "p.u.": 1.0},
    "_percent": {"%": 1.0, "1": 100.0, "pu": 100.0},
}
"""By the end of our key: from each unit that an FMU may declare to ours."""


@dataclass(frozen=True, eq=False)
class Wire:
    variable: Any
    source: str
    """One of ``SOURCES``, or "output"."""
    key: str
    factor: float
    offset: float
    series: Any = None

    def scaled(self, value: float) -> float:
        return self.factor * value + self.offset


@dataclass(frozen=True, eq=False)
class Wiring:
    inputs: list[Wire]
    outputs: list[Wire]
    parameters: dict[Any, Any]
    steps: int
    """Of the FMU in one step of the study."""

    @classmethod
    def of(cls, name: str, fmu: Description, simulation: Simulation) -> "Wiring":
        section, faults = simulation.study.spec.fmu[name], Faults()
        inputs, outputs, parameters, steps = [], [], {}, 1
        known = {"measured": simulation.measured, "profile": simulation.profiles}
        for variable, entry in section.inputs.items():
            with faults.catch(f"[fmu.{name}], inputs.{variable}"):
                source = next(one for one in SOURCES if getattr(entry, one) is not None)
                key, series = getattr(entry, source), None
                if source == "series":
                    values = simulation.study.fmu_series[name, variable]
                    key, series = "", np.broadcast_to(values, simulation.study.system.steps)
                else:
                    _require(key, known.get(source, simulation.setpoint_keys), source)
                inputs.append(_wire(fmu.variable(variable, "input"), source, key, entry, series))
        for variable, output in section.outputs.items():
            with faults.catch(f"[fmu.{name}], outputs.{variable}"):
                _require(output.key, simulation.setpoint_keys, "setpoint")
                outputs.append(
                    _wire(fmu.variable(variable, "output"), "output", output.key, output)
                )
        for variable, value in section.parameters.items():
            with faults.catch(f"[fmu.{name}], parameters.{variable}"):
                found = fmu.variable(variable, "parameter")
                parameters[found] = _parameter(found, value)
        with faults.catch(f"[fmu.{name}]"):
            steps = _steps(section, 3600 * simulation.step_h)
        if section.iterate and not fmu.can_repeat:
            faults.add(
                f"[fmu.{name}], iterate: {fmu.path.name} cannot be set back. Export it with "
                "canGetAndSetFMUstate, or remove iterate."
            )
        faults.raise_any()
        return cls(inputs, outputs, parameters, steps)


def _require(key: str, known: Any, source: str) -> None:
    if key not in known:
        noun = "measurement" if source == "measured" else source
        raise InputError(f'"{key}" is no {noun} of this study. {did_you_mean(key, known)}')


def _wire(variable: Any, source: str, key: str, entry: Scaled, series: Any = None) -> Wire:
    factor, unit = entry.factor, unit_of(variable)
    units = next((table for end, table in _UNITS.items() if key.endswith(end)), None)
    if factor is None and unit and units is not None:
        if unit not in units:
            raise InputError(f'the FMU has this in {unit}, and "{key}" is not. Give a factor.')
        factor = units[unit] if source == "output" else 1 / units[unit]
    return Wire(variable, source, key, 1.0 if factor is None else factor, entry.offset, series)


def _parameter(variable: Any, value: Any) -> Any:
    kinds = {"String": (str,), "Boolean": (bool,)}.get(variable.type, (int,))
    if type(value) not in ((int, float) if is_real(variable) else kinds):
        raise InputError(f"{value!r:.60} is not valid. The FMU takes the type {variable.type}.")
    return value


def _steps(section: FmuSection, step_s: float) -> int:
    steps = step_s / (section.step_seconds or step_s)
    if steps > MOST_STEPS:
        raise InputError(f"step_seconds: the limit is {MOST_STEPS:,} to a step. Lengthen it.")
    if not isclose(steps, round(steps)):
        raise InputError(f"step_seconds must divide the study's step of {step_s:g} s. Change it.")
    return round(steps)
