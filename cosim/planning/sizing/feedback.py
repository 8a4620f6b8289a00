"""What a full year has taught a sizing model that saw only a part of it."""

from dataclasses import dataclass, field

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.problem import FIGURES, Problem
from cosim.planning.sizing.model import Measure

NEW_DAYS = 4
FIRST_MARGIN = 0.005
LIMIT_TOLERANCE = 1e-3


def limits_of(problem: Problem) -> dict[Measure, float]:
    limits: dict[Measure, float] = dict(problem.limits.items())
    if problem.max_unserved_percent is not None:
        limits["unserved"] = problem.max_unserved_percent
    return limits


def figure(appraisal: Appraisal, measure: Measure) -> float:
    """The figure that a limit on this measure applies to."""
    if measure == "unserved":
        demand_mwh = appraisal.served_mwh + appraisal.unserved_mwh
        return float(100 * appraisal.unserved_mwh / (demand_mwh or np.inf))
    return float(getattr(appraisal, FIGURES[measure]))


def missed_limits(problem: Problem, appraisal: Appraisal) -> dict[Measure, float]:
    """Each figure that is above its limit."""
    return {
        measure: value
        for measure, limit in limits_of(problem).items()
        if (value := figure(appraisal, measure)) > limit * (1 + LIMIT_TOLERANCE) + 1e-4
    }


@dataclass
class Feedback:
    limits: dict[Measure, float]
    """Those that the model works to, which may be tighter than the study's."""
    critical: set[int] = field(default_factory=set)
    """Days that the model must hold as they are."""
    load_margin: float = 0.0
    """The share by which the model overstates the load."""

    def add_critical_days(
        self, system: System, severity_mwh: FloatArray, whole: bool = False
    ) -> None:
        """Take on the worst days by ``severity_mwh``, a figure for each step.

        If the model had the very worst already, or the ``whole`` study, it needs a margin.
        """
        by_day = np.bincount(np.arange(system.steps) // system.time.steps_in(24), severity_mwh)
        worst = [day for day in np.argsort(-by_day).tolist() if by_day[day] > 0]
        if whole or (worst and worst[0] in self.critical):
            self.load_margin = max(2 * self.load_margin, FIRST_MARGIN)
        self.critical.update([day for day in worst if day not in self.critical][:NEW_DAYS])

    def tighten_limits(self, problem: Problem, planned: Appraisal, found: Appraisal) -> bool:
        """Tighten each missed limit by what the model misjudged. Was any missed?"""
        wanted, missed = limits_of(problem), missed_limits(problem, found)
        for measure, value in missed.items():
            predicted = min(figure(planned, measure), self.limits[measure])
            self.limits[measure] = max(predicted - (value - wanted[measure]), 0.0)
        return bool(missed)
