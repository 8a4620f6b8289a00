"""The rules. Each decides one step: which generators run, and what the batteries do.

All else follows from that, in ``balance``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cosim.dispatch.rules.batteries import Bank
from cosim.dispatch.rules.gensets import Combinations, Gensets
from cosim.dispatch.rules.island import Island, field_of, share, total
from cosim.dispatch.rules.options import RuleName, RuleOptions
from cosim.errors import InputError
from cosim.model.arrays import BoolArray, FloatArray, IntArray


@dataclass(slots=True, eq=False)
class Step:
    """What a rule knows. Powers are (designs,), and named as in ``Conditions``."""

    number: int
    net_mw: FloatArray
    renewable_mw: FloatArray
    curtailable_mw: FloatArray
    import_mw: FloatArray
    export_mw: FloatArray
    deficit_mw: FloatArray
    """The net load beyond the import limit, on which every yes or no is decided."""
    table: Combinations
    bank: Bank
    allowed: BoolArray | None = None
    """The rows that hold the spinning reserve; None if there is none to hold."""


Decision = tuple[IntArray, FloatArray]
"""The choice from the table, and the power requested of the bank."""


class Strategy(ABC):
    """Its state is replaced, never changed in place, so that a shallow copy is a snapshot."""

    def __init__(self, island: Island, options: RuleOptions, fleet: Gensets, bank: Bank) -> None:
        self.island, self.options = island, options
        self.missed_steps = np.zeros(island.designs, dtype=np.int64)
        """Those in which the rule fell short of its own aim."""

    def prepare(self, step: Step) -> FloatArray:
        """The bank's power in a surplus."""
        return step.bank.low_mw

    @abstractmethod
    def decide(self, step: Step) -> Decision: ...

    def review(self, step: Step, battery_mw: FloatArray) -> None:  # noqa: B027
        """Take note of what each battery did."""


class LoadFollowing(Strategy):
    """Batteries, then imports, then generators, which give no more than the load lacks."""

    def decide(self, step: Step) -> Decision:
        choice = step.table.pick(step.deficit_mw - step.bank.high_mw, step.allowed)
        return choice, step.net_mw - step.table.low_mw.take(choice)


class CycleCharging(Strategy):
    """As load following, but a generator that is needed runs at full load up to the setpoint."""

    def __init__(self, island: Island, options: RuleOptions, fleet: Gensets, bank: Bank) -> None:
        super().__init__(island, options, fleet, bank)
        level_mwh = bank.capacity_mwh * options.setpoint_soc_percent / 100
        self._setpoint_mwh = total(np.clip(level_mwh, bank.floor_mwh, bank.ceiling_mwh))
        self._stored_h = bank.stored_h.min(axis=0, initial=island.system.time.step_h)
        self._idle_mw = fleet.table.low_mw[0] + island.rounding_mw
        # A unit whose last output is unknown was charging if it had been started.
        started = total(fleet.on * fleet.rated_mw) > fleet.table.rated_mw[0] + island.rounding_mw
        loaded = total(np.nan_to_num(fleet.p_mw)) > self._idle_mw
        self._charging = (started | loaded) & self._below_setpoint(bank)

    def _below_setpoint(self, bank: Bank) -> BoolArray:
        return total(bank.energy_mwh) < self._setpoint_mwh - self.island.rounding_mw

    def decide(self, step: Step) -> Decision:
        bank, table, rounding_mw = step.bank, step.table, self.island.rounding_mw
        to_setpoint_mw = (self._setpoint_mwh - total(bank.energy_mwh)) / self._stored_h
        charge_mw = np.maximum(np.minimum(to_setpoint_mw, -bank.low_mw), 0)
        needed = step.deficit_mw - bank.high_mw > self._idle_mw
        goes_on = (charge_mw > rounding_mw) & (step.deficit_mw + charge_mw > self._idle_mw)
        charging = self._charging = needed | (self._charging & goes_on)

        need_mw = np.where(charging, np.maximum(step.deficit_mw, 2 * rounding_mw), 0)
        choice = table.pick(need_mw, step.allowed)
        left_mw = step.net_mw - step.import_mw
        at_full_load_mw = np.maximum(-charge_mw, np.minimum(left_mw - table.max_mw.take(choice), 0))
        short_mw = left_mw - table.high_mw.take(choice)
        following_mw = step.net_mw - table.low_mw.take(choice)
        cycling_mw = np.minimum(np.maximum(at_full_load_mw, short_mw), following_mw)
        return choice, np.where(charging, cycling_mw, following_mw)

    def review(self, step: Step, battery_mw: FloatArray) -> None:
        self._charging = self._charging & self._below_setpoint(step.bank)


class Timetable(Strategy):
    """Each battery follows its ``p_mw``, cut back only where it or the island cannot."""

    def __init__(self, island: Island, options: RuleOptions, fleet: Gensets, bank: Bank) -> None:
        super().__init__(island, options, fleet, bank)
        units = island.system.batteries
        self._setpoints_mw = -island.series(unit.p_mw for unit in units).T[:, :, None]
        self._size = island.size(units)
        self._dump_mw = field_of(island.system.dumps, "max_p_mw").sum()

    def prepare(self, step: Step) -> FloatArray:
        self._asked_mw = self._setpoints_mw[step.number] * self._size
        self._kept_mw = step.bank.keep_to(self._asked_mw)
        return self._kept_mw

    def decide(self, step: Step) -> Decision:
        table = step.table
        choice = table.pick(step.deficit_mw - self._kept_mw, step.allowed)
        least_mw = step.net_mw - step.import_mw - table.high_mw.take(choice)
        outlets_mw = step.export_mw + step.curtailable_mw + self._dump_mw
        most_mw = step.net_mw - table.low_mw.take(choice) + outlets_mw
        return choice, np.minimum(np.maximum(self._kept_mw, least_mw), most_mw)

    def review(self, step: Step, battery_mw: FloatArray) -> None:
        cut = np.abs(battery_mw - self._asked_mw) > 1e3 * self.island.rounding_mw
        self.missed_steps = self.missed_steps + cut.any(axis=0)


class GensetTable(Strategy):
    """Commit for the load and the reserve first; the batteries then only relieve that choice.

    After Cadena Zarate (2025), algorithms 2.1 to 2.5. With n from generators and imports::

        held = rating + import limit - n + battery credit
        needed = max(wind / turbines, share * renewables) - credit * surplus
    """

    def __init__(self, island: Island, options: RuleOptions, fleet: Gensets, bank: Bank) -> None:
        super().__init__(island, options, fleet, bank)
        plants, table = island.system.renewables, fleet.table
        # An island without generators to commit has no use for the setting.
        row = options.min_row if len(table.rated_mw) > 1 else 0
        if row >= len(table.rated_mw):
            raise InputError(
                f"[dispatch.rules]: min_row is {row}, but the generators' table ends at row "
                f"{len(table.rated_mw) - 1}. Lower min_row."
            )
        self._floor_rated_mw, self._floor_mw = table.rated_mw[row], table.low_mw[row]
        is_wind = np.array([plant.kind == "wind" for plant in plants], dtype=bool)
        per_turbine = is_wind[:, None] / options.turbines if options.turbines else 0.0
        self._turbine = island.size(plants) * per_turbine
        limit_mw = np.inf if options.battery_reserve_mw is None else options.battery_reserve_mw
        rated_mw = total(bank.max_discharge_mw * (bank.capacity_mwh > 0))
        self._credit_mw = np.minimum(rated_mw, limit_mw)

    def decide(self, step: Step) -> Decision:
        table, bank = step.table, step.bank
        options, rounding_mw = self.options, self.island.rounding_mw
        deficit_mw, renewable_mw = step.deficit_mw, step.renewable_mw
        net_mw = deficit_mw + step.import_mw
        turbine_mw = self.island.available_mw[:, step.number] @ self._turbine
        risk_mw = np.maximum(turbine_mw, options.renewable_reserve_percent / 100 * renewable_mw)
        credit_mw = self._credit_mw
        if options.battery_reserve == "stored":
            credit_mw = np.minimum(credit_mw, bank.high_mw)

        def rating_needed_mw(n_mw: FloatArray, surplus_mw: FloatArray) -> FloatArray:
            at_risk_mw = risk_mw
            if options.reserve_basis == "delivered":
                at_risk_mw = risk_mw * (1 - share(surplus_mw, renewable_mw))
            needed_mw = at_risk_mw - options.surplus_credit_percent / 100 * surplus_mw
            return n_mw + np.maximum(needed_mw, 0) - credit_mw - step.import_mw - rounding_mw

        # A load below the lowest row's minimum frees the choice.
        floor_mw = np.where(net_mw + renewable_mw < self._floor_mw, 0, self._floor_rated_mw)
        allowed = table.rated_mw >= floor_mw - rounding_mw
        if step.allowed is not None:
            allowed &= step.allowed
        n_mw = np.maximum(net_mw, table.low_mw.take(table.pick(deficit_mw, allowed)))
        holding = table.rated_mw >= rating_needed_mw(n_mw, n_mw - net_mw)
        first = table.pick(deficit_mw, allowed & holding)
        low_mw = table.low_mw.take(first)

        surplus_mw = np.maximum(low_mw - net_mw, 0)
        relieved = surplus_mw <= rounding_mw
        kept_mw = np.where(relieved & (bank.high_mw >= deficit_mw - rounding_mw), 0, low_mw)
        n_mw = np.maximum(net_mw - bank.high_mw, kept_mw)
        needed_mw = rating_needed_mw(n_mw, surplus_mw)
        again = table.pick(n_mw - step.import_mw, allowed & (table.rated_mw >= needed_mw))
        choice = np.where(relieved, again, first)
        self.missed_steps = self.missed_steps + (table.rated_mw.take(choice) < needed_mw)
        return choice, step.net_mw - np.maximum(kept_mw, table.low_mw.take(choice))


STRATEGIES: dict[RuleName, type[Strategy]] = {
    "load_following": LoadFollowing,
    "cycle_charging": CycleCharging,
    "timetable": Timetable,
    "genset_table": GensetTable,
}
