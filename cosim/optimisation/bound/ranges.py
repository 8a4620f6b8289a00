"""The least cost of one step whose form is not convex, from the ranges of its variables.

Only a schedule that costs less than the LP believed can lower the bound. That confines the
variables, narrow ranges make the secants of the concave directions tight, and tight secants
confine the variables further.
"""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray
from cosim.optimisation.bound.box import Box
from cosim.optimisation.bound.enclosure import Enclosure, StepNetwork, pairs
from cosim.optimisation.bound.small_lp import SmallLp

FULL_ROUNDS = 20
"""Only a search of so many rounds takes secants of the rows too, which is its dearest part."""
FEW_ROUNDS = 3
"""A search of no more is hurried, and narrows only the concave directions."""
HURRIED_AIM = 0.35
"""It then aims only at this share of the gap that its first round leaves."""
SEARCHED = 4
"""Of each kind of range, LPs narrow so many in a round."""


@dataclass(frozen=True, eq=False)
class StepVariables:
    """``ds = matrix @ x + at_zero`` at the free nodes."""

    matrix: ComplexArray
    at_zero: ComplexArray
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True, eq=False)
class StepRows:
    """The LP's rows in this step. Each holds a quantity between ``low`` and ``high``::

    quantity = matrix @ x + at_zero + |squared @ dv|^2 - Re(gradient' (dv conj(di)))
    """

    matrix: FloatArray
    at_zero: FloatArray
    squared: ComplexArray
    gradient: ComplexArray
    low: FloatArray
    high: FloatArray
    dual: FloatArray


@dataclass(frozen=True, eq=False)
class StepCost:
    """One cost, written in two ways::

    reduced @ x + dual @ quantities + const + dv' form dv + 2 Re(slope' dv)
    linear @ x + linear_const
    """

    reduced: FloatArray
    const: float
    form: ComplexArray
    slope: ComplexArray
    linear: FloatArray
    linear_const: float


class StepSearch:
    """The variables of its LPs are the step's own, and then the quantities of its rows."""

    def __init__(
        self, network: StepNetwork, variables: StepVariables, rows: StepRows, cost: StepCost
    ) -> None:
        self._network, self._rows, self._cost = network, rows, cost
        self._box = Box(variables.low, variables.high)
        self._enclosure = enclosure = Enclosure(network)
        self._matrix, self._at_zero = pairs(variables.matrix), pairs(variables.at_zero)
        self._watched = enclosure.watched @ self._matrix
        self._watched_at_zero = enclosure.watched @ self._at_zero
        self._hessian = self._by_injection(cost.form)
        self._slope = 2 * (np.conj(cost.slope) @ enclosure.by_injection).real
        self._remainder_forms: FloatArray | None = None
        self._cutoff = inf
        self._cuts: list[tuple[FloatArray, float]] = []
        """``coefficients @ variables <= limit`` wherever the cost is below the cutoff."""
        self._costs: list[tuple[FloatArray, float]] = []
        """Likewise, ``coefficients @ variables + const`` is below the cost."""
        self.secant: ComplexArray = 0 * network.v
        """By the injections: the slope of the last linear function below the form."""

    def least(self, cutoff: float, tolerance: float, rounds: int, deadline_s: float) -> float:
        """A lower bound on the cost, which is never above ``cutoff``."""
        cost, best, thorough, hurried = self._cost, -inf, False, rounds <= FEW_ROUNDS
        self._costs, self._cutoff = [(self._padded(cost.linear), cost.linear_const)], cutoff
        if not hurried:
            self._remainder_forms = _remainder_forms(self._rows, self._enclosure.z)
        for number in range(rounds):
            if not self._follow_ranges():
                break
            lp = self._program()
            if thorough:
                self._cut_rows(lp, tolerance)
            if not hurried:
                self._narrow_injections(lp)
            searched = SEARCHED // 2 if hurried else SEARCHED
            linear, const = self._linear_below(self._hessian, self._slope, lp, tolerance, searched)
            self.secant = np.array([1, 1j]) @ linear.reshape(2, -1)
            below = np.r_[cost.reduced + linear @ self._matrix, self._rows.dual]
            const += cost.const + float(linear @ self._at_zero)
            value, reduced = lp.least(below)
            before, best = best, max(best, min(value + const, self._cutoff))
            gap = self._cutoff - best
            if gap < tolerance or monotonic() > deadline_s:
                break
            if hurried and not number:
                self._cutoff -= HURRIED_AIM * gap
            elif thorough and best - before < 0.1 * gap:
                if self._cutoff < cutoff:
                    break
                # A lower aim leaves narrower ranges, and may yet be reached.
                self._cutoff -= gap / 2
            thorough |= best - before < 0.5 * gap and rounds == FULL_ROUNDS
            self._costs.append((below, const))
            self._box.confine(reduced[: len(self._box.low)], self._cutoff - value - const)
        return best

    def _by_injection(self, form: ComplexArray) -> FloatArray:
        """A form of ``dv`` as one of ``J dv``."""
        dv = self._enclosure.by_injection
        return (dv.conj().T @ form @ dv).real

    def _padded(self, matrix: FloatArray) -> FloatArray:
        return np.concatenate([matrix, np.zeros((*matrix.shape[:-1], len(self._rows.dual)))], -1)

    def _follow_ranges(self) -> bool:
        if not np.isfinite([self._box.low, self._box.high]).all():
            return False
        enclosure, (injections, voltages) = self._enclosure, np.split(self._watched, 2)
        found = np.c_[self._box.span(injections), self._box.paid_span(voltages)]
        found += self._watched_at_zero
        enclosure.low, enclosure.high = np.clip(found, enclosure.low, enclosure.high)
        return enclosure.update()

    def _remainders(self) -> FloatArray:
        """(2, rows): how far each quantity can lie below and above its linear part."""
        rows, dv, di = self._rows, self._enclosure.dv, self._enclosure.di
        squared = np.minimum(
            np.abs(rows.squared) @ dv, np.abs(rows.squared @ self._enclosure.z) @ di
        )
        both = np.abs(rows.gradient) @ (dv * di)
        plain = np.array([both, both + squared**2])
        forms = self._remainder_forms
        return plain if forms is None else np.minimum(plain, forms @ di @ di)

    def _program(self) -> SmallLp:
        """Admits every schedule whose cost in this step is below the cutoff."""
        rows, enclosure = self._rows, self._enclosure
        below, above = self._remainders()
        below, above = rows.at_zero - below, rows.at_zero + above
        least, most = np.clip(
            self._box.span(rows.matrix) + np.array([below, above]), rows.low, rows.high
        )
        lp = SmallLp(np.r_[self._box.low, least], np.r_[self._box.high, most])
        lp.constrain(np.c_[-rows.matrix, np.eye(len(least))], below, above)
        cheap = [(below, self._cutoff - const) for below, const in self._costs]
        cuts, limits = map(np.array, zip(*self._cuts, *cheap, strict=True))
        lp.constrain(cuts, -inf, limits)
        low, high = enclosure.ds_range - self._at_zero
        known = high - low < 0.99 * np.diff(self._box.span(self._matrix), axis=0)[0]
        lp.constrain(self._padded(self._matrix[known]), low[known], high[known])
        return lp

    def _cut_rows(self, lp: SmallLp, tolerance: float) -> None:
        """Where a binding row's remainder loosens it, put secants in place of its range."""
        rows, (below, above) = self._rows, self._remainders()
        loss = np.abs(rows.dual) * np.where(rows.dual < 0, below, above)
        for k in np.argsort(-loss)[: min(SEARCHED, (loss > tolerance).sum())]:
            half, weight = rows.gradient[k, :, None] * self._network.y / 2, -rows.dual[k]
            form = np.outer(np.conj(rows.squared[k]), rows.squared[k]) - half - half.conj().T
            hessian = weight * self._by_injection(form)
            linear, const = self._linear_below(hessian, 0 * self._slope, lp, tolerance, SEARCHED)
            cut = self._padded(weight * rows.matrix[k] + linear @ self._matrix)
            cut[len(self._box.low) + k] = -weight
            limit = -float(weight * rows.at_zero[k] + linear @ self._at_zero + const)
            self._cuts.append((cut, limit))
            lp.constrain(cut[None], -inf, limit)

    def _narrow_injections(self, lp: SmallLp) -> None:
        enclosure = self._enclosure
        for k in enclosure.widest(SEARCHED):
            found = self._watched_at_zero[k] + lp.span(self._padded(self._watched[k]))
            enclosure.low[k], enclosure.high[k] = np.clip(
                found, enclosure.low[k], enclosure.high[k]
            )
        enclosure.update()

    def _linear_below(
        self, hessian: FloatArray, slope: FloatArray, lp: SmallLp, tolerance: float, searched: int
    ) -> tuple[FloatArray, float]:
        """A linear function of ``ds`` below a quadratic one of ``J dv``: along each eigenvector, a
        tangent if it is convex and a secant if it is not."""
        enclosure = self._enclosure
        low, high = enclosure.ds_range
        width = (high - low) / 2 + np.tile(enclosure.dv * enclosure.di, 2)
        width += 1e-6 * width.max() + 1e-30
        bend, vectors = np.linalg.eigh(width[:, None] * hessian * width)
        basis = vectors.T / width
        least, most = Box(low, high).span(basis)
        concave = np.flatnonzero(-bend * (most - least) ** 2 / 4 > tolerance / len(bend))
        found = self._box.paid_span(basis[concave] @ self._matrix) + basis[concave] @ self._at_zero
        least[concave], most[concave] = np.clip(found, least[concave], most[concave])
        loss = -bend * (most - least) ** 2 / 4
        for k in np.argsort(-loss)[: min(searched, (loss > tolerance / 4).sum())]:
            found = lp.span(self._padded(basis[k] @ self._matrix))
            least[k], most[k] = basis[k] @ self._at_zero + found
        error = enclosure.error(basis)
        least, most = least - error, most + error
        lowest = np.clip(-(slope * width) @ vectors / (2 * np.maximum(bend, 1e-100)), least, most)
        least, most = np.where(bend > 0, lowest, [least, most])
        linear = slope + (bend * (least + most)) @ basis
        return linear, -float(enclosure.error(linear) + bend @ (least * most))


def _remainder_forms(rows: StepRows, z: ComplexArray) -> FloatArray:
    """(2, rows, nodes, nodes). With ``|di|`` on both sides, they bound how far each quantity lies
    below and above its linear part. One of the two is mostly zero: losses are convex."""
    forms = np.empty((2, len(rows.dual), *z.shape))
    for k, (squared, gradient) in enumerate(zip(rows.squared @ z, rows.gradient, strict=True)):
        half = z.conj().T * (gradient / 2)
        form = np.outer(np.conj(squared), squared) - half - half.conj().T
        forms[:, k] = np.abs(form)
        if rows.dual[k] or rows.low[k] == rows.high[k]:
            bend, vectors = np.linalg.eigh(form)
            for side, sign in enumerate((-1, 1)):
                part = np.abs((vectors * np.maximum(sign * bend, 0)) @ vectors.conj().T)
                if part.sum() < forms[side, k].sum():
                    forms[side, k] = part
    return forms
