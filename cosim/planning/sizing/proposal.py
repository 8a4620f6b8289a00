"""What a sizing method hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from cosim.model.schedule import Schedule
from cosim.model.sizing_summary import SearchSummary
from cosim.planning.design import Design
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.settings import Goal
from cosim.planning.sizing.model import Measure
from cosim.planning.sizing.solver import SizingObjective


@dataclass(frozen=True, eq=False, kw_only=True)
class SizingProposal:
    design: Design
    appraisal: Appraisal
    """The design as the method itself saw it."""
    objective: SizingObjective
    on_days: tuple[int, Appraisal] | None = None
    """The number of representative days, and the design as they saw it."""
    rounds: int = 0
    """Of sizing on representative days."""
    prices: Mapping[Measure, float] | None = None
    """The weights under which the LP's dispatch is optimal."""
    schedules: list[Schedule] | None = None
    """The LP's own dispatch of each year, if it left out neither a rule nor a network."""
    gap: float | None = None
    least_value: float | None = None
    """No design's weighted yearly totals are lower. None where that is not proved."""
    left_out: tuple[str, ...] = ()
    """The rules that the model does not have."""
    front: pd.DataFrame | None = None
    """A row for each design that no other dominates, as ``design_row`` gives it."""
    against: Goal = "emissions"
    """The goal that the front trades against cost."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Written as NAME.csv, without the index."""
    search: SearchSummary | None = None
    notices: tuple[str, ...] = ()
