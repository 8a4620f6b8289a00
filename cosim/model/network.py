"""A pandapower network with its operating limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray

PandapowerNet = Any
"""Left untyped, since importing pandapower takes seconds."""

BRANCH_TABLES = ("line", "trafo", "trafo3w")
"""The tables whose elements have a loading, in the order of all results."""


@dataclass(frozen=True, eq=False)
class Network:
    """``net`` is the System's own copy and is never written to. It holds a row for each asset.

    The limits are arrays over ``net.bus`` and over ``branch_keys``.
    """

    net: PandapowerNet
    vm_min_pu: FloatArray
    vm_max_pu: FloatArray
    max_loading_percent: FloatArray

    @classmethod
    def with_limits(
        cls,
        net: PandapowerNet,
        vm_min_pu: float | None = None,
        vm_max_pu: float | None = None,
        max_loading_percent: float | None = None,
    ) -> "Network":
        """A limit that is not given comes from the net, or else is 0.95, 1.05 or 100 %."""

        def limit(table: str, column: str, given: float | None, default: float) -> FloatArray:
            frame = net[table]
            if given is not None or column not in frame:
                return np.full(len(frame), default if given is None else given, dtype=float)
            values = frame[column].astype(float).to_numpy()
            # pandapower fills in 0 and 2 pu where a bus has no limit of its own.
            unset = np.isnan(values) | (values == 0) | ((values == 2) & (table == "bus"))
            return np.where(unset, default, values)

        loading = [limit(t, "max_loading_percent", max_loading_percent, 100) for t in BRANCH_TABLES]
        loading.append(np.full(len(rated_switches(net)), max_loading_percent or 100.0))
        return cls(
            net,
            limit("bus", "min_vm_pu", vm_min_pu, 0.95),
            limit("bus", "max_vm_pu", vm_max_pu, 1.05),
            np.concatenate(loading),
        )

    @cached_property
    def bus_keys(self) -> list[str]:
        return [f"bus.{index}" for index in self.net.bus.index]

    @cached_property
    def branch_keys(self) -> list[str]:
        return [
            f"{table}.{index}" for table, rows in self._branches.items() for index in rows.index
        ]

    @cached_property
    def bus_names(self) -> list[str]:
        return element_names(self.net.bus)

    @cached_property
    def branch_names(self) -> list[str]:
        return [name for rows in self._branches.values() for name in element_names(rows)]

    @property
    def _branches(self) -> dict[str, pd.DataFrame]:
        return {
            **{table: self.net[table] for table in BRANCH_TABLES},
            "switch": rated_switches(self.net),
        }


def rated_switches(net: PandapowerNet) -> pd.DataFrame:
    """The rows of the switches that have a loading, which follow the branches in all results."""
    rated_ka = pd.to_numeric(net.switch.get("in_ka", np.nan), errors="coerce")
    return net.switch[np.broadcast_to(np.isfinite(rated_ka) & (rated_ka > 0), len(net.switch))]


def element_names(table: pd.DataFrame) -> list[str]:
    """The names in a pandapower table as text, empty where there is none."""
    return ["" if pd.isna(name) else str(name) for name in table["name"]]


def element_label(key: str, name: str) -> str:
    """A bus, branch or asset as messages name it."""
    return f"{name} ({key})" if name else key
