"""The network in an LP: its balances and limits, linearised at one operating point."""

from dataclasses import dataclass, fields
from enum import IntEnum
from math import inf

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.optimisation.bound.injections import Injections
from cosim.optimisation.bound.limits import NodalLimits
from cosim.optimisation.bound.quadratic import OperatingPoint, Prices
from cosim.optimisation.program import Program, Solution

NEAR = 1e-4
"""A limit gets a row from the start if the squared voltage is within this share of it, or the
squared current within 20 times that. Along a feeder, many voltages lie close together."""
MOST_ROWS = 24
"""Added at once in one step, beside those of the slacks and the held voltages."""


class Term(IntEnum):
    """The quadratic functions of the voltages."""

    P = 0
    Q = 1
    SQUARED_VOLTAGE = 2
    SQUARED_CURRENT = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """Each keeps the linear part of ``scale`` times a term's change between ``low`` and ``high``.
    For a slack's power, that is the change less what its node's assets give, which is zero."""

    number: IntArray
    step: IntArray
    term: IntArray
    element: IntArray
    """A node, or for a current a link's end."""
    scale: FloatArray
    gradient: ComplexArray
    """(rows, nodes), by the injections."""
    low: FloatArray
    high: FloatArray


class LinearNetwork:
    """Only limits that are near, or that a solution has passed, have a row."""

    def __init__(
        self, program: Program, point: OperatingPoint, injections: Injections, limits: NodalLimits
    ) -> None:
        self._program, self._point, self._injections = program, point, injections
        self._batches: list[Rows] = []
        """Each has at most one row in a step, so that one solve gives all its gradients."""

        # All terms side by side, and how far each may move.
        w, current = np.abs(point.v) ** 2, np.abs(point.end_current) ** 2
        zero, rated = np.zeros(w.shape), limits.max_current**2
        self._size = np.hstack([zero + 1, zero + 1, w, 20 * np.minimum(rated, 1e30)]) + 1e-30
        floor = np.where(limits.floor > 0, limits.floor**2, -inf)
        self._low = np.hstack([zero, zero, floor - w, current - inf])
        self._high = np.hstack([zero, zero, limits.ceiling**2 - w, rated - current])
        fed = limits.live[:, np.r_[point.grid.from_node, point.grid.to_node]]
        self._without_row: BoolArray = np.hstack([zero > 0, zero > 0, point.free, fed])
        balanced = limits.slack & ~injections.unlimited_q
        always = np.hstack([limits.slack, balanced, point.free & limits.held, fed & False])
        self._without_row &= ~always
        self._add(always | self._passed(0.0, NEAR))

    def add_passed(self, dv: ComplexArray) -> bool:
        """Add rows for the limits that this change of the voltages passes. Were there any?"""
        point = self._point
        moved = np.conj(point.v) * dv, np.conj(point.end_current) * point.at_ends(dv)
        passed = self._passed(2 * np.hstack([0 * dv, 0 * dv, *moved]).real, -1e-6)
        self._add(passed)
        return bool(passed.any())

    def release_voltages(self, steps: BoolArray) -> bool:
        """Let go of the limits on voltage in these steps. Were there any?"""
        rows = self.in_steps(np.flatnonzero(steps))
        numbers = rows.number[(rows.term == Term.SQUARED_VOLTAGE) & (rows.low < rows.high)]
        self._program.release(numbers)
        return len(numbers) > 0

    def _passed(self, change: FloatArray | float, margin: float) -> BoolArray:
        beyond = np.maximum(change - self._high, self._low - change) / self._size
        beyond[~self._without_row] = -inf
        chosen = beyond > -margin
        if chosen.sum(axis=1).max() > MOST_ROWS:
            np.put_along_axis(chosen, np.argsort(beyond, axis=1)[:, :-MOST_ROWS], False, axis=1)
        return chosen

    def _add(self, chosen: BoolArray) -> None:
        point, nodes = self._point, self._point.grid.nodes
        self._without_row &= ~chosen
        steps, places = np.nonzero(chosen)
        turns = np.arange(len(steps)) - np.searchsorted(steps, steps)
        for turn in range(turns.max(initial=-1) + 1):
            step, place = steps[turns == turn], places[turns == turn]
            term = np.minimum(place // nodes, Term.SQUARED_CURRENT)
            element, own = place - term * nodes, point.no_prices()
            _charge(own, step, term, element, np.ones(len(step)))
            gradient = point.by_injection(2 * point.times(own, point.v)) - own.power
            largest = np.abs(gradient[step]).max(axis=1)
            scale = 1 / np.where(largest > 0, largest, 1.0)
            gradient[step] *= scale[:, None]
            low, high = self._low[step, place] * scale, self._high[step, place] * scale
            change = self._injections.priced(gradient, step, point.s_mva)
            number = self._program.constrain(change, low, high)
            self._batches.append(
                Rows(number, step, term, element, scale, gradient[step], low, high)
            )

    def prices(self, solution: Solution) -> Prices:
        """The form of the rows' remainders, each at its dual."""
        prices = self._point.no_prices()
        for rows in self._batches:
            dual = solution.row_duals[rows.number]
            _charge(prices, rows.step, rows.term, rows.element, -dual * rows.scale)
            prices.power[rows.step] += dual[:, None] * rows.gradient * self._point.free[rows.step]
        return prices

    def in_steps(self, steps: IntArray | int) -> Rows:
        chosen = [(rows, np.isin(rows.step, steps)) for rows in self._batches]
        names = (field.name for field in fields(Rows))
        return Rows(*(np.concatenate([getattr(r, name)[k] for r, k in chosen]) for name in names))


def _charge(
    prices: Prices, step: IntArray, term: IntArray, element: IntArray, price: FloatArray
) -> None:
    tables = prices.power.real, prices.power.imag, prices.voltage, prices.current
    for one in set(term.tolist()):
        chosen = term == one
        tables[one][step[chosen], element[chosen]] += price[chosen]
