"""A network as all methods see it, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from cosim.model.arrays import FloatArray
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
class Network:
    net: Any
    """The System's own copy of the model. Only its reader and its back end look inside."""
    bus: pd.DataFrame
    """By index: ``name``, ``vn_kv``, ``x``, ``y`` and ``island``."""
    links: pd.DataFrame
    """The buses that branches and switches join, as in ``links.csv``; ``length_km`` if known."""
    elements: Mapping[str, Mapping[int, Element]]
    """By table and index."""
    quantities: Quantities
    """Its voltages and loadings."""
    f_hz: float = 50.0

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
