"""The Result: plain tables, from which every output is made and which a folder holds whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cosim.model.summary import Summary

LINK_COLUMNS = ("element", "from_bus", "to_bus", "closed")
FORMAT = 1
"""The version of study files and result folders."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """What it takes to run a study again: its settings, and the files that they name."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Time series have one row a step. Without a network, the network's tables are empty."""

    summary: Summary
    """The figures of ``summary.json``."""
    schedule: pd.DataFrame
    """Setpoints in pandapower's signs, as ``table.index.column``. SOC is at the step's end."""
    profiles: pd.DataFrame
    """Each load's demand and each plant's available power, as ``table.index.p_mw``."""
    balance: pd.DataFrame
    """The whole system's powers, fuel, cost and CO2 in each step."""
    vm_pu: pd.DataFrame
    loading_percent: pd.DataFrame
    assets: pd.DataFrame
    """One row for each asset: its kind, place, ratings and totals."""
    buses: pd.DataFrame
    """One row for each bus: its place, limits, extremes and hours in violation."""
    branches: pd.DataFrame
    """The same for each line and transformer."""
    links: pd.DataFrame
    """The pairs of buses that branches and switches join, for drawing the network."""
    violations: pd.DataFrame
    shedding: pd.DataFrame
    """Each step with unserved energy, and the limits that caused it."""
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def name(self) -> str:
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether every load flow converged and every limit holds. Load may have been shed.

        This speaks of what was read of the network: see ``summary["not_read"]``.
        """
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        state = self.summary["status"] + ", not fully read" * bool(self.summary.get("not_read"))
        return f"<Result {self.name!r}: {state}, {len(self.schedule)} steps>"
