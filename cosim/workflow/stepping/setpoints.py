"""A controller's mapping, checked and laid over a step's profiles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any

import numpy as np

from cosim.errors import Faults, InputError, did_you_mean
from cosim.model.arrays import FloatArray
from cosim.model.controls import FIELDS, Control
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.study.assembly.scheduled_control import following
from cosim.study.schedule_table import idle_control
from cosim.workflow.stepping.plant import Asked

LARGEST_MW = 1e9


@dataclass(slots=True)
class Given:
    """What a controller sets, by the place of the asset or the key of the control."""

    p_mw: dict[int, float] = field(default_factory=dict)
    q_mvar: dict[int, float] = field(default_factory=dict)
    on: dict[int, float] = field(default_factory=dict)
    controls: dict[str, float] = field(default_factory=dict)


class SetpointReader:
    def __init__(self, system: System) -> None:
        self._system, self.unset = system, Schedule.from_profiles(system)
        self._targets = {
            f"{asset.key}.{name}": (name, k)
            for k, asset in enumerate(system.assets)
            for name in ("p_mw", "q_mvar", "on")[: 3 if asset.table == "gen" else 2]
        }
        self.controls = {c.key: c for c in (*_idle_controls(system), *system.controls)}
        """Each that a controller may set."""
        self._allowed: set[tuple[str, float]] = set()
        self._replaced: set[int] = set()
        self._always_on = np.array([not unit.committable for unit in system.generators], bool)
        self._all = np.ones(len(system.generators), dtype=bool)

    def read_profiles(self, values: Any) -> Given:
        given, at = self.read(values), self._system.columns
        for key in values or ():
            place = self._targets.get(key, ("", -1))[1]
            if not at.renewables.start <= place < at.loads.stop:
                raise InputError(
                    f'"{key}" has no profile. Only loads and renewable plants in service have.'
                )
        return given

    def set_profiles(self, step: int, given: Given) -> None:
        self._overlay(self.unset.p_mw[step], self.unset.q_mvar[step], given)
        self._replaced |= {*given.p_mw, *given.q_mvar}

    def with_profiles(self, system: System) -> System:
        """With the demand and the available power that ``set_profiles`` has given."""
        if not self._replaced:
            return system
        loads, plants, at = list(system.loads), list(system.renewables), system.columns
        for k in self._replaced:
            p_mw, q_mvar = (x[:, k].astype(float) for x in (self.unset.p_mw, self.unset.q_mvar))
            if (n := k - at.loads.start) >= 0:
                loads[n] = replace(
                    loads[n], p_mw=p_mw, q_mvar=q_mvar, saved_p_mw=None, elective=False
                )
            else:
                n = k - at.renewables.start
                plants[n] = replace(plants[n], available_mw=p_mw, q_mvar=q_mvar, saved_p_mw=None)
        return replace(system, loads=tuple(loads), renewables=tuple(plants))

    @property
    def keys(self) -> list[str]:
        return [*self._targets, *self.controls]

    def read(self, setpoints: Any) -> Given:
        given, faults = Given(), list[str]()
        if setpoints is None:
            return given
        if not hasattr(setpoints, "items"):
            raise InputError(
                f"the setpoints are of type {type(setpoints).__name__}. Give a mapping, such as "
                '{"storage.0.p_mw": 0.2}.'
            )
        for key, value in setpoints.items():
            try:
                if (target := self._targets.get(key)) is not None:
                    getattr(given, target[0])[target[1]] = number = number_for(key, value)
                    if target[0] == "on" and number not in (0, 1):
                        raise InputError(f'"{key}" is {number:g}. Give 0 or 1.')
                elif key in self.controls:
                    given.controls[key] = self._setting(key, number_for(key, value))
                else:
                    self._refuse(key, value)
            except InputError as error:
                faults += error.faults
        if faults:
            raise InputError(*faults)
        return given

    def _setting(self, key: str, value: float) -> float:
        assert self._system.network is not None
        if (key, value) not in self._allowed:
            faults = Faults()
            with faults.catch(f'"{key}"'):
                following(self._system.network, self.controls[key], np.array([value]))
            faults.raise_any()
            if value.is_integer():
                self._allowed.add((key, value))
        return value

    def _refuse(self, key: Any, value: Any) -> None:
        """All but the zeros that a Result's schedule holds for elements out of service."""
        table, index, name = (*str(key).split(".", 2), "", "")[:3]
        elements = self._system.network.elements if self._system.network else {}
        if str(key).endswith(("_percent", ".phase_vm_pu")) or table == "bus":
            raise InputError(f'"{key}" is measured, and cannot be set. Leave it out.')
        exists = index.isdecimal() and int(index) in elements.get(table, ())
        if (
            not exists
            or name not in ("p_mw", "q_mvar", "on")
            or f"{table}.{index}.p_mw" in self._targets
        ):
            raise InputError(f'"{key}" is no setpoint. {did_you_mean(str(key), self.keys)}')
        if number_for(key, value):
            raise InputError(
                f'"{key}": that element takes no setpoint, or is out of service. Leave it out, or '
                "put the element in service."
            )

    def asked(
        self, step: int, given: Given, switched: Mapping[int, float], controls: FloatArray
    ) -> Asked:
        """By the rules of ``schedule_from_table``. ``switched`` holds each generator's last
        ``on``, where it has had one."""
        at, unset = self._system.columns, self.unset
        p_mw, q_mvar = unset.p_mw[step].astype(float), unset.q_mvar[step].astype(float)
        for k, on in switched.items():
            if not on:
                p_mw[k] = q_mvar[k] = 0
        self._overlay(p_mw, q_mvar, given)
        running, may_start = self._always_on | (p_mw[at.generators] != 0), self._all
        if switched:
            may_start = may_start.copy()
            for k, on in switched.items():
                running[k], may_start[k] = on, False
        return Asked(p_mw, q_mvar, running, may_start, controls)

    def _overlay(self, p_mw: FloatArray, q_mvar: FloatArray, given: Given) -> None:
        """In place. A load keeps its power factor."""
        loads = self._system.columns.loads
        for k, value in given.p_mw.items():
            if loads.start <= k < loads.stop and p_mw[k]:
                q_mvar[k] *= value / p_mw[k]
            p_mw[k] = value
        for k, value in given.q_mvar.items():
            q_mvar[k] = value


def number_for(key: str, value: Any) -> float:
    try:
        if isinstance(value, str | bytes | complex):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'"{key}" is {value!r:.60}. Give a number.') from None
    if not isfinite(number):
        raise InputError(f'"{key}" is {number}. Give a number, or leave the key out.')
    if abs(number) > LARGEST_MW:
        raise InputError(f'"{key}" is {number:g}. Powers are in MW and Mvar.')
    return number


def _idle_controls(system: System) -> Iterator[Control]:
    """The taps, shunt steps and voltage setpoints that stay as saved unless they are set."""
    if system.network is None:
        return
    for table, name in FIELDS.items():
        for index, element in system.network.elements.get(table, {}).items():
            control = element.in_service and idle_control(system, f"{table}.{index}.{name}")
            if control and isfinite(control.saved):
                yield control


def taken_over(system: System, controls: list[Control]) -> System:
    """In which these follow the controller. The others keep their places."""
    free = {one.key: replace(one, regulator=None, optimised=False) for one in controls}
    return replace(system, controls=tuple(({c.key: c for c in system.controls} | free).values()))
