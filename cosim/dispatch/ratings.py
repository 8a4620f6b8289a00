"""MVA ratings as plain limits on active power, which every method can keep."""

from dataclasses import replace

import numpy as np

from cosim.model.arrays import PerStep
from cosim.model.assets import Battery, Generator, Inverter, Renewable
from cosim.model.fuel import YieldTable
from cosim.model.system import System


def within_ratings(system: System) -> System:
    """The System in which no unit is offered more active power than its MVA rating leaves."""

    def room_mw(unit: Inverter) -> PerStep:
        given_mvar = 0.0 if system.reactive_dispatch else unit.q_mvar
        return np.sqrt(np.maximum((unit.sn_mva or np.inf) ** 2 - np.square(given_mvar), 0))

    def generator(unit: Generator) -> Generator:
        # A yield table is in percent of max_p_mw, which therefore has to stay.
        if unit.sn_mva is None or unit.sn_mva >= unit.max_p_mw or isinstance(unit.fuel, YieldTable):
            return unit
        return replace(unit, max_p_mw=max(unit.sn_mva, unit.min_p_mw))

    def battery(unit: Battery) -> Battery:
        most_mw = float(np.min(room_mw(unit)))
        return replace(
            unit,
            max_charge_mw=min(unit.max_charge_mw, most_mw),
            max_discharge_mw=min(unit.max_discharge_mw, most_mw),
        )

    def plant(unit: Renewable) -> Renewable:
        if not unit.curtailable or (unit.available_mw <= (most_mw := room_mw(unit))).all():
            return unit
        return replace(unit, available_mw=np.minimum(unit.available_mw, most_mw))

    return replace(
        system,
        generators=tuple(map(generator, system.generators)),
        batteries=tuple(map(battery, system.batteries)),
        renewables=tuple(map(plant, system.renewables)),
        forecast=system.forecast and within_ratings(system.forecast),
    )
