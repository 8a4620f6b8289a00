"""A Program with cones, and the bounds that Clarabel's dual solution proves for it."""

from dataclasses import dataclass
from math import inf, prod
from threading import Event
from time import monotonic
from typing import Literal

import clarabel
import highspy
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.optimisation.expressions import Expr, flat_terms
from cosim.optimisation.interrupt import interruptibly
from cosim.optimisation.program import Program

Cone = Literal["zero", "nonnegative", "second order", "semidefinite"]

TOLERANCE = 1e-7
SHARP = 2e-5
"""A bound further than this from the solver's own objective, for each step, is tried again."""
REACH = 100.0
"""No variable is taken to pass this many times its scale, or twice its value at the solution."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """``matrix @ x + const`` lies in cones of ``size`` rows each. ``x`` is scaled."""

    cone: Cone
    size: int
    matrix: sp.csr_array
    const: FloatArray
    step: IntArray
    """Of each row; -1 for the rows of the linear program."""

    def only(self, kept: BoolArray) -> "_Rows":
        return _Rows(self.cone, self.size, self.matrix[kept], self.const[kept], self.step[kept])


@dataclass(frozen=True, eq=False)
class Proof:
    bound: float
    """Infinite if there is no solution, and minus infinity if nothing could be proved."""
    cuts: Expr
    """Linear consequences of the cones, one for each step: none is ever negative."""


class ConeProgram(Program):
    """HiGHS sees the linear program alone, and Clarabel sees the cones as well."""

    def __init__(self, scale_mw: float) -> None:
        super().__init__(scale_mw)
        self._cones: list[_Rows] = []
        self._inner: list[IntArray] = [np.empty(0, dtype=np.int64)]

    @property
    def base_mw(self) -> float:
        return self._base

    def inner_variables(self, count: int, lower: ArrayLike = -inf, upper: ArrayLike = inf) -> Expr:
        """Numbers of about 1 that only the cones of one step use."""
        made = self.variables(count, lower, upper, "number")
        self._inner.append(made.cols.ravel())
        return made

    def require(self, cone: Cone, expr: Expr, step: IntArray) -> None:
        """Put each ``expr[k]``, which belongs to ``step[k]``, in a cone.

        A second-order cone is ``expr[k, 0] >= norm(expr[k, 1:])``. A semidefinite one holds a
        matrix's upper triangle by columns, with the off-diagonal entries times sqrt(2).
        """
        size = prod(expr.shape[1:])
        self._keep(cone, size, self._matrix(expr), expr.const.ravel(), np.repeat(step, size))

    def require_sums(self, parts: list[tuple[IntArray, Expr]], step: IntArray) -> None:
        """Equations, one for each of ``step``: the terms that ``parts`` send to it sum to zero."""
        row = np.concatenate([rows for rows, _ in parts])
        gather = sp.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), shape=(len(step), len(row))
        )
        matrix = gather @ sp.vstack([self._matrix(terms) for _, terms in parts], format="csr")
        const = gather @ np.concatenate([terms.const for _, terms in parts])
        self._keep("zero", 1, matrix, const, step)

    def _keep(
        self, cone: Cone, size: int, matrix: sp.csr_array, const: FloatArray, step: IntArray
    ) -> None:
        if len(const):
            self._cones.append(_Rows(cone, size, matrix, const, step))

    def _matrix(self, expr: Expr) -> sp.csr_array:
        cols, coefs = flat_terms(expr)
        starts = np.arange(len(cols) + 1) * cols.shape[1]
        values = (coefs * self._scale[cols]).ravel()
        matrix = sp.csr_array((values, cols.flatten(), starts), shape=(len(cols), len(self.lower)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _linear_rows(self, lp: highspy.HighsLp) -> list[_Rows]:
        stored = lp.a_matrix_
        layout = sp.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sp.csr_array
        arrays = np.array(stored.value_), np.array(stored.index_), np.array(stored.start_)
        matrix = sp.csr_array(layout(arrays, shape=(lp.num_row_, lp.num_col_)))
        return _between(matrix, np.array(lp.row_lower_), np.array(lp.row_upper_))

    def prove(self) -> Proof:
        """Bound the objective from below, with the integers taken as continuous.

        The figure is not the solver's. For any ``z`` in the dual cones, the objective is at
        least ``min((c - A'z) x) - z'b`` over the variables' ranges, so the error that the solver
        leaves in ``z`` can only lower it.
        """
        self._flush()
        lp = self.highs.getLp()
        cost, lower, upper = map(np.array, (lp.col_cost_, lp.col_lower_, lp.col_upper_))
        for rows in self._cones:
            rows.matrix.resize((len(rows.const), len(cost)))
        free = lower < upper
        fixed = np.where(free, 0.0, lower)
        blocks = [*self._linear_rows(lp), *self._cones]
        for k, rows in enumerate(blocks):
            if rows.size == 1:
                # A row without a free variable, if it holds, leaves the solver no interior.
                value = rows.matrix @ fixed + rows.const
                holds = (np.abs(value) if rows.cone == "zero" else -value) < TOLERANCE
                blocks[k] = rows.only(~holds | (abs(rows.matrix) @ free > 0))
        identity = sp.eye_array(len(cost), format="csr")[free]
        ranges = _between(identity, lower[free], upper[free])
        matrix = sp.vstack([rows.matrix for rows in blocks], format="csr")
        const = np.concatenate([rows.const for rows in blocks])
        step = np.concatenate([rows.step for rows in blocks])

        best = Proof(-inf, Expr.of(np.empty(0)))
        for careful in (False, True):
            if (left_s := self.deadline_s - monotonic()) <= 0:
                break
            x, z, infeasible = _solve(cost, [*blocks, *ranges], free, fixed, careful, left_s)
            if not (np.isfinite(z).all() and np.isfinite(x).all()):
                continue
            z = z[: len(const)]
            reach = np.maximum(REACH, 2 * np.abs(fixed if infeasible else x))
            box = np.clip(-reach, lower, upper), np.clip(reach, lower, upper)
            reduced = (0 if infeasible else cost) - z @ matrix
            least = float(np.minimum(reduced * box[0], reduced * box[1]).sum() - z @ const)
            if infeasible:
                least = inf if least > 0 else -inf
            if (bound := (least + lp.offset_) * self._cost_unit) > best.bound:
                best = Proof(bound, self._cuts(matrix, const, step, z, box))
            # The objective is about 1 for each step at peak demand.
            if least == inf or abs(cost @ x - least) < SHARP * (step.max(initial=0) + 1):
                break
        return best

    def _cuts(
        self,
        matrix: sp.csr_array,
        const: FloatArray,
        step: IntArray,
        z: FloatArray,
        box: tuple[FloatArray, FloatArray],
    ) -> Expr:
        """Each step's cones, weighted by their duals, with the inner variables at their best."""
        rows = np.flatnonzero(step >= 0)
        shape = int(step.max(initial=-1)) + 1, len(step)
        weights = sp.csr_array((z[rows], (step[rows], rows)), shape=shape)
        summed, inner = weights @ matrix, np.zeros(matrix.shape[1], dtype=bool)
        inner[np.concatenate(self._inner)] = True
        row, col = np.repeat(np.arange(shape[0]), np.diff(summed.indptr)), summed.indices
        largest = np.zeros(shape[0])
        np.maximum.at(largest, row, np.abs(summed.data) * ~inner[col])
        # HiGHS would drop tiny coefficients without making up for them.
        dropped = inner[col] | (np.abs(summed.data) < 1e-8 * largest[row])
        best = np.maximum(summed.data * box[0][col], summed.data * box[1][col])
        total = weights @ const + np.bincount(row, best * dropped, shape[0])

        row, col, value = row[~dropped], col[~dropped], summed.data[~dropped]
        place = np.arange(len(row)) - np.searchsorted(row, row)
        cols = np.zeros((shape[0], place.max(initial=-1) + 1), dtype=np.int64)
        coefs = np.zeros(cols.shape)
        cols[row, place], coefs[row, place] = col, value / self._scale[col]
        telling = largest > 1e-6 * largest.max(initial=0.0)
        return Expr(cols, coefs, total)[telling] * (self._base / largest[telling])


def _between(matrix: sp.csr_array, lower: FloatArray, upper: FloatArray) -> list[_Rows]:
    equal, none = lower == upper, np.full(len(lower), -1)
    return [
        _Rows("zero", 1, matrix, -lower, none).only(equal),
        _Rows("nonnegative", 1, matrix, -lower, none).only(np.isfinite(lower) & ~equal),
        _Rows("nonnegative", 1, -matrix, upper, none).only(np.isfinite(upper) & ~equal),
    ]


def _solve(
    cost: FloatArray,
    blocks: list[_Rows],
    free: BoolArray,
    fixed: FloatArray,
    careful: bool,
    limit_s: float,
) -> tuple[FloatArray, FloatArray, bool]:
    """The primal and dual solutions, and whether the dual is a ray that shows infeasibility.

    An interior-point method keeps its duals inside their cones, however it ends.
    """
    cones = []
    for rows in blocks:
        count = len(rows.const)
        if rows.cone == "second order":
            cones += [clarabel.SecondOrderConeT(rows.size)] * (count // rows.size)
        elif rows.cone == "semidefinite":
            cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * rows.size)))] * (count // rows.size)
        elif count:
            cones.append(
                (clarabel.ZeroConeT if rows.cone == "zero" else clarabel.NonnegativeConeT)(count)
            )
    matrix = sp.vstack([rows.matrix for rows in blocks], format="csr")
    const = np.concatenate([rows.const for rows in blocks]) + matrix @ fixed
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    # The rows come scaled, and doing without these two is three times as fast.
    settings.equilibrate_enable = settings.iterative_refinement_enable = careful
    settings.direct_solve_method, settings.max_threads = "qdldl", 1
    settings.time_limit = limit_s
    size = int(free.sum())
    quadratic, linear = sp.csc_matrix((size, size)), sp.csc_matrix(-matrix.tocsc()[:, free])
    solver = clarabel.DefaultSolver(quadratic, cost[free], linear, const, cones, settings)
    cancelled = Event()
    solver.set_termination_callback(lambda _: cancelled.is_set())
    solution = interruptibly(solver.solve, cancelled.set)
    x = fixed.copy()
    x[free] = solution.x
    return x, np.array(solution.z), "PrimalInfeasible" in str(solution.status)
