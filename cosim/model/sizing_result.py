"""The result of sizing: plain tables, and the chosen design's run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cosim.model.result import Inputs, Result


@dataclass(frozen=True, eq=False, repr=False)
class SizingResult:
    """Money is in the study's currency. Figures a year are means over the project."""

    summary: dict[str, Any]
    """The figures of ``summary.json``."""
    design: pd.DataFrame
    """One row for each component: its size, bus, life and cost."""
    costs: pd.DataFrame
    """Present costs by component and category."""
    cash_flow: pd.DataFrame
    """Spending in each year, by category."""
    stages: pd.DataFrame
    """Each design as each model or run saw it, in order."""
    monthly: pd.DataFrame
    """The energy balance of each month of ``run``."""
    supply: pd.DataFrame
    """The energy served on each day of ``run``, by origin."""
    front: pd.DataFrame | None
    run: Result
    """The chosen design in the year of its highest load."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """A search's own tables."""
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def name(self) -> str:
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether the chosen design keeps every limit. Load may have been shed."""
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        return f"<SizingResult {self.name!r}: {self.summary['status']}, {self.summary['sizes']}>"
