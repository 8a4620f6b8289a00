"""An island's batteries, run as one bank. Power is positive when it discharges."""

import numpy as np

from cosim.dispatch.rules.island import Island, field_of, share, total
from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery
from cosim.model.state import State


class Bank:
    """Arrays are (batteries, designs). A step is ``open``, then perhaps ``keep_to``, then ``run``.

    Batteries share each duty in proportion to what they can do in that step.
    """

    def __init__(self, island: Island, state: State) -> None:
        units, step_h = island.system.batteries, island.system.time.step_h
        shape = (len(units), island.designs)

        def wide(values: FloatArray) -> FloatArray:
            # Equal shapes take NumPy's quickest path, which counts in a loop over a year.
            return np.broadcast_to(values, shape).copy()

        size = island.size(units, "energy")
        self.capacity_mwh = wide(field_of(units, "max_e_mwh") * size)
        window = np.array([soc_window_percent(unit) for unit in units]).reshape(-1, 2) / 100
        self.floor_mwh = self.capacity_mwh * window[:, :1]
        self.ceiling_mwh = self.capacity_mwh * window[:, 1:]
        self.energy_mwh = wide(field_of(state.batteries, "energy_mwh") * size)
        self.max_discharge_mw = wide(island.rating(units, "max_discharge_mw"))
        self._full_charge_mw = -wide(island.rating(units, "max_charge_mw"))
        self._drawn_h = wide(step_h / field_of(units, "discharge_efficiency"))
        """MWh that leave the store for each MW discharged through a step."""
        self.stored_h = wide(step_h * field_of(units, "charge_efficiency"))
        self._retention = np.array([unit.retention(step_h) for unit in units]).reshape(-1, 1)
        self._self_discharges = bool((self._retention < 1).any())
        outside = (self.energy_mwh < self.floor_mwh) | (self.energy_mwh > self.ceiling_mwh)
        self._outside_window = self._self_discharges or bool(outside.any())
        self._surplus_only = field_of(units, "surplus_only") > 0
        self._any_surplus_only = bool(self._surplus_only.any())
        self._island, self._none = island, np.zeros(shape)
        self._timetable_mw: FloatArray | None = None
        self.trickle_mw: FloatArray | None = None
        """The charge that makes up for self-discharge at the floor; a load like any other."""
        self.cut_mw: dict[int, FloatArray] = {}
        """For some steps, (2, batteries, 1): the range that the inverters' curves leave."""

    def open(self, step: int, renewable_mw: FloatArray) -> None:
        """Work out how far each battery can go either way in this step."""
        energy_mwh, none = self.energy_mwh, self._none
        if self._self_discharges:
            energy_mwh = self.energy_mwh = energy_mwh * self._retention
        usable_mwh, room_mwh = energy_mwh - self.floor_mwh, energy_mwh - self.ceiling_mwh
        if self._outside_window:
            usable_mwh, room_mwh = np.maximum(usable_mwh, none), np.minimum(room_mwh, none)
        self.lasting_mw = usable_mwh / self._drawn_h
        """The discharge that would empty each battery in one step."""
        high_mw = np.minimum(self.lasting_mw, self.max_discharge_mw)
        low_mw = np.maximum(room_mwh / self.stored_h, self._full_charge_mw)
        if step in self.cut_mw:
            low_mw, high_mw = (np.clip(end, *self.cut_mw[step]) for end in (low_mw, high_mw))
        if not self._island.supplied[step]:
            high_mw = low_mw = none
        if self._any_surplus_only:
            surplus_mw = renewable_mw - self._island.total_wanted_mw[step]
            allowed = share(surplus_mw, -total(low_mw * self._surplus_only))
            low_mw = np.where(self._surplus_only, low_mw * allowed, low_mw)
        if self._self_discharges:
            self.trickle_mw = np.clip((self.floor_mwh - energy_mwh) / self.stored_h, 0, -low_mw)
            low_mw = low_mw + self.trickle_mw
        self._set_range(low_mw, high_mw)

    def keep_to(self, timetable_mw: FloatArray) -> FloatArray:
        """Let each battery go from idle to its setpoint, and no further. Returns the sum."""
        kept_mw = self._timetable_mw = np.clip(timetable_mw, self._low_mw, self._high_mw)
        self._set_range(np.minimum(kept_mw, 0), np.maximum(kept_mw, 0))
        return total(kept_mw)

    def _set_range(self, low_mw: FloatArray, high_mw: FloatArray) -> None:
        self._low_mw, self._high_mw = low_mw, high_mw
        self.low_mw, self.high_mw = total(low_mw), total(high_mw)

    def split(self, requested_mw: FloatArray) -> FloatArray:
        """Each battery's power, when the bank comes as near to ``requested_mw`` as it can."""
        if len(self._none) == 1:
            return np.minimum(np.maximum(requested_mw, self.low_mw), self.high_mw)[None]
        rest_mw = self._none if self._timetable_mw is None else self._timetable_mw
        sum_mw = total(rest_mw)
        up = share(requested_mw - sum_mw, self.high_mw - sum_mw)
        down = share(sum_mw - requested_mw, sum_mw - self.low_mw)
        return rest_mw + up * (self._high_mw - rest_mw) + down * (self._low_mw - rest_mw)

    def run(self, requested_mw: FloatArray) -> FloatArray:
        """Close the step, and return each battery's power."""
        p_mw = self.split(requested_mw)
        if self.trickle_mw is not None:
            p_mw = p_mw - self.trickle_mw
        # Efficiencies are at most 1, so the larger product is the one for this direction.
        self.energy_mwh = self.energy_mwh - np.maximum(p_mw * self._drawn_h, p_mw * self.stored_h)
        return p_mw


def soc_window_percent(unit: Battery) -> tuple[float, float]:
    """A rule cannot ration a daily count, so it stays out of the bands that are counted."""
    low, high, care = unit.soc_min_percent, unit.soc_max_percent, unit.care
    if care is not None and care.max_overcharge_steps is not None:
        high = max(min(high, care.overcharge_soc_percent), low)
    if care is not None and care.max_deep_steps is not None:
        low = min(max(low, care.deep_soc_percent), high)
    return low, high
