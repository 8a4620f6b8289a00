"""The study's spinning reserve, as every rule holds it: with more units, then with more charge."""

import numpy as np

from cosim.dispatch.rules.island import Island, total
from cosim.dispatch.rules.strategies import Step
from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.system import Reserve


class ReserveCheck:
    """One step's check of every row. For the power f of generators, ties and batteries::

    rating + import limit + what the batteries can keep up - f >= needed
    """

    def __init__(self, island: Island, rule: Reserve, step: Step, surplus_mw: FloatArray) -> None:
        """``surplus_mw`` is the bank's power in a surplus."""
        table, bank, system = step.table, step.bank, island.system
        net_mw = step.lacking_mw + step.import_mw
        flow_mw = np.maximum(net_mw, table.low_mw - step.export_mw + surplus_mw)
        output_mw = step.renewable_mw - np.minimum(flow_mw - net_mw, step.curtailable_mw)
        demand_mw = island.wanted_mw[: len(system.loads), step.number].sum()
        needed_mw = (rule.load_percent * demand_mw + rule.renewable_percent * output_mw) / 100
        if rule.largest_unit:
            needed_mw = np.maximum(needed_mw, table.largest_mw)
        self._of_bank_mw = needed_mw + flow_mw - table.rated_mw - step.import_mw
        self._step, self._steps_long = step, max(rule.duration_h / system.time.step_h, 1e-9)

        # Judged on the energy left after the deepest discharge that the rule may ask for.
        self._stored_mw = bank.usable_mwh / bank.drawn_h
        deepest_mw = np.maximum(bank.split(np.maximum(step.net_mw, surplus_mw)), 0)
        self.allowed: BoolArray = self._of_bank_mw <= self._held_mw(deepest_mw) + island.dust_mw

    def _held_mw(self, discharge_mw: FloatArray) -> FloatArray:
        kept_up_mw = (self._stored_mw - discharge_mw) / self._steps_long
        return total(np.minimum(kept_up_mw, self._step.bank.max_discharge_mw))

    def missed_mw(self, choice: IntArray, battery_mw: FloatArray) -> FloatArray:
        """By how much the reserve fell short in the end; negative if it was held."""
        return self._of_bank_mw.take(choice) - self._held_mw(np.maximum(battery_mw, 0))

    def limit(self, choice: IntArray, wish_mw: FloatArray) -> FloatArray:
        """The wish, cut so as to leave the bank its part of the reserve. Load goes first."""
        step = self._step
        spare_mw = total(self._stored_mw) - self._of_bank_mw.take(choice) * self._steps_long
        short_mw = step.net_mw - step.import_mw - step.table.high_mw.take(choice)
        return np.minimum(wish_mw, np.maximum(np.maximum(spare_mw, short_mw), 0))
