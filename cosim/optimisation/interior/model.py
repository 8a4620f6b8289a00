"""The quadratic program around one load flow: the assets, the working set and the curvature."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.optimisation.expressions import concatenate
from cosim.optimisation.formulation import Formulation, breach_price, energy_price
from cosim.optimisation.interior.curvature import Curvature, probe
from cosim.optimisation.interior.normal_equations import Links
from cosim.optimisation.interior.program import Affine, InteriorProgram, StandardForm
from cosim.optimisation.interior.solver import InteriorPoint, Iterate, Stops
from cosim.optimisation.network_terms import NetworkTerms
from cosim.optimisation.program import Solution
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator

MAX_PROBED_LOAD_SITES = 400
ROWS_AT_ONCE = 128
DEAR = 2.0
"""A variable that costs this many times the dearest energy starts at its lower bound."""
FIRST_PRICE = 0.1
"""The guess for a limit that is broken when it gets its row."""
AT_BOUND = 1e-7
"""Of a variable's range. An interior point only comes near its bounds."""


@dataclass(frozen=True, eq=False)
class Rows:
    """``slopes @ inputs[step] <= target + excess``, scaled. A balance is an equation."""

    step: IntArray
    item: IntArray
    slopes: FloatArray
    target: FloatArray
    per_unit: FloatArray
    """What a unit of the item's quantity is in the row."""


@dataclass(frozen=True, eq=False)
class Answer:
    objective: float
    x: FloatArray
    reduced: FloatArray
    """Of the variables that were held too."""
    prices: FloatArray
    """Of the rows."""
    excess: FloatArray
    bend: FloatArray
    """The quadratic term in each step."""
    gap: float
    feasible: bool
    finished: bool
    iterations: int


class QuadraticModel:
    """Works in the standard form's units: powers in ``base_mw``, and the objective in what that
    power costs for one step at the dearest price, which is ``unit``."""

    def __init__(self, formulation: Formulation, simulator: Simulator, at: Setpoints) -> None:
        """``at`` is one step whose load flow converges."""
        program, system = formulation.program, formulation.system
        assert isinstance(program, InteriorProgram)
        self._program, self._steps, self.terms = program, system.steps, NetworkTerms(formulation)
        per_mw = energy_price(system) * system.time.step_h
        self.form = form = program.standard_form(formulation.objective(), per_mw)
        self.base_mw, self.unit = program.base_mw, per_mw * program.base_mw
        self._breach_cost = breach_price(system) / energy_price(system)

        terms = self.terms
        both = concatenate([terms.inputs, terms.source_target], axis=1)
        self._varying = np.flatnonzero((both.coefs != 0).any(axis=(0, 2)))
        self._inputs = program.affine([both[:, self._varying]])
        self._felt = self._varying[self._varying < len(terms.signs)]
        loads = program.affine([formulation.p_mw[:, system.columns.loads]]).matrix.tocoo()
        self.shedding_step = np.full(len(form.cost), -1)
        """Of each variable that sheds load at a high price; otherwise -1."""
        self.shedding_step[loads.col] = loads.row // max(len(system.loads), 1)
        self.shedding_step[form.cost < DEAR] = -1
        self._probe(simulator, at, system.scale_mw)
        self._per_unit = np.where(terms.limits.of_source, 1 / self.base_mw, np.nan)
        self._last: Iterate | None = None
        self._last_prices = np.zeros((self._steps, len(terms.limits)))

    def _probe(self, simulator: Simulator, at: Setpoints, scale_mw: float) -> None:
        """Sites that only shed load come last, and are left out of a large network's probing."""
        terms, form, felt, width = self.terms, self.form, self._felt, len(self._varying)
        span = np.minimum(form.upper - form.lower, 1.0) * (self.shedding_step < 0)
        reach = (abs(self._inputs.matrix) @ span).reshape(-1, width).max(axis=0)[: len(felt)]
        _, first, site = np.unique(terms.sites[felt], return_index=True, return_inverse=True)
        reach = np.bincount(site, reach)
        order = np.argsort(reach == 0, kind="stable")
        count = len(order) if len(order) <= MAX_PROBED_LOAD_SITES else max((reach > 0).sum(), 1)
        probed = probe(
            terms, simulator, at, felt[first[order[:count]]], scale_mw, self._program.seconds_left
        )
        self._hessian = probed.hessian * self.base_mw
        self._others = float(self._hessian.diagonal().mean())
        weights = np.sqrt(np.maximum(reach[order[:count]], 1e-3 * reach.max() + 1e-12))
        self.slopes = probed.slopes * weights.astype(np.float32)
        self._site_of = sp.csr_array(
            (terms.signs[felt], (np.argsort(order)[site], np.arange(len(felt)))),
            shape=(len(order), width),
        )

    def rows(self, cells: BoolArray, at: Setpoints, flow: LoadFlow, gradients: Gradients) -> Rows:
        """The linearisation of these limits."""
        terms, limits, felt = self.terms, self.terms.limits, self._felt
        step, item = np.nonzero(cells)
        slopes = np.zeros((len(step), len(self._varying)))
        value = flow.quantities()[step, limits.quantity[item]] - limits.bound[item]
        values = terms.values(at)[:, felt]
        for first in range(0, len(step), ROWS_AT_ONCE):
            self._program.seconds_left()
            part = slice(first, first + ROWS_AT_ONCE)
            slopes[part, : len(felt)] = found = terms.slopes(gradients, step[part], item[part])[
                :, felt
            ]
            value[part] -= np.einsum("ij,ij->i", found, values[step[part]])
        own = np.flatnonzero(limits.of_source[item])
        varies = np.isin(len(terms.signs) + item[own], self._varying)
        slopes[
            own[varies], np.searchsorted(self._varying, len(terms.signs) + item[own[varies]])
        ] = -1
        value[own[~varies]] -= terms.source_target.const[step[own[~varies]], item[own[~varies]]]

        # A row is scaled to the power of the asset that moves it most, when it is first seen.
        steepest = 1 / limits.most_mw_per_unit
        np.maximum.at(steepest, item, np.maximum(slopes.max(axis=1), -slopes.min(axis=1)))
        new = item[np.isnan(self._per_unit[item])]
        self._per_unit[new] = 1 / (steepest[new] * self.base_mw)
        factor = (limits.side * self._per_unit)[item]
        slopes *= (factor * self.base_mw)[:, None]
        return Rows(step, item, slopes, -value * factor, self._per_unit[item])

    def solve(
        self,
        rows: Rows,
        centre: Setpoints,
        weight: FloatArray,
        held: BoolArray,
        stops: Stops,
    ) -> Answer:
        """With the ``held`` variables at their lower bounds, from the last answer if any."""
        whole, steps, width = self.form, self._steps, len(self._varying)
        free = np.flatnonzero(~held & (whole.lower < whole.upper))
        fixed = whole.lower.copy()
        fixed[free] = 0
        limit = np.flatnonzero(~self.terms.limits.is_balance[rows.item])
        form, kept_rows = self._form(free, fixed, len(limit))

        inputs = self._inputs.restricted(free, fixed)
        const = inputs.const.reshape(steps, width)
        moves = np.diff(inputs.matrix.indptr).reshape(steps, width).any(axis=0)
        matrix = _widened(inputs.matrix, len(form.cost))
        own = sp.eye_array(len(rows.step), format="csr")[:, limit]
        own = sp.hstack([sp.csr_array((len(rows.step), len(free))), own, -own], format="csr")
        links = Links(
            rows.step,
            np.ascontiguousarray(rows.slopes[:, moves]),
            matrix[np.tile(moves, steps)],
            _widened(own, len(form.cost)),
        )
        target = rows.target - _row_values(rows, const)
        curvature = self._curvature(matrix, const, moves, centre, weight)
        start = self._start(free, kept_rows, rows, limit, target, links, form)
        found = InteriorPoint(form, links, target, curvature).solve(
            start, stops, self._program.seconds_left
        )

        end, circles = found.iterate, len(form.radius)
        x, y, prices = (
            fixed,
            np.zeros(circles + len(whole.rows.const)),
            end.y[len(end.y) - len(target) :],
        )
        x[free] = end.x[: len(free)]
        y[np.r_[np.arange(circles), circles + kept_rows]] = end.y[: len(end.y) - len(target)]
        reduced = self._reduced_costs(x, y, rows, prices)
        reduced[free] = end.reduced[: len(free)]
        self._last = Iterate(x, reduced, y)
        self._last_prices[:] = 0
        self._last_prices[rows.step, rows.item] = prices

        excess = np.zeros(len(target))
        excess[limit] = end.x[len(free) + len(limit) : len(free) + 2 * len(limit)]
        return Answer(
            float(whole.cost @ x + whole.offset + self._breach_cost * excess.sum()),
            x,
            reduced,
            prices,
            excess,
            curvature.by_step(end.x),
            found.gap,
            found.feasible,
            found.finished,
            found.iterations,
        )

    def solution(self, x: FloatArray, objective: float) -> Solution:
        """In the program's own units."""
        form, none = self.form, np.empty(0)
        near = AT_BOUND * np.minimum(form.upper - form.lower, 1.0)
        x = np.where(x - form.lower < near, form.lower, x)
        x = np.where(form.upper - x < near, form.upper, x)
        objective *= self.unit
        return Solution(self._program.unscaled(x), objective, objective, none, none, none)

    def row_values(self, rows: Rows, x: FloatArray) -> FloatArray:
        """The left sides less their targets, without the excess."""
        return _row_values(rows, self._inputs(x).reshape(self._steps, -1)) - rows.target

    def _form(
        self, free: IntArray, fixed: FloatArray, limits: int
    ) -> tuple[StandardForm, IntArray]:
        """Over the free variables, the limits' slacks and excesses, and the circles' slacks.
        Also the rows that are left with a variable."""
        whole = self.form
        added = np.zeros(2 * limits + len(whole.radius))
        cost = np.r_[whole.cost[free], added]
        cost[len(free) + limits : len(free) + 2 * limits] = self._breach_cost
        rows, p, q = (
            Affine(_widened(part.matrix, len(cost)), part.const)
            for part in (one.restricted(free, fixed) for one in (whole.rows, whole.p, whole.q))
        )
        kept = np.flatnonzero(np.diff(rows.matrix.indptr))
        lower, upper = np.r_[whole.lower[free], added], np.r_[whole.upper[free], added + np.inf]
        rows = Affine(rows.matrix[kept], rows.const[kept])
        return replace(whole, cost=cost, lower=lower, upper=upper, rows=rows, p=p, q=q), kept

    def _curvature(
        self,
        inputs: sp.csr_array,
        const: FloatArray,
        moves: BoolArray,
        centre: Setpoints,
        weight: FloatArray,
    ) -> Curvature:
        used = abs(self._site_of) @ moves > 0
        site_of, dense = self._site_of[used], used[: len(self._hessian)]
        values = np.zeros_like(const)
        values[:, : len(self._felt)] = self.terms.values(centre)[:, self._felt] / self.base_mw
        sites = sp.kron(sp.eye_array(self._steps), site_of, format="csr") @ inputs
        middle = np.ascontiguousarray(((values - const) * moves) @ site_of.T)
        return Curvature(sites, middle, weight, self._hessian[dense][:, dense], self._others)

    def _start(
        self,
        free: IntArray,
        kept_rows: IntArray,
        rows: Rows,
        limit: IntArray,
        target: FloatArray,
        links: Links,
        form: StandardForm,
    ) -> Iterate:
        whole, circles = self.form, len(form.radius)
        if (last := self._last) is None:
            dear, middle = whole.cost >= DEAR, np.minimum(whole.upper - whole.lower, 1.0) / 2
            x = np.clip(0.0, whole.lower + middle * ~dear, whole.upper - middle)
            last = Iterate(x, whole.cost * dear, np.zeros(circles + len(whole.rows.const)))
        prices = self._last_prices[rows.step, rows.item]
        x = np.r_[last.x[free], np.zeros(len(form.cost) - len(free))]
        inputs = (links.inputs @ x).reshape(self._steps, -1)
        room = (target - np.einsum("ij,ij->i", links.slopes, inputs[rows.step]))[limit]
        new = (prices[limit] == 0) & (room < 0)
        prices[limit[new]], room[new] = -FIRST_PRICE, -room[new]
        given_up = -prices[limit] > self._breach_cost / 2
        inside = (form.radius**2 - form.p(x) ** 2 - form.q(x) ** 2) / (2 * form.radius)
        x[len(free) :] = np.maximum(np.r_[room, -room * given_up, inside], 0)
        reduced = np.r_[
            last.reduced[free], -prices[limit], self._breach_cost + prices[limit], -last.y[:circles]
        ]
        return Iterate(x, reduced, np.r_[last.y[:circles], last.y[circles + kept_rows], prices])

    def _reduced_costs(
        self, x: FloatArray, y: FloatArray, rows: Rows, prices: FloatArray
    ) -> FloatArray:
        whole, circles = self.form, len(self.form.radius)
        by_step = sp.csr_array(
            (prices, (rows.step, np.arange(len(prices)))), shape=(self._steps, len(prices))
        )
        reduced = whole.cost - y[circles:] @ whole.rows.matrix
        for part in (whole.p, whole.q):
            reduced -= (y[:circles] * part(x) / whole.radius) @ part.matrix
        return reduced - (by_step @ rows.slopes).ravel() @ self._inputs.matrix

    def forget(self) -> None:
        """Start the next solve afresh."""
        self._last = None
        self._last_prices[:] = 0


def _row_values(rows: Rows, inputs: FloatArray) -> FloatArray:
    starts = np.searchsorted(rows.step, np.arange(1, len(inputs)))
    return np.concatenate(
        [a @ b for a, b in zip(np.split(rows.slopes, starts), inputs, strict=True)]
    )


def _widened(matrix: sp.csr_array, cols: int) -> sp.csr_array:
    index, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sp.csr_array((matrix.data, index, starts), shape=(matrix.shape[0], cols))
