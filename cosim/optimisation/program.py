"""A linear or mixed-integer program that can grow between warm-started HiGHS solves."""

from dataclasses import dataclass
from math import inf, prod
from time import monotonic
from typing import Literal

import highspy
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.expressions import Expr, flat_terms
from cosim.optimisation.interrupt import interruptibly

Kind = Literal["power", "number", "integer"]
"""Variables in MW or MWh are scaled to the system's size; plain numbers and integers are not."""

BRIEF_ENTRIES = 30_000
"""An LP of fewer entries ends before anyone misses Ctrl-C, and is spared a thread."""


class SolverError(InputError, RuntimeError):
    """HiGHS ended without a solution. Where no caller knows better, the user is told this."""

    def __init__(self, status: str, *, infeasible: bool = False, timed_out: bool = False) -> None:
        super().__init__(
            f"The solver stopped without a solution ({status}). The usual cause is numbers many "
            "orders of magnitude apart. Check the units of the largest and smallest ratings, "
            "powers and prices, and leave out any limit that is meant as none."
        )
        self.infeasible, self.timed_out, self.args = infeasible, timed_out, (status,)


@dataclass(frozen=True, eq=False)
class Solution:
    """The duals are those of an LP, and zero after a MILP."""

    x: FloatArray
    objective: float
    bound: float
    """No solution is better. It is the objective unless a MILP stopped at a gap."""
    row_values: FloatArray
    """Each row's expression, its constant included."""
    row_duals: FloatArray
    reduced_costs: FloatArray
    timed_out: bool = False

    def __getitem__(self, expr: Expr) -> FloatArray:
        return expr.value(self.x)


class Program:
    """Callers work in MW and in the objective's own unit. HiGHS sees both scaled to about 1,
    so that its tolerances suit a household as well as a city."""

    def __init__(self, scale_mw: float = 1.0) -> None:
        self._base = float(2.0 ** np.round(np.log2(scale_mw)))
        self._cost_unit = 1.0
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        # On a day's commitment, restarts double the time and find the same optimum.
        self.highs.setOptionValue("mip_allow_restart", False)
        self.lower, self.upper, self._scale, self._row_const = np.empty((4, 0))
        """``lower`` and ``upper`` are the bounds as declared, whatever ``set_bounds`` does."""
        self._columns = np.empty((3, 0))
        """Those two and the scales, with room to grow."""
        self.integers: IntArray = np.empty(0, dtype=np.int64)
        self.deadline_s = inf
        """By ``time.monotonic``. No solve goes on beyond it."""
        self._sent_cols = self._rows = 0
        self._new_rows: list[tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray]] = []
        self._solved_integers: IntArray = np.empty(0, dtype=np.int64)

    def variables(
        self,
        shape: int | tuple[int, ...] = (),
        lower: Expr | ArrayLike = 0.0,
        upper: Expr | ArrayLike = inf,
        kind: Kind = "power",
    ) -> Expr:
        """New variables. A bound that is an expression becomes a row, and must not be negative
        if it is the lower one."""
        shape = (shape,) if isinstance(shape, int) else shape
        cols = np.arange(len(self.lower), len(self.lower) + prod(shape))
        low, high = np.empty((2, *shape))[:, None]
        low[:] = 0.0 if isinstance(lower, Expr) else lower
        high[:] = inf if isinstance(upper, Expr) else upper
        start, stop = len(self.lower), len(self.lower) + len(cols)
        if stop > self._columns.shape[1]:
            self._columns = np.hstack([self._columns[:, :start], np.empty((3, 2 * stop - start))])
        self._columns[:2, start:stop] = low.ravel(), high.ravel()
        self._columns[2, start:stop] = self._base if kind == "power" else 1.0
        self.lower, self.upper, self._scale = self._columns[:, :stop]
        if kind == "integer":
            self.integers = np.concatenate([self.integers, cols])
        made = Expr(cols.reshape(*shape, 1), np.ones((*shape, 1)), np.zeros(shape))
        if isinstance(lower, Expr):
            self.at_most(lower, made)
        if isinstance(upper, Expr):
            self.at_most(made, upper)
        return made

    def binaries(self, shape: int | tuple[int, ...]) -> Expr:
        return self.variables(shape, 0, 1, "integer")

    def constrain(self, expr: Expr, lower: ArrayLike = -inf, upper: ArrayLike = inf) -> IntArray:
        """Add ``lower <= expr <= upper`` for each cell, and return the rows' numbers."""
        low, high = np.empty((2, *expr.shape))[:, None]
        low[:], high[:] = lower, upper
        const = expr.const.ravel()
        self._new_rows.append((*flat_terms(expr), const, low.ravel() - const, high.ravel() - const))
        self._rows += len(const)
        return np.arange(self._rows - len(const), self._rows)

    def at_most(self, left: Expr | ArrayLike, right: Expr | ArrayLike) -> IntArray:
        return self.constrain(Expr.of(left) - right, upper=0.0)

    def equal(self, left: Expr | ArrayLike, right: Expr | ArrayLike) -> IntArray:
        return self.constrain(Expr.of(left) - right, 0.0, 0.0)

    def minimise(self, objective: Expr, per_mw: float = 1.0) -> None:
        """Replace the objective. ``per_mw`` is a typical cost coefficient of a power."""
        self._flush()
        self._cost_unit = per_mw * self._base
        size, total = len(self.lower), objective.sum()
        costs = np.bincount(total.cols, total.coefs, size) * self._scale / self._cost_unit
        self.highs.changeColsCost(size, np.arange(size, dtype=np.int32), costs)
        self.highs.changeObjectiveOffset(float(total.const) / self._cost_unit)

    def set_costs(self, cols: IntArray, costs: FloatArray) -> None:
        self._flush()
        scaled = costs * self._scale[cols] / self._cost_unit
        self.highs.changeColsCost(len(cols), cols.astype(np.int32), scaled)

    def set_bounds(self, cols: IntArray, lower: FloatArray, upper: FloatArray) -> None:
        self._flush()
        scale = self._scale[cols]
        self.highs.changeColsBounds(len(cols), cols.astype(np.int32), lower / scale, upper / scale)

    def release(self, rows: IntArray) -> None:
        """Let these rows go. Freeing keeps the basis, which deleting would not."""
        self._flush()
        free = np.full(len(rows), inf)
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), -free, free)

    def _flush(self) -> None:
        if self._sent_cols < len(self.lower):
            new = slice(self._sent_cols, None)
            scale = self._scale[new]
            self.highs.addVars(len(scale), self.lower[new] / scale, self.upper[new] / scale)
            self._sent_cols = len(self.lower)
        if not self._new_rows:
            return
        matrix, lower, upper = self._take_new_rows()
        status = self.highs.addRows(
            matrix.shape[0],
            lower,
            upper,
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("a constraint holds a value that is not finite")

    def _take_new_rows(self) -> tuple[sp.csr_array, FloatArray, FloatArray]:
        """The matrix and the bounds, scaled, of the rows that no solver has seen yet."""
        cols, coefs, const, lower, upper = zip(*self._new_rows, strict=True)
        self._new_rows = []
        kept = [block != 0 for block in coefs]
        index = np.concatenate([block[k] for block, k in zip(cols, kept, strict=True)])
        values = np.concatenate([block[k] for block, k in zip(coefs, kept, strict=True)])
        starts = np.r_[0, np.cumsum(np.concatenate([k.sum(axis=1) for k in kept]))]
        values *= self._scale[index] / self._base
        matrix = sp.csr_array((values, index, starts), shape=(len(starts) - 1, len(self.lower)))
        matrix.sum_duplicates()
        self._row_const = np.concatenate([self._row_const, *const])
        if not np.isfinite(matrix.data).all():
            raise SolverError("a constraint holds a value that is not finite")
        return matrix, np.concatenate(lower) / self._base, np.concatenate(upper) / self._base

    def seconds_left(self) -> float:
        """Before the deadline. Raises once there are none."""
        if (left_s := self.deadline_s - monotonic()) <= 0:
            raise SolverError("Time limit reached", timed_out=True)
        return left_s

    def _run(self, mixed: bool, time_limit_s: float) -> None:
        highs, left_s = self.highs, min(time_limit_s, self.seconds_left())
        # The simplex method's clock runs on from the solves before.
        highs.setOptionValue("time_limit", left_s if mixed else left_s + highs.getRunTime())
        if not mixed and highs.getNumNz() < BRIEF_ENTRIES:
            highs.run()
            return

        def run() -> None:
            highs.run()
            # On Windows, a thread that ends while it has workers can deadlock.
            highspy.Highs.resetGlobalScheduler(False)

        interruptibly(run, cancel=lambda: highs.setOptionValue("time_limit", 0.0))

    def solve(
        self,
        *,
        relaxed: bool = False,
        time_limit_s: float = inf,
        mip_gap: float = 1e-4,
        start: Solution | None = None,
    ) -> Solution:
        """``relaxed`` takes the integers as continuous. The rest applies to a MILP only."""
        self._flush()
        highs, integers = self.highs, self.integers[: 0 if relaxed else None]
        if len(integers) != len(self._solved_integers):
            kinds = np.full(len(self.integers), not relaxed, dtype=np.uint8)
            highs.changeColsIntegrality(len(kinds), self.integers.astype(np.int32), kinds)
            self._solved_integers = integers
        mixed = len(integers) > 0
        highs.setOptionValue("mip_rel_gap", mip_gap)
        # The LPs between load flows are too tight for presolve to repay its time.
        highs.setOptionValue("presolve", "off" if relaxed else "choose")
        if mixed and start is not None:
            cols = np.arange(len(start.x), dtype=np.int32)
            highs.setSolution(len(cols), cols, start.x / self._scale[cols])
        ends = highspy.HighsModelStatus
        self._run(mixed, time_limit_s if mixed else inf)
        if not mixed and highs.getModelStatus() not in (ends.kOptimal, ends.kTimeLimit):
            # A warm start can inherit an ill-conditioned basis.
            highs.clearSolver()
            highs.setOptionValue("presolve", "choose")
            self._run(mixed, inf)
        status, info = highs.getModelStatus(), highs.getInfo()
        found = mixed and info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status != ends.kOptimal and not found:
            raise SolverError(
                highs.modelStatusToString(status),
                infeasible=status == ends.kInfeasible,
                timed_out=status == ends.kTimeLimit,
            )

        raw = highs.getSolution()
        row_duals, reduced_costs = np.zeros(self._rows), np.zeros(len(self._scale))
        if not mixed:
            row_duals = np.array(raw.row_dual) * (self._cost_unit / self._base)
            reduced_costs = np.array(raw.col_dual) * self._cost_unit / self._scale
        x = np.array(raw.col_value) * self._scale
        x[integers] = np.round(x[integers])
        objective = info.objective_function_value * self._cost_unit
        return Solution(
            x=x,
            objective=objective,
            bound=info.mip_dual_bound * self._cost_unit if mixed else objective,
            row_values=np.array(raw.row_value) * self._base + self._row_const,
            row_duals=row_duals,
            reduced_costs=reduced_costs,
            timed_out=status == ends.kTimeLimit,
        )
