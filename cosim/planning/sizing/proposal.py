"""What a sizing method hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cosim.planning.design import Design
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.problem import Goal


@dataclass(frozen=True, eq=False, kw_only=True)
class SizingProposal:
    design: Design
    appraisal: Appraisal
    """The design as the method itself saw it."""
    front: pd.DataFrame | None = None
    """A row for each design that no other dominates, as ``design_row`` gives it."""
    against: Goal = "emissions"
    """The goal that the front trades against cost."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Written as NAME.csv, without the index."""
    summary: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
