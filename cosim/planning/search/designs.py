"""A sizing problem as something to search: designs as points, and their scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from cosim.dispatch.options import Options
from cosim.dispatch.rules.options import RULE_NAMES, RuleName
from cosim.model.arrays import FloatArray
from cosim.model.violations import POWER_TOLERANCE
from cosim.planning.design import Design, factors, with_load
from cosim.planning.economics.appraisal import Appraisal, combined
from cosim.planning.problem import FIGURES, Problem, design_row
from cosim.planning.search.space import Scores, Space
from cosim.planning.search.years import Year, dispatched_year, rule_based_year, stacked
from cosim.planning.settings import Goal

KILO = 1e3
"""Points are in kW and kWh, for which the dynamic arithmetic algorithm's moves were made."""
RULE_BATCH = 2048
"""Designs that a rule runs together."""


@dataclass(frozen=True, eq=False)
class DesignRunner:
    """Runs designs on a single bus. This is what goes to each worker."""

    problem: Problem
    options: Options

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "DesignRunner":
        return cls(replace(problem, system=replace(problem.system, network=None)), options)

    @property
    def by_rule(self) -> bool:
        return self.options.method in RULE_NAMES

    @property
    def batch(self) -> int:
        """The most designs that one call takes."""
        return RULE_BATCH if self.by_rule else 1

    @property
    def space(self) -> Space:
        bounds = [(part.low, part.high, part.step or 0.0) for part in self.problem.candidates]
        return Space(*KILO * np.array(bounds, dtype=float).T)

    def sizes(self, points: FloatArray) -> dict[str, FloatArray]:
        names = [part.name for part in self.problem.candidates]
        return dict(zip(names, np.round(points.T / KILO, 12), strict=True))

    def design(self, point: FloatArray) -> Design:
        return Design({name: float(size) for name, size in self.sizes(point).items()})

    def __call__(self, points: FloatArray) -> list[Year]:
        """Each simulated year."""
        problem, options = self.problem, self.options
        if not self.by_rule:
            (point,) = points
            return [dispatched_year(one, options) for one in problem.systems(self.design(point))]
        scaled = factors(problem.components, self.sizes(points))
        rule = cast(RuleName, options.method)
        return [
            rule_based_year(with_load(problem.system, growth), scaled, rule, options.rules)
            for growth in problem.finance.load_factors
        ]


class DesignScorer:
    """Scores designs by ``goals``, and keeps a row for each."""

    def __init__(
        self,
        runner: DesignRunner,
        goals: Sequence[Goal],
        run_all: Callable[[list[FloatArray]], list[list[Year]]] | None = None,
    ) -> None:
        """``run_all`` maps the runner over batches of points, in parallel if it likes."""
        self._runner, self._problem, self._goals = runner, runner.problem, goals
        self._run_all = run_all or (lambda batches: list(map(runner, batches)))
        self._rows: list[pd.DataFrame] = []
        self._years: list[list[Year]] = []

    def __call__(self, points: FloatArray) -> Scores:
        batches = np.split(points, range(self._runner.batch, len(points), self._runner.batch))
        counts = [len(batch) for batch in batches]
        years = [stacked(parts, counts) for parts in zip(*self._run_all(batches), strict=True)]
        sizes = self._runner.sizes(points)
        appraisal = self._problem.appraise(sizes, [year.operation for year in years])
        faults = self._faults(appraisal, years)
        broken = np.array([fault > 0 for fault in faults.values()]).T.tolist()
        rows = pd.DataFrame(design_row(self._problem.components, sizes, appraisal))
        rows["fails"] = [
            ", ".join(np.compress(row, list(faults))) if any(row) else "" for row in broken
        ]
        self._rows.append(rows)
        self._years.append(years)
        objectives = rows[[FIGURES[goal] for goal in self._goals]].to_numpy()
        # Rounded, so that designs with the same fault are ranked by their objectives.
        return Scores(objectives, np.ceil(1e9 * sum(faults.values())) / 1e9)

    def _faults(self, appraisal: Appraisal, years: Sequence[Year]) -> dict[str, FloatArray]:
        """By name, how far each design is from a requirement: as a share, and 0 if it is met."""
        problem, system = self._problem, self._problem.system
        tolerance_mwh = POWER_TOLERANCE * system.scale_mw * system.time.step_h * problem.per_year
        shed, breach = [], []
        for operation, unpriced_mwh, breach_mwh in years:
            demand_mwh = np.maximum(operation.served_mwh + operation.unserved_mwh, tolerance_mwh)
            excess_mwh = unpriced_mwh
            if problem.max_unserved_percent is not None:
                allowed_mwh = demand_mwh * problem.max_unserved_percent / 100
                excess_mwh = operation.unserved_mwh - allowed_mwh
            shed.append(np.where(excess_mwh > tolerance_mwh, excess_mwh / demand_mwh, 0))
            breach.append(breach_mwh / demand_mwh)
        faults = {"unserved load": np.max(shed, axis=0), "operating limits": np.max(breach, axis=0)}
        for goal, limit in problem.limits.items():
            over = np.minimum(getattr(appraisal, FIGURES[goal]) - limit, 1e9) / (limit or 1.0)
            faults[f"max_{FIGURES[goal]}"] = np.where(over > 1e-9, over, 0)
        return faults

    def table(self) -> pd.DataFrame:
        """A row for each design in the order of scoring. ``fails`` names what it does not meet."""
        return pd.concat(self._rows, ignore_index=True)

    def appraisal(self, row: int, design: Design) -> Appraisal:
        """That row's, in plain numbers."""
        ends = np.cumsum([len(rows) for rows in self._rows])
        call = int(np.searchsorted(ends, row, side="right"))
        at = row - int(ends[call])
        operations = [combined([y.operation], lambda v: float(v[0][at])) for y in self._years[call]]
        return self._problem.appraise(design.sizes, operations)
