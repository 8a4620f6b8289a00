"""The network as the optimiser sees it: linearised answers of the simulator."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.quantities import Kind
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import Formulation, breach_price, energy_price
from cosim.optimisation.network_terms import NetworkTerms
from cosim.optimisation.program import Solution
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints

ROWS_PER_KIND = 3
"""New limits of each kind that a step takes on in one round. Neighbours tend to follow."""
EXACT_SHARE = 0.1
"""Rows that give the load flow's value to this share of the tolerance need no further one."""
FAR_SHARE = 0.02
"""Of a limit on unbalance, which is less convex than a current. A cut that was made further beyond
the limit may reach into what the limit allows."""


@dataclass(frozen=True, eq=False)
class Mismatch:
    """How far the load flow of a solution is from what the program believed, for each step."""

    priced_mw: FloatArray
    """Errors that make the objective uncertain, discounted where energy is cheap."""
    unsafe_mw: FloatArray
    """The largest error that still breaks a limit; zero if there is none."""
    avoidable_mw: FloatArray
    """What a slack took up although cheaper energy was to be had."""


class Linearisation:
    """Rows ``side * (quantity - target) <= excess``, for each step and each item.

    The items are the ``NetworkLimits``. Excess has an exact (L1) penalty, so the program is always
    feasible.

    Losses, currents and voltage drops are close to convex in the injections, so their rows stay
    as cuts until a load flow contradicts them. A row for the other, concave side errs on the safe
    side, and is replaced in each round. A balance is an inequality, which is tight while energy
    has value. In a step where the program exploits that to waste energy, it becomes an equation.
    """

    def __init__(self, formulation: Formulation) -> None:
        system, context = formulation.system, formulation.context
        self._program = context.program
        self._terms, sources = NetworkTerms(formulation), len(system.sources)
        self._step_h, self._limits = context.step_h, self._terms.limits
        # A row is scaled to MW of the asset that moves it most, when it is first linearised.
        self._mw_per_unit = np.where(self._limits.of_source, 1.0, np.nan)
        self._energy_price = energy_price(system) * self._step_h
        self._breach_price = breach_price(system) * self._step_h
        self._excess_col = np.full((system.steps, len(self._limits)), -1)
        self._equation = np.zeros(self._excess_col.shape, dtype=bool)
        self._roles = np.full((system.steps, sources), -1)
        self._row, self._step, self._item = np.empty((3, 0), dtype=np.int64)
        self._is_far = np.empty(0, dtype=bool)
        unbalance = np.flatnonzero(system.quantities.kind == Kind.UNBALANCE)
        is_bent = np.isin(self._limits.quantity, unbalance)
        self._far_from = np.where(is_bent, (1 + FAR_SHARE) * self._limits.bound, np.inf)

    def _residuals(self, x: FloatArray | None, setpoints: Setpoints, flow: LoadFlow) -> FloatArray:
        """(steps, items): each row's left side by the load flow; NaN where it does not apply."""
        values = self._terms.residuals(x, setpoints, flow)
        if x is not None:
            step, item = np.nonzero(self._excess_col >= 0)
            values[step, item] -= x[self._excess_col[step, item]] / self._mw_per_unit[item]
        return values

    def mismatch(self, solution: Solution, setpoints: Setpoints, flow: LoadFlow) -> Mismatch:
        residual = self._residuals(solution.x, setpoints, flow)
        residual[~np.isfinite(residual)] = 0
        balance = self._limits.is_balance
        duals = np.zeros_like(residual)
        np.add.at(duals, (self._step, self._item), np.abs(solution.row_duals[self._row]))
        # Before its first row, a limit is taken as fairly hard to move.
        guess = 0.02 * self._limits.most_mw_per_unit
        error_mw = np.abs(residual) * np.where(
            np.isnan(self._mw_per_unit), guess, self._mw_per_unit
        )

        unsafe, tolerance = self._terms.unsafe(residual, flow), self._limits.tolerance[balance]
        weight = np.maximum(np.minimum(duals / self._energy_price, 1), unsafe & ~balance)
        # Energy that the program wasted is worth knowing about whatever its price.
        wasted = (residual[:, balance] < -tolerance) & ~self._equation[:, balance]
        weight[:, balance] = np.maximum(weight[:, balance], wasted)
        return Mismatch(
            priced_mw=(weight * error_mw).sum(axis=1),
            unsafe_mw=(error_mw * unsafe).max(axis=1),
            avoidable_mw=((1 - weight) * error_mw)[:, balance].sum(axis=1),
        )

    def excess_mw(self, solution: Solution) -> float:
        """By how much the program itself breaks voltage, loading and reactive limits."""
        # A solution of an earlier round lacks the columns that were added since.
        known = (self._excess_col >= 0) & (self._excess_col < len(solution.x))
        return float(solution.x[self._excess_col[known]].sum())

    def prices(self, solution: Solution) -> FloatArray:
        """What a MW is worth in each step, and no less than the dearest generation."""
        duals = np.abs(solution.row_duals[self._row])
        return np.maximum(np.bincount(self._step, duals, len(self._roles)), self._energy_price)

    def update(
        self,
        solution: Solution | None,
        setpoints: Setpoints,
        flow: LoadFlow,
        gradients: Gradients,
    ) -> None:
        """Learn from a load flow. ``solution`` is given if these are its very setpoints."""
        residual = self._residuals(None if solution is None else solution.x, setpoints, flow)
        applies, is_balance = np.isfinite(residual), self._limits.is_balance
        wanted = self._most_violated(residual) | (applies & is_balance)
        # Another set of voltage holders is another function of the injections.
        stale = (self._roles != setpoints.roles).any(axis=1)[self._step]
        self._roles = setpoints.roles
        if solution is not None:
            row_value = solution.row_values[self._row] / self._mw_per_unit[self._item]
            believed = np.full(residual.shape, -np.inf)
            np.maximum.at(believed, (self._step, self._item), np.where(stale, -np.inf, row_value))
            stale |= self._contradicted(row_value, residual)
            with np.errstate(invalid="ignore"):
                exact = np.abs(believed - residual) < EXACT_SHARE * self._limits.tolerance
            wanted = (wanted | self._cells(self._binding(row_value))) & applies & ~exact
            wanted[:, is_balance] |= self._enforce_wasteful_balances(believed, residual)
        # A balance must never be left without a row.
        wanted |= self._cells(stale) & applies & is_balance
        self._drop(stale | self._superseded(wanted, flow))
        self._add(wanted, setpoints, flow, gradients)

    def _cells(self, rows: BoolArray) -> BoolArray:
        """(steps, items): where these rows stand."""
        cells = np.zeros(self._excess_col.shape, dtype=bool)
        cells[self._step[rows], self._item[rows]] = True
        return cells

    def _binding(self, row_value: FloatArray) -> BoolArray:
        return row_value > -self._limits.tolerance[self._item]

    def _contradicted(self, row_value: FloatArray, residual: FloatArray) -> BoolArray:
        """The rows that claim more than the load flow found, and so cut off good schedules."""
        return row_value > residual[self._step, self._item] + self._limits.tolerance[self._item]

    def _enforce_wasteful_balances(self, believed: FloatArray, residual: FloatArray) -> BoolArray:
        """Make equations of the balances that the program left slack on purpose. Returns those."""
        balance = self._limits.is_balance
        slack = (np.maximum(believed, residual) < -self._limits.tolerance)[:, balance]
        newly = slack & ~self._equation[:, balance]
        self._equation[:, balance] |= newly
        return newly

    def _superseded(self, wanted: BoolArray, flow: LoadFlow) -> BoolArray:
        """The rows that a new one replaces: only a convex inequality stays valid as a cut. Where a
        far cut crosses the true limit, no load flow contradicts it, and the search would end."""
        cells, outdated = (self._step, self._item), self._is_far.copy()
        if outdated.any():
            value = flow.quantities()[self._step, self._limits.quantity[self._item]]
            outdated &= value <= self._far_from[self._item]
        return wanted[cells] & (self._equation[cells] | ~self._limits.convex[self._item] | outdated)

    def spread(
        self, solution: Solution, setpoints: Setpoints, flow: LoadFlow, gradients: Gradients
    ) -> None:
        """Take on, in all steps, each limit that binds in one. A MILP would otherwise break it
        in a few other steps each time, and a MILP is too dear to learn it that way."""
        known = self._row < len(solution.row_duals)
        binding = self._item[known][solution.row_duals[self._row[known]] != 0]
        wanted = np.isfinite(self._residuals(None, setpoints, flow))
        wanted &= np.isin(np.arange(len(self._limits)), binding) & ~self._limits.is_balance
        wanted[self._step, self._item] = False
        wanted[(self._roles != setpoints.roles).any(axis=1)] = False
        self._add(wanted, setpoints, flow, gradients)

    def _most_violated(self, residual: FloatArray) -> BoolArray:
        with np.errstate(invalid="ignore"):
            broken = residual > self._limits.tolerance
        for kind in np.unique(self._limits.group[broken.any(axis=0)]):
            items = self._limits.group == kind
            if items.sum() > ROWS_PER_KIND:
                size = np.where(broken[:, items], residual[:, items], -np.inf)
                least = np.partition(size, -ROWS_PER_KIND, axis=1)[:, -ROWS_PER_KIND]
                broken[:, items] &= size >= least[:, None]
        return broken

    def _drop(self, dropped: BoolArray) -> None:
        if dropped.any():
            self._program.release(self._row[dropped])
            self._row, self._step, self._item = (
                kept[~dropped] for kept in (self._row, self._step, self._item)
            )
            self._is_far = self._is_far[~dropped]

    def _add(self, wanted: BoolArray, at: Setpoints, flow: LoadFlow, gradients: Gradients) -> None:
        step, item = np.nonzero(wanted)
        if not len(step):
            return
        terms, program = self._terms, self._program
        moved = terms.inputs[step] - terms.values(at)[step]
        change = (moved * terms.slopes(gradients, step, item)).sum(axis=1)
        value = flow.quantities()[step, self._limits.quantity[item]]
        estimate = change + value

        steepest = np.zeros(len(self._limits))
        np.maximum.at(steepest, item, np.abs(change.coefs).max(axis=1, initial=0.0))
        first = item[np.isnan(self._mw_per_unit[item])]
        self._mw_per_unit[first] = 1 / np.maximum(
            steepest[first], 1 / self._limits.most_mw_per_unit[first]
        )

        new = (self._excess_col[step, item] < 0) & ~self._limits.is_balance[item]
        if new.any():
            cols = program.variables(int(new.sum())).cols[:, 0]
            program.set_costs(cols, np.full(len(cols), self._breach_price))
            self._excess_col[step[new], item[new]] = cols
        cols = self._excess_col[step, item][:, None]
        excess = Expr(np.maximum(cols, 0), (cols >= 0).astype(float), np.zeros(len(step)))

        of_source = self._limits.of_source[item]
        target = terms.source_target[step, np.where(of_source, item, 0)] * of_source
        target = target + self._limits.bound[item]
        row = (estimate - target) * (self._limits.side * self._mw_per_unit)[item] - excess
        rows = program.constrain(row, np.where(self._equation[step, item], 0.0, -np.inf), 0.0)
        self._row = np.concatenate([self._row, rows])
        self._step = np.concatenate([self._step, step])
        self._item = np.concatenate([self._item, item])
        self._is_far = np.concatenate([self._is_far, value > self._far_from[item]])
