"""Mehrotra's predictor-corrector method, with the curvature taken in by conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import FloatArray
from cosim.optimisation.interior.normal_equations import Links, NormalEquations, Structure
from cosim.optimisation.interior.program import Affine, StandardForm
from cosim.optimisation.program import SolverError

MAX_ITERATIONS = 100
PREDICTOR_STEPS, CORRECTOR_STEPS = 1, 3
"""Of conjugate gradients. Fewer only damp the move: every direction keeps the constraints."""
DAMPING = 1e-5
"""Of each variable's move, which keeps the equations well conditioned."""
FEASIBLE = 1e-9
FRACTION = 0.95
"""Of the way to the nearest bound."""
CORRECTIONS, REACH = 2, 0.3
"""How many times a move is centred again, each time aiming this much further."""
MENDING_STEPS = 3


class Quadratic(Protocol):
    """A convex term of the objective."""

    def gradient(self, x: FloatArray) -> FloatArray: ...

    def times(self, move: FloatArray) -> FloatArray:
        """The Hessian's product."""

    def diagonal_above(self, stiffness: FloatArray) -> FloatArray:
        """A diagonal that stands in for the Hessian, when this one is added to both."""


@dataclass(frozen=True, eq=False)
class Iterate:
    x: FloatArray
    reduced: FloatArray
    """The lower bound's multiplier less the upper one's."""
    y: FloatArray
    """Of the circles, the rows and the links."""


@dataclass(frozen=True, eq=False)
class Outcome:
    iterate: Iterate
    gap: float
    feasible: bool
    finished: bool
    iterations: int


class Stops(NamedTuple):
    first_gap: float
    """The start is drawn this far into the interior."""
    last_gap: float
    highest_prices: FloatArray
    """Of the links. One that passes its own ends the solve unfinished."""


class _Newton(NamedTuple):
    equations: NormalEquations
    circles: sp.csr_array
    stiffness: FloatArray
    diagonal: FloatArray
    missing: FloatArray


class InteriorPoint:
    """The form's last variables are the circles' slacks. ``links(x) = target`` as well."""

    def __init__(
        self, form: StandardForm, links: Links, target: FloatArray, quadratic: Quadratic
    ) -> None:
        self._form, self._target, self._quadratic = form, target, quadratic
        size, circles = len(form.cost), len(form.radius)
        self._circle_slack = sp.eye_array(circles, size, k=size - circles, format="csr")
        pattern = abs(form.p.matrix) + abs(form.q.matrix)
        self._structure = at = Structure(form.rows.matrix, pattern, links)
        self._rows = Affine(at.rows, form.rows.const[at.order])
        self._order = np.r_[
            np.arange(circles), circles + at.order, circles + len(at.order) + np.arange(len(target))
        ]
        self._bend = sp.csr_array((form.p.matrix.power(2) + form.q.matrix.power(2)).T)
        self._low, self._high = (np.flatnonzero(np.isfinite(b)) for b in (form.lower, form.upper))
        self._circle_bounds = slice(len(self._low) - circles, len(self._low))
        identity = sp.eye_array(size, format="csr")
        self._bounds = sp.vstack([identity[self._low], -identity[self._high]], format="csr")
        self._bounds_t = sp.csr_array(self._bounds.T)
        self._either_t = abs(self._bounds_t)

    def solve(self, start: Iterate, stops: Stops, check_time: Callable[[], object]) -> Outcome:
        first_gap, last_gap, highest_prices = stops
        x, s, z = self._centred(start, first_gap)
        y, first_gap, dual_error = start.y[self._order], float(s @ z), 1.0
        tolerance = max(FEASIBLE, 1e-2 * last_gap**2)
        circles, missing = self._constraints(x, s)
        for iterations in range(1, MAX_ITERATIONS + 1):  # noqa: B007
            check_time()
            stiffness, diagonal = self._diagonals(s, z)
            equations = NormalEquations(self._structure, circles, 1 / diagonal)
            newton = _Newton(equations, circles, stiffness, diagonal, missing)
            dx, dy, ds, dz = self._direction(newton, x, y, s, z, 0.3 * last_gap)
            primal, dual = _lengths(s, ds, z, dz, FRACTION)
            x, s, y, z = x + primal * dx, s + primal * ds, y + dual * dy, z + dual * dz
            circles, missing = self._constraints(x, s)
            gap, dual_error = float(s @ z), dual_error * (1 - dual)
            if not np.isfinite(gap + missing.sum()):
                raise SolverError("the interior-point method diverged")
            if not (finished := bool((np.abs(y[-len(self._target) :]) < highest_prices).all())):
                break
            if gap > last_gap or dual_error * first_gap > 10 * last_gap:
                continue
            # Only the constraints are left, which moves without any centring mend the fastest.
            for _ in range(MENDING_STEPS):
                if self._infeasibility(x, missing) > tolerance:
                    dx = equations.solve(np.zeros(len(x)), missing)[0]
                    primal = _length(s, ds := self._bounds @ dx, FRACTION)
                    x, s = x + primal * dx, s + primal * ds
                    circles, missing = self._constraints(x, s)
            if self._infeasibility(x, missing) <= tolerance:
                break
        end = Iterate(x, self._bounds_t @ z, y[np.argsort(self._order)])
        return Outcome(
            end, gap, self._infeasibility(x, missing) <= FEASIBLE * 10, finished, iterations
        )

    def _centred(self, start: Iterate, gap: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The variables, their distances from their bounds, and the bounds' multipliers."""
        form, mu = self._form, gap / self._bounds.shape[0]
        at_low, at_high = np.maximum(start.reduced, 0), np.maximum(-start.reduced, 0)
        above, below = (
            np.minimum(mu / np.maximum(z, np.sqrt(mu)), 0.4 * (form.upper - form.lower))
            for z in (at_low, at_high)
        )
        x = np.clip(start.x, form.lower + above, form.upper - below)
        s = np.r_[
            np.maximum(x - form.lower, above)[self._low],
            np.maximum(form.upper - x, below)[self._high],
        ]
        return x, s, np.maximum(np.r_[at_low[self._low], at_high[self._high]], mu / s)

    def _constraints(self, x: FloatArray, s: FloatArray) -> tuple[sp.csr_array, FloatArray]:
        """The circles' Jacobian, and what each constraint lacks. A circle's slack takes up the
        error of its linearisation where it can, in ``x`` and in ``s``."""
        form, circles, beyond = self._form, self._circle_slack, np.empty(0)
        if count := len(radius := form.radius):
            p, q = form.p(x), form.q(x)
            beyond = (p**2 + q**2 - radius**2) / (2 * radius) + x[-count:]
            taken = beyond * (np.abs(beyond) < x[-count:] / 2)
            s[self._circle_bounds] = x[-count:] = x[-count:] - taken
            beyond -= taken
            for part, value in ((form.p, p), (form.q, q)):
                circles = circles + sp.diags_array(value / radius, format="csr") @ part.matrix
        linked = self._structure.links_times(x) - self._target
        return circles, -np.concatenate([beyond, self._rows(x), linked])

    def _infeasibility(self, x: FloatArray, missing: FloatArray) -> float:
        """The rows count the most, as a battery's errors add up in its SOC."""
        count = len(self._form.radius)
        circles, rows, links = np.split(missing, [count, len(missing) - len(self._target)])
        outside = -(circles + x[len(x) - count :]).min(initial=0.0)
        return float(max(np.abs(rows).max(initial=0.0), 0.01 * outside, 0.01 * np.abs(links).max()))

    def _diagonals(self, s: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of the Hessian without the quadratic term, and with a stand-in for it."""
        stiffness = self._either_t @ (z / s) + DAMPING
        if len(self._form.radius):
            stiffness += self._bend @ (z[self._circle_bounds] / self._form.radius)
        # Half of a bound on the Hessian is enough for a plain step not to grow the error.
        return stiffness, stiffness + self._quadratic.diagonal_above(stiffness) / 2

    def _direction(
        self,
        newton: _Newton,
        x: FloatArray,
        y: FloatArray,
        s: FloatArray,
        z: FloatArray,
        least_gap: float,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        equations, circles, stiffness, diagonal, missing = newton
        form, at, ratio, count = self._form, self._structure, z / s, circles.shape[0]
        y_circles, y_rows, y_links = np.split(y, [count, len(y) - len(self._target)])
        descent = circles.T @ y_circles + at.rows_t @ y_rows + at.times_links(y_links)
        descent -= form.cost + self._quadratic.gradient(x)

        def refined(f: FloatArray, dx: FloatArray, dy: FloatArray, steps: int) -> None:
            """Projected conjugate gradients, in place. ``f`` is the residual at ``dx``."""
            zero, search, before = np.zeros(len(dy)), np.zeros(len(dx)), np.inf
            for _ in range(steps):
                projected, more = equations.solve(f, zero)
                dy += more
                f[:] = diagonal * projected
                size = float(f @ projected)
                search = projected + size / before * search
                product = stiffness * search + self._quadratic.times(search)
                if not (bend := float(search @ product)) > 1e-30:
                    break
                dx += size / bend * search
                f -= size / bend * product
                before = size

        dx, dy = equations.solve(descent, missing)
        f = (diagonal - stiffness) * dx - self._quadratic.times(dx)
        refined(f, dx, dy, PREDICTOR_STEPS)
        ds = self._bounds @ dx
        dz = -z - ratio * ds
        primal, dual = _lengths(s, ds, z, dz)
        gap, reached = float(s @ z), float((s + primal * ds) @ (z + dual * dz))
        mu = max(gap * min(reached / gap, 1.0) ** 2, least_gap) / len(s)
        # The second-order term misleads where the predictor hardly gets anywhere.
        pull = (mu - min(1.0, 4 * min(primal, dual)) * ds * dz) / s
        f += self._bounds_t @ pull
        refined(f, dx, dy, CORRECTOR_STEPS)
        # The last solve also mends what rounding has left in the constraints.
        left = missing - np.concatenate([circles @ dx, at.rows @ dx, at.links_times(dx)])
        if count:
            bent = (form.p.matrix @ dx) ** 2 + (form.q.matrix @ dx) ** 2
            left[:count] -= primal * bent / (2 * form.radius)
        last_x, last_y = equations.solve(f, left)
        dx, dy = dx + last_x, dy + last_y
        ds = self._bounds @ dx
        dz = pull - z - ratio * ds
        lengths = _lengths(s, ds, z, dz)
        # Gondzio's corrections: aim further, and push the outlying products towards the rest.
        for _ in range(CORRECTIONS):
            if min(lengths) > 0.85:
                break
            primal, dual = (min(length + REACH, 1.0) for length in lengths)
            products = (s + primal * ds) * (z + dual * dz)
            push = np.maximum(np.clip(products, 0.1 * mu, 10 * mu) - products, -10 * mu) / s
            more_x, more_y = equations.solve(self._bounds_t @ push, np.zeros(len(y)))
            more_s = self._bounds @ more_x
            new_s, new_z = ds + more_s, dz + push - ratio * more_s
            if sum(longer := _lengths(s, new_s, z, new_z)) < 1.01 * sum(lengths):
                break
            dx, dy, ds, dz, lengths = dx + more_x, dy + more_y, new_s, new_z, longer
        return dx, dy, ds, dz


def _lengths(
    s: FloatArray, ds: FloatArray, z: FloatArray, dz: FloatArray, fraction: float = 1.0
) -> tuple[float, float]:
    return _length(s, ds, fraction), _length(z, dz, fraction)


def _length(value: FloatArray, move: FloatArray, fraction: float) -> float:
    """How much of the move to take: at most this fraction of the way to zero."""
    return -fraction / min(float((move / value).min()), -fraction)
