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
        system, bank = island.system, step.bank
        self._rule, self._step = rule, step
        self._demand_mw = island.wanted_mw[: len(system.loads), step.number].sum()
        self._steps_long = max(rule.duration_h / system.time.step_h, 1e-9)
        self._stored_mw = bank.lasting_mw
        net_mw = step.deficit_mw + step.import_mw
        self._of_bank_mw = self._beyond_units_mw(net_mw, surplus_mw)
        # Judged on the energy left after the deepest discharge that the rule may ask for.
        deepest_mw = bank.split(np.maximum(net_mw, surplus_mw))
        self.allowed: BoolArray = (
            self._of_bank_mw <= self._kept_up_mw(deepest_mw) + island.rounding_mw
        )

    def _beyond_units_mw(self, net_mw: FloatArray, bank_mw: FloatArray) -> FloatArray:
        """(rows, designs): the part of the reserve that falls to the batteries."""
        rule, step, table = self._rule, self._step, self._step.table
        flow_mw = np.maximum(net_mw, table.low_mw - step.export_mw + bank_mw)
        curtailed_mw = np.minimum(flow_mw - net_mw, step.curtailable_mw)
        of_renewables_mw = rule.renewable_percent / 100 * (step.renewable_mw - curtailed_mw)
        needed_mw = rule.load_percent / 100 * self._demand_mw + of_renewables_mw
        if rule.largest_unit:
            needed_mw = np.maximum(needed_mw, table.largest_mw)
        return needed_mw + flow_mw - table.rated_mw - step.import_mw

    def _kept_up_mw(self, battery_mw: FloatArray) -> FloatArray:
        lasting_mw = (self._stored_mw - np.maximum(battery_mw, 0)) / self._steps_long
        return total(np.minimum(lasting_mw, self._step.bank.max_discharge_mw))

    def limit(self, choice: IntArray, requested_mw: FloatArray) -> FloatArray:
        """The request, cut so as to leave the bank its part of the reserve. Load goes first."""
        step = self._step
        spare_mw = total(self._stored_mw) - self._of_bank_mw.take(choice) * self._steps_long
        short_mw = step.net_mw - step.import_mw - step.table.high_mw.take(choice)
        return np.minimum(requested_mw, np.maximum(np.maximum(spare_mw, short_mw), 0))

    def missed_mw(self, choice: IntArray, battery_mw: FloatArray) -> FloatArray:
        """By how much the reserve fell short in the end; negative if it was held."""
        step, bank_mw = self._step, total(battery_mw)
        served_mw = np.minimum(step.net_mw, step.table.high_mw + step.import_mw + bank_mw)
        return self._beyond_units_mw(served_mw, bank_mw).take(choice) - self._kept_up_mw(battery_mw)
