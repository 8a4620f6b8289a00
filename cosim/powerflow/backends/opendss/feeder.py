"""All that is taken from a compiled model, as plain data. Units are the solver's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.controls import Regulator
from cosim.model.inverter_curves import InverterCurves
from cosim.powerflow.backends.opendss.engine import Script
from cosim.powerflow.phases.meters import Sensor
from cosim.powerflow.phases.model import EARTH, Change, Terminal, VoltageSource

Key = tuple[str, int]
"""A table of the inventory, and a row in it."""


class Remark(NamedTuple):
    note: str
    phrase: str = ""
    """For the verdict's line. Empty if the verdict does not depend on it."""


@dataclass(frozen=True, eq=False)
class Nodes:
    names: tuple[str, ...]
    """Such as ``675.2``."""
    bus_kv: Mapping[str, float]
    """Each bus's base, to earth."""
    solved_pu: ComplexArray
    """In the saved state."""

    @cached_property
    def place(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    @cached_property
    def base_kv(self) -> FloatArray:
        return np.array([self.bus_kv[name.partition(".")[0]] for name in self.names])

    @cached_property
    def of_bus(self) -> dict[str, dict[int, int]]:
        """By each node's number, in rising order."""
        found: dict[str, dict[int, int]] = {bus: {} for bus in self.bus_kv}
        parts = (name.partition(".") for name in self.names)
        for number, bus, k in sorted((int(p[2]), p[0], k) for k, p in enumerate(parts)):
            found[bus][number] = k
        return found

    def at(self, connection: str, phases: int, conductors: int) -> list[int]:
        """The nodes of ``bus.1.2``. Those not named are the phases in order, and then earth."""
        bus, *given = connection.lower().split(".")
        numbers = [*map(_node_number, given), *range(len(given) + 1, phases + 1)]
        own = self.of_bus.get(bus, {})
        return [own.get(number, EARTH) for number in (*numbers, *[0] * conductors)][:conductors]


def _node_number(text: str) -> int:
    return int(text) if text.strip().isdigit() else 0


class Taps(NamedTuple):
    winding: int
    saved: float
    low: float
    high: float
    step_pu: float
    neutral_pu: float
    """The ratio at position 0."""


@dataclass(eq=False)
class Passive:
    """A line, transformer, capacitor or reactor. One that is disabled has no conductors."""

    name: str
    """With its class, as in ``line.650632``."""
    buses: tuple[str, ...]
    """Of each terminal."""
    phases: int
    in_service: bool = False
    conductors: IntArray = field(default_factory=lambda: np.empty((0, 0), np.int64))
    """(terminals, conductors of each)"""
    is_shunt: bool = False
    rated_ka: tuple[float, ...] = ()
    """Of each terminal. Empty if it has no rating."""
    length: float = np.nan
    """In the model's own unit."""
    length_km: float = np.nan
    coils: tuple[tuple[tuple[int, int], ...], ...] = ()
    """For each winding and phase, the two conductors that the coil lies between."""
    coil_kv: tuple[float, ...] = ()
    earthed: tuple[int, ...] = ()
    """The conductors that an impedance inside joins to earth."""
    taps: Taps | None = None
    steps: tuple[int, int] = (1, 1)
    """A capacitor's steps in service, and all that it has."""
    change: Change | None = None

    @property
    def inner_conductors(self) -> IntArray:
        """Where an autotransformer's series winding ends. Their currents count at its second
        terminal, as the engine has them there too."""
        is_auto = self.name.startswith("autotrans.") and self.conductors.size
        return self.conductors[0, self.phases :] if is_auto else self.conductors.ravel()[:0]

    @property
    def table(self) -> str:
        if self.name.startswith(("transformer.", "autotrans.")):
            return "trafo3w" if len(set(self.buses)) > 2 else "trafo"
        return "line" if self.name.startswith("line.") or len(set(self.buses)) > 1 else "shunt"


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    active: FloatArray
    reactive: FloatArray | None
    interval_h: float
    hours: FloatArray | None = None
    """Of each point, where there is no fixed interval."""
    is_actual: bool = False
    """The values are powers, in kW and kvar, and not factors."""


@dataclass(frozen=True, eq=False)
class Device:
    """A load, plant, battery or source: whatever becomes an asset."""

    name: str
    table: str
    bus: str
    enabled: bool
    terminals: tuple[Terminal, ...]
    columns: Mapping[str, Any]
    """Its row in the inventory."""
    stand_in: str = ""
    """The properties of a load that acts as it does. Empty for a load or a source."""
    shape: Shape | None = None
    settings: Any = None
    """What it takes, besides the shape, to give its powers over time."""
    curves: InverterCurves | None = None
    sensed: tuple[Terminal, ...] = ()
    """The voltages whose mean its curves respond to."""
    source: VoltageSource | None = None


class SavedRegulator(NamedTuple):
    rule: Regulator
    """Its ``bus`` is not filled in."""
    bus: str
    sensors: tuple[Sensor, ...]
    """Its own value, and then its further inputs."""


@dataclass(frozen=True, eq=False)
class Feeder:
    script: Script
    nodes: Nodes
    passives: tuple[Passive, ...]
    conductor_node: IntArray
    conductor_kv: FloatArray
    y_conductor: sp.csr_array
    devices: tuple[Device, ...]
    regulators: Mapping[str, SavedRegulator]
    """By the name of the element that each moves."""
    foreign: tuple[str, ...]
    """The elements that only OpenDSS can solve."""
    remarks: tuple[Remark, ...]
    f_hz: float
    band_pu: tuple[float, float]
    load_growth: float

    def __deepcopy__(self, _: object) -> Self:
        return self

    @cached_property
    def by_key(self) -> dict[Key, Any]:
        """Each table's rows are numbered in the model's order."""
        counts: dict[str, int] = {}
        found = {}
        for element in (*self.passives, *self.devices):
            table = element.table  # type: ignore[attr-defined]
            found[table, counts.setdefault(table, 0)] = element
            counts[table] += 1
        return found
