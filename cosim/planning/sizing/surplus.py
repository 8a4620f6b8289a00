"""Charging from surplus only, where the surplus depends on the sizes.

``charge <= max(0, surplus)`` is not convex in the sizes. At given sizes it is a plain bound, and
near them each step keeps its regime, surplus or deficit.
"""

from collections.abc import Sequence

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.program import Program, Solution
from cosim.planning.sizing.blocks import Period
from cosim.powerflow.topology import Topology


class SurplusRule:
    """Its sizes are the program's first variables."""

    def __init__(
        self,
        program: Program,
        blocks: Sequence[Period],
        surplus_only: Sequence[int],
        topology: Topology,
    ) -> None:
        """``surplus_only`` numbers the batteries that the rule binds."""
        charges, surpluses = [], []
        for block in blocks:
            system, at, context = block.system, block.system.columns, block.formulation.context
            for island in set(topology.island[at.batteries][list(surplus_only)].tolist()):
                member = topology.island == island
                units = [
                    block.formulation.batteries[k] for k in surplus_only if member[at.batteries][k]
                ]
                charges.append(side_by_side([u.charge_mw for u in units], system.steps).sum(axis=1))
                plants = [plant.available_mw * context.size(plant) for plant in system.renewables]
                cars = [-charger.limit_mw for charger in system.chargers]
                parts = side_by_side([*plants, *-system.demand_mw.T, *cars], system.steps)
                mine = member[at.renewables.start : at.chargers.stop]
                surpluses.append(parts[:, mine].sum(axis=1))
        self._program, self._surplus_mw = program, concatenate(surpluses)
        self._spare_mw = program.variables(self._surplus_mw.shape)
        self.charge_mw = concatenate(charges)
        program.at_most(self.charge_mw, self._spare_mw)
        self._rows: IntArray = np.empty(0, dtype=np.int64)

    @property
    def depends_on_sizes(self) -> bool:
        return bool(self._surplus_mw.coefs.any())

    def hold_at(self, sizes: FloatArray) -> None:
        """The rule at exactly these sizes."""
        self._program.release(self._rows)
        self._rows = self._rows[:0]
        spare_mw = np.maximum(self._surplus_mw.value(sizes), 0)
        self._program.set_bounds(self._spare_mw.cols[:, 0], 0 * spare_mw, spare_mw)

    def slope(self, solution: Solution, sizes: FloatArray) -> FloatArray:
        """What the bounds of ``hold_at`` add to the objective's derivative by each size."""
        worth = np.minimum(solution.reduced_costs[self._spare_mw.cols[:, 0]], 0)
        moved: Expr = (self._surplus_mw * (worth * (self._surplus_mw.value(sizes) > 0))).sum()
        return np.bincount(moved.cols, moved.coefs, len(sizes)).astype(float)

    def hold_near(self, sizes: FloatArray) -> None:
        """Let the sizes move, as long as no step with a surplus loses it."""
        self.hold_at(sizes)
        if not self.depends_on_sizes:
            return
        spare = self._surplus_mw.value(sizes) > 0
        cols = self._spare_mw.cols[spare, 0]
        self._program.set_bounds(cols, np.zeros(len(cols)), np.full(len(cols), np.inf))
        self._rows = self._program.at_most(self._spare_mw[spare], self._surplus_mw[spare])
