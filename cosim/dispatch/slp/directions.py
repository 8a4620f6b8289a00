"""Charge or discharge, import or export: chosen by prices where binaries would be too many."""

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.optimisation.formulation import Formulation
from cosim.optimisation.interior.model import Answer
from cosim.optimisation.interior.program import StandardForm

CHEAP_WASTE = 0.01
"""Where going both ways costs less than this share of energy's price, one way is forbidden."""
NETTED, NEGLIGIBLE = 3e-3, 1e-5
"""The share of its range by which a pair may go both ways: if it is netted, and if not."""
MAX_TURNS = 2
"""Of one pair, so that none can turn back and forth for ever."""


class Directions:
    """Which variables of the exclusive pairs are ``forbidden``. Prices see to the other pairs."""

    def __init__(self, formulation: Formulation, form: StandardForm) -> None:
        pairs, system = formulation.context.exclusive_variables(), formulation.system
        assert pairs is not None
        self._form = form
        # Where trading both ways loses money, and no energy, the net power is all that matters.
        self._round_trip = np.zeros(len(form.cost))
        for tie in formulation.ties:
            self._round_trip[tie.import_mw.cols] = 1
        for unit, terms in zip(system.batteries, formulation.batteries, strict=True):
            # A power factor allows reactive power for both ways, which netting would take away.
            round_trip = unit.charge_efficiency * unit.discharge_efficiency
            self._round_trip[terms.charge_mw.cols] = 0 if unit.min_power_factor else round_trip
        self._netted = pairs[:, self._round_trip[pairs[0]] > 0]
        harmless = (self._round_trip[pairs[0]] == 1) & (form.cost[pairs].sum(axis=0) > 0)
        self._pairs = pairs = pairs[:, ~harmless & (form.upper[pairs] > 0).all(axis=0)]
        self._span = np.minimum(form.upper[pairs], 1.0).min(axis=0)
        self._negligible = self._span * np.where(self._round_trip[pairs[0]] > 0, NETTED, NEGLIGIBLE)
        self._turns = np.zeros(pairs.shape[1], dtype=int)
        self.forbidden = np.zeros(len(form.cost), dtype=bool)

    def netted(self, x: FloatArray) -> FloatArray:
        """An interior point goes both ways a little. This goes one way, to the same SOC."""
        (first, second), x = self._netted, x.copy()
        round_trip = self._round_trip[first]
        both = np.minimum(x[first] - self._form.lower[first], x[second] / round_trip)
        x[first] -= both
        x[second] -= both * round_trip
        return x

    def are_kept(self, answer: Answer) -> bool:
        return bool((answer.x[self._pairs].min(axis=0) <= self._negligible).all())

    def forbid(self, answer: Answer, everywhere: bool) -> float:
        """Keep the net direction where waste is cheap, or ``everywhere`` that there is any.
        Returns about what that does to the objective."""
        pairs, x = self._pairs, answer.x
        price, both = answer.reduced[pairs].sum(axis=0), x[pairs].min(axis=0)
        chosen = (price < CHEAP_WASTE) | (everywhere & (both > self._negligible))
        first, second = pairs[:, chosen & ~self.forbidden[pairs].any(axis=0)]
        keep_first = (x[first] > x[second]) | (self._form.lower[first] > 0)
        keep_first |= (x[first] == x[second]) & (answer.reduced[first] < answer.reduced[second])
        self.forbidden[closed := np.where(keep_first, second, first)] = True
        return CHEAP_WASTE * float(x[closed].sum())

    def turn(self, answer: Answer, least_gain: float) -> float:
        """Turn the idle pairs whose forbidden direction would pay, and return about how much."""
        pairs = self._pairs
        closed, opened = np.where(self.forbidden[pairs[0]], pairs, pairs[::-1])
        # The prices move as soon as the power does, so most of the gain that they show is lost.
        gain = 0.1 * np.maximum(-answer.reduced[closed], 0) * self._span * self.forbidden[closed]
        idle = (answer.x[opened] < 0.01 * self._span) & (self._form.lower[opened] == 0)
        turned = idle & (answer.reduced[opened] > 0) & (gain > 0) & (self._turns < MAX_TURNS)
        if (total := float(gain[turned].sum())) < least_gain:
            return 0.0
        self.forbidden[closed[turned]], self.forbidden[opened[turned]] = False, True
        self._turns += turned
        return total
