"""An island's generators, and the table of combinations from which every rule commits them."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import chain, product
from math import prod

import numpy as np

from cosim.dispatch.rules.island import Island, field_of, share, total
from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.state import State

MAX_ROWS = 1024
"""With more combinations than this, units start in the order in which they are listed."""


class Combinations:
    """Combinations in order of total rating. Arrays are (rows, designs).

    A choice of one row for each design is held as indices into the flattened arrays.
    """

    def __init__(
        self, on: BoolArray, fleet: "Gensets", low_mw: FloatArray, high_mw: FloatArray
    ) -> None:
        """``on`` is (rows, generators, designs), and the limits are (generators, designs)."""
        order = np.argsort((on * fleet.rated_mw).sum(axis=1), axis=0, kind="stable")
        self.on = on = np.take_along_axis(on, order[:, None], axis=0)
        self._units_mw, self._designs = fleet.rated_mw, np.arange(on.shape[2])
        self._second_row = self._designs + len(self._designs)
        self._flat_on = on.transpose(0, 2, 1).reshape(len(on) * on.shape[2], on.shape[1])
        self.rated_mw = (on * fleet.rated_mw).sum(axis=1)
        self.low_mw = (on * low_mw).sum(axis=1)
        self.high_mw = (on * high_mw).sum(axis=1)
        self.max_mw = (on * np.clip(fleet.max_load * fleet.rated_mw, low_mw, high_mw)).sum(axis=1)
        """The most that a row is picked for."""
        self._reach_mw = self.max_mw + fleet.rounding_mw
        self._best_so_far_mw = np.maximum.accumulate(self._reach_mw)[:-1]

    @cached_property
    def largest_mw(self) -> FloatArray:
        return (self.on * self._units_mw).max(axis=1, initial=0.0)

    def pick(self, need_mw: FloatArray, allowed: BoolArray | None = None) -> IntArray:
        """The first allowed row that can give ``need_mw``, or else the last row."""
        if allowed is not None:
            fits = allowed & (self._reach_mw >= need_mw)
            fits[-1] = True
            row = fits.argmax(axis=0)
        elif len(self._best_so_far_mw) == 1:
            return np.where(self._best_so_far_mw[0] < need_mw, self._second_row, self._designs)
        else:
            row = (self._best_so_far_mw < need_mw).sum(axis=0)
        return row * len(self._designs) + self._designs

    def units(self, choice: IntArray) -> BoolArray:
        """(generators, designs): which run."""
        return self._flat_on.take(choice, axis=0).T


class Gensets:
    """Arrays are (generators, designs). A step is ``open`` and then ``close``."""

    def __init__(self, island: Island, state: State, max_load_percent: float) -> None:
        units, time = island.system.generators, island.system.time
        shape = (len(units), island.designs)
        self.max_load, self.rounding_mw = max_load_percent / 100, island.rounding_mw
        self.rated_mw = np.broadcast_to(island.rating(units, "max_p_mw"), shape)
        self._highest_mw = self.rated_mw
        least_mw = np.maximum(field_of(units, "min_p_mw"), 0) * island.size(units)
        self.min_mw = np.broadcast_to(least_mw, shape)
        self.low_mw, self.high_mw = self.min_mw, self.rated_mw
        """Each unit's range in this step, should it run."""

        self._island, self._installed = island, self.rated_mw > 0
        # A unit that is the slack throughout has no place among the choices.
        committable = (field_of(units, "committable") > 0) & ~np.c_[island.slack.all(axis=0)]
        self._always = ~committable & (island.size(units) > 0)
        self._turns = np.asarray(island.taking_turns.any(axis=1))
        forms, at = np.asarray(island.taking_turns.any(axis=0)), island.system.columns
        self._formers = forms[at.generators, None] & self._installed
        sizes = island.size(island.system.batteries)[forms[at.batteries]]
        self._held_by_battery = (sizes > 0).any(axis=0)
        varies = [
            min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < np.inf or unit.is_derated
            for unit in units
        ]
        self.stepwise = any(varies)
        """Whether any unit's range changes from step to step."""
        self._derated_mw = None
        if any(unit.is_derated for unit in units):
            highs_mw = (np.minimum(unit.high_mw, island.ample_mw) for unit in units)
            self._derated_mw, self._size = columns(highs_mw, len(time)), island.size(units)
        # What such a unit can give depends on the step, so it is like no other.
        unit_types = [
            k if varies[k] else (self.rated_mw[k].tobytes(), self.min_mw[k].tobytes(), forms[k])
            for k in range(len(units))
        ]
        self._rows, self.complete = _combinations(committable[:, 0], unit_types)
        throughout = bool(self._turns.all())
        if throughout and not forms[at.batteries].any():
            self._rows = self._rows[(self._rows | ~committable.T) @ forms[at.generators]]
        self.table = self._table(np.broadcast_to(self._always, shape), ~self._installed, throughout)
        """With no unit held on or off."""
        self._tables: dict[bytes, Combinations] = {}

        self._up_h, self._down_h = field_of(units, "min_up_h"), field_of(units, "min_down_h")
        self._rise_mw, self._fall_mw = (
            time.step_h * island.rating(units, f"ramp_{way}_mw_per_h") for way in ("up", "down")
        )
        self.on = np.broadcast_to(field_of(state.generators, "on") > 0, shape)
        self._hours = field_of(state.generators, "hours")
        known = (np.nan if unit.p_mw is None else unit.p_mw for unit in state.generators)
        self.p_mw = columns(known, 1).T * island.size(units)
        """The last outputs. Kept up only if ``stepwise``, and NaN where unknown."""
        least_h = np.maximum(self._up_h, self._down_h)
        self._tracks_hours = self.stepwise or bool(
            (least_h > np.minimum(self._hours, time.step_h)).any()
        )
        free = ~(island.slack & committable.T).any(axis=1) & (self._turns == throughout)
        self._free = (free & island.supplied).tolist()

    def _table(self, held_on: BoolArray, held_off: BoolArray, turns: bool) -> Combinations:
        """With ``turns``, a row that leaves the island without a former gets the first that is
        free to start, or failing that the first of all."""
        on = (self._rows[:, :, None] & ~held_off) | held_on
        if turns:
            formers = self._formers & (self.rated_mw > 0)
            able = formers & ~held_off
            able |= formers & ~able.any(axis=0)
            unheld = ~(on & self._formers).any(axis=1, keepdims=True) & ~self._held_by_battery
            on |= unheld & able & (np.cumsum(able, axis=0) == 1)
        return Combinations(on, self, self.low_mw, self.high_mw)

    def open(self, step: int) -> Combinations:
        """The table of this step, after minimum times, ramps and the duty of a slack."""
        if not self._tracks_hours and self._free[step]:
            return self.table
        locked = self._hours < np.where(self.on, self._up_h, self._down_h) - 1e-9
        locked &= self._tracks_hours
        held_on = (locked & self.on) | self._island.slack[step, :, None]
        held_on = (held_on & self._installed) | self._always
        held_off = (locked & ~self.on) | ~self._installed
        if self.stepwise:
            # A start or a stop may jump to or from the minimum load, if that is more.
            held_on |= self.p_mw > np.maximum(self._fall_mw, self.min_mw) + self.rounding_mw
            reach_mw = np.fmin(self.p_mw + self._rise_mw, self._highest_mw)
            self.low_mw = np.fmax(self.p_mw - self._fall_mw, self.min_mw)
            self.high_mw = np.maximum(reach_mw, self.low_mw)
        if self._derated_mw is not None:
            # A rating goes before a ramp, and an outage before any duty to run.
            now_mw = self._derated_mw[step, :, None] * self._size
            self.rated_mw = np.broadcast_to(now_mw, self.min_mw.shape)
            self.high_mw = np.minimum(self.high_mw, self.rated_mw)
            self.low_mw = np.minimum(self.low_mw, self.rated_mw)
            held_on, held_off = held_on & (now_mw > 0), held_off | (now_mw == 0)
        if not self._island.supplied[step]:
            held_on, held_off = held_on & False, held_off | True
        turns = bool(self._turns[step])
        if self.stepwise or self._island.designs > 1:
            return self._table(held_on, held_off, turns)
        if (key := held_on.tobytes() + held_off.tobytes() + bytes([turns])) not in self._tables:
            self._tables[key] = self._table(held_on, held_off, turns)
        return self._tables[key]

    def close(self, on: BoolArray) -> None:
        if self._tracks_hours:
            self._hours = np.where(on == self.on, self._hours, 0) + self._island.system.time.step_h
        self.on = on


def outputs_mw(
    on: BoolArray, low_mw: FloatArray, high_mw: FloatArray, asked_mw: FloatArray
) -> FloatArray:
    """Running units all go the same share of the way from their least output to their most."""
    if len(on) == 1:
        return np.minimum(np.maximum(asked_mw, low_mw), high_mw) * on
    least_mw, span_mw = on * low_mw, on * (high_mw - low_mw)
    return least_mw + span_mw * share(asked_mw - total(least_mw), total(span_mw))


def _combinations(committable: BoolArray, unit_types: Sequence[Hashable]) -> tuple[BoolArray, bool]:
    """(rows, generators), and whether that is all of them. Of like units the first go first."""
    alike: dict[Hashable, list[int]] = {}
    for unit in np.flatnonzero(committable).tolist():
        alike.setdefault(unit_types[unit], []).append(unit)
    groups = list(alike.values())
    if prod(len(group) + 1 for group in groups) > MAX_ROWS:
        count = np.arange(committable.sum() + 1)
        return committable & (np.cumsum(committable) <= count[:, None]), False
    choices = product(*([group[:n] for n in range(len(group) + 1)] for group in groups))
    # Among rows of one rating, this order decides: fewer units, then those listed first.
    rows = sorted((sorted(chain(*choice)) for choice in choices), key=lambda row: (len(row), row))
    return np.array([np.isin(np.arange(len(committable)), row) for row in rows]), True
