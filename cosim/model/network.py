"""A network as all methods see it, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind, Quantities

PandapowerNet = Any
"""Left untyped, since importing pandapower takes seconds."""

BRANCH_TABLES = ("line", "trafo", "trafo3w")
"""The tables whose elements have a loading, in the order of all results."""


class Element(NamedTuple):
    """What ``select`` can choose an element by."""

    number: int
    """pandapower's index."""
    name: str
    type: str = ""
    buses: tuple[int, ...] = ()
    in_service: bool = True


@dataclass(frozen=True, eq=False)
class Phases:
    """What a network that is solved in three phases has besides."""

    node_names: tuple[str, ...]
    """Of each voltage row, as in ``phase_vm_pu.csv``."""
    of_bus: Mapping[int, tuple[int, ...]]
    """Each bus's phases. Neutrals, and conductors that no source reaches, are not among them."""
    floating: frozenset[int] = frozenset()
    """The buses without an earth, where voltages count between the phases."""
    charged: frozenset[int] = frozenset()
    """Those of them whose lines' capacitance returns the current of a net's own wye elements."""
    neutrals: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """The other nodes, of the buses that have any."""

    def neutral_of(self, bus: int, nodes: tuple[int, ...]) -> int | None:
        """The last of an asset's ``nodes``, if its current returns there and not through earth."""
        return nodes[-1] if len(nodes) > 1 and nodes[-1] in self.neutrals.get(bus, ()) else None


@dataclass(frozen=True, eq=False)
class Network:
    net: Any
    """The System's own copy of the model. Only its reader and its back end look inside."""
    bus: pd.DataFrame
    """By index: ``name``, ``vn_kv``, ``x``, ``y`` and ``island``."""
    links: pd.DataFrame
    """The buses that branches and switches join, as in ``links.csv``."""
    elements: Mapping[str, Mapping[int, Element]]
    """By table and index."""
    quantities: Quantities
    """Its voltages and loadings. On three phases, each bus and each branch has one or more rows
    in a run, and the rows of neutrals have no limits."""
    f_hz: float = 50.0
    phases: Phases | None = None

    @cached_property
    def _voltage_bus(self) -> IntArray:
        keys = self.quantities[Kind.VOLTAGE].element
        return np.array([int(key.removeprefix("bus.")) for key in keys], dtype=np.int64)

    def voltage_rows(self, bus: int, phases: tuple[int, ...] = ()) -> IntArray:
        """The places, among all voltages, of those that the bus's limits apply to: of these
        phases, if it has rows for them."""
        if self.phases is None:
            return np.array([self.bus.index.get_loc(bus)])
        rows = np.flatnonzero(self._voltage_bus == bus)
        limited = rows[np.isfinite(self.vm_max_pu[rows])]
        chosen = limited[np.isin(self.quantities[Kind.VOLTAGE].phase[limited], phases)]
        return next((found for found in (chosen, limited) if len(found)), rows)

    @property
    def vm_min_pu(self) -> FloatArray:
        return self.quantities[Kind.VOLTAGE].low

    @property
    def vm_max_pu(self) -> FloatArray:
        return self.quantities[Kind.VOLTAGE].high

    @property
    def max_loading_percent(self) -> FloatArray:
        return self.quantities[Kind.LOADING].high


def element_names(table: pd.DataFrame) -> list[str]:
    """The names in a pandapower table as text, empty where there is none."""
    return ["" if pd.isna(name) else str(name) for name in table["name"]]


def element_label(key: str, name: str) -> str:
    """A bus, branch or asset as messages name it."""
    return f"{name} ({key})" if name else key
