"""A Program that is solved by the interior-point method, and may therefore hold circles."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import FloatArray
from cosim.optimisation.expressions import Expr, flat_terms
from cosim.optimisation.program import Program


@dataclass(frozen=True, eq=False)
class Affine:
    """``matrix @ x + const``"""

    matrix: sp.csr_array
    const: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.matrix @ x + self.const

    def restricted(self, free: np.ndarray, fixed: FloatArray) -> "Affine":
        """Over the ``free`` variables alone. ``fixed`` is zero at those."""
        return Affine(self.matrix[:, free], self(fixed))


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise ``cost @ x + offset`` with ``rows(x) = 0``, ``p(x)^2 + q(x)^2 <= radius^2`` and
    ``lower <= x <= upper``. All is scaled, and the inequalities' slacks are the last variables."""

    cost: FloatArray
    offset: float
    lower: FloatArray
    upper: FloatArray
    rows: Affine
    p: Affine
    q: Affine
    radius: FloatArray


class InteriorProgram(Program):
    """Only collects. Nothing may be added once ``standard_form`` has been taken."""

    def __init__(self, scale_mw: float) -> None:
        super().__init__(scale_mw)
        self._circles: list[tuple[Expr, Expr, float]] = []
        self._size = 0

    @property
    def base_mw(self) -> float:
        return self._base

    def within_circle(self, p_mw: Expr, q_mvar: Expr, radius_mva: float) -> None:
        """For two series. No variable may stand in two circles."""
        self._circles.append((p_mw, q_mvar, radius_mva))

    def standard_form(self, objective: Expr, per_mw: float) -> StandardForm:
        self.constrain(Expr.of(np.zeros(0)))
        matrix, low, high = self._take_new_rows()
        ranged = np.flatnonzero(low < high)
        self._size = len(self.lower) + len(ranged)
        slacks = sp.csr_array(
            (-np.ones(len(ranged)), (ranged, np.arange(len(ranged)))), (len(low), len(ranged))
        )
        rows = Affine(sp.hstack([matrix, slacks], format="csr"), np.where(low < high, 0.0, -low))
        cost = self.affine([objective / per_mw])
        p = self.affine([p_mw for p_mw, _, _ in self._circles])
        q = self.affine([q_mvar for _, q_mvar, _ in self._circles])
        radii = [np.full(p_mw.shape, radius / self._base) for p_mw, _, radius in self._circles]
        return StandardForm(
            cost.matrix.toarray()[0],
            float(cost.const[0]),
            np.r_[self.lower / self._scale, low[ranged]],
            np.r_[self.upper / self._scale, high[ranged]],
            rows,
            p,
            q,
            np.concatenate([np.empty(0), *radii]),
        )

    def affine(self, parts: list[Expr]) -> Affine:
        """Powers, scaled and cell by cell, over the variables of the standard form."""
        parts = [Expr.of(np.empty(0)), *parts]
        cols, coefs = zip(*map(flat_terms, parts), strict=True)
        index, values = (np.concatenate([block.ravel() for block in a]) for a in (cols, coefs))
        starts = np.r_[0, np.cumsum(np.concatenate([np.full(*block.shape) for block in cols]))]
        values = values * self._scale[index] / self._base
        matrix = sp.csr_array((values, index, starts), shape=(len(starts) - 1, self._size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return Affine(matrix, np.concatenate([part.const.ravel() for part in parts]) / self._base)

    def unscaled(self, x: FloatArray) -> FloatArray:
        """The program's own variables, from those of the standard form."""
        return x[: len(self._scale)] * self._scale
