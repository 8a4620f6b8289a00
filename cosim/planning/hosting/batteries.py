"""The study's batteries in a program that makes room for new plant."""

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.optimisation.constraints import storage
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.expressions import Expr, side_by_side
from cosim.optimisation.program import Program, Solution
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.trials import Trials
from cosim.powerflow.topology import Role
from cosim.verification.assets import asset_violations


def dispatchable(baseline: Baseline) -> IntArray:
    """The places in ``System.assets`` of the batteries that a search may set. One that forms a
    grid takes what the load flow leaves it, and one for surplus only follows its own rule."""
    system, forms = baseline.system, (baseline.setpoints.roles != Role.POWER).any(axis=0)
    units = enumerate(system.batteries, system.columns.batteries.start)
    return np.array([k for k, unit in units if not (forms[k] or unit.surplus_only)], dtype=np.int64)


class BatteryTerms:
    """Expressions are (steps, batteries), and powers are injected.

    A program would gladly charge and discharge at once, to waste what the network cannot take.
    So only the energy gained counts, and the power is the one that gains it::

        gain = eta_c * charge - discharge / eta_d,   power = min(-gain / eta_c, -gain * eta_d)

    ``most_mw`` and ``least_mw`` enclose that power. The first is the side of the minimum that
    applied at ``now_mw``, so both become exact as the solutions settle.
    """

    def __init__(
        self, program: Program, trials: Trials, places: IntArray, now_mw: FloatArray
    ) -> None:
        system, topology = trials.system, trials.simulator.topology
        supplied = topology.supplied(system)
        self.context = Context(
            program,
            system,
            State.initial(system),
            supplied,
            topology.slacks(system),
            {},
            topology.formers(system),
            topology.island[: len(system.sources)],
        )
        self._numbers = (places - system.columns.batteries.start).tolist()
        units = [system.batteries[number] for number in self._numbers]
        self._terms = [storage.battery(self.context, number) for number in self._numbers]
        for unit, one in zip(units, self._terms, strict=True):
            if unit.sn_mva is not None:
                room_mw = np.sqrt(np.fmax(unit.sn_mva**2 - np.square(unit.q_mvar), 0))
                program.at_most(one.charge_mw + one.discharge_mw, room_mw)
        charge_mw = side_by_side([one.charge_mw for one in self._terms], system.steps)
        discharge_mw = side_by_side([one.discharge_mw for one in self._terms], system.steps)
        eta_c = np.array([unit.charge_efficiency for unit in units])
        eta_d = np.array([unit.discharge_efficiency for unit in units])
        auxiliary_mw = supplied[:, places] * np.array([unit.auxiliary_mw for unit in units])
        gain_mw = charge_mw * eta_c - discharge_mw / eta_d
        self._sides = [-gain_mw * factor - auxiliary_mw for factor in (1 / eta_c, eta_d)]
        self.most_mw = (
            -gain_mw * np.where(now_mw + auxiliary_mw > 0, eta_d, 1 / eta_c) - auxiliary_mw
        )
        self.least_mw = discharge_mw - charge_mw - auxiliary_mw

    def effect(self, steps: IntArray, slopes: FloatArray) -> Expr:
        """(cuts,): the most that the powers in these steps can come to, times these slopes."""
        rising, falling = np.maximum(slopes, 0), np.minimum(slopes, 0)
        return (self.most_mw[steps] * rising + self.least_mw[steps] * falling).sum(axis=1)

    def injected_mw(self, solution: Solution) -> FloatArray:
        return np.minimum(*(solution[side] for side in self._sides))

    def initial_mwh(self, solution: Solution, others_mwh: FloatArray) -> FloatArray:
        """Of all the study's batteries."""
        found_mwh = others_mwh.copy()
        found_mwh[self._numbers] = [solution[one.initial_mwh] for one in self._terms]
        return found_mwh


def keep_their_rules(
    trials: Trials, places: IntArray, injected_mw: FloatArray, initial_mwh: FloatArray
) -> bool:
    """By the check that every schedule meets, which shares no code with the program."""
    if not len(places):
        return True
    system = trials.system
    setpoints = trials.held(np.arange(system.steps), injected_mw)
    on = np.ones((system.steps, len(system.generators)), dtype=bool)
    schedule = Schedule(setpoints.p_mw, setpoints.q_mvar, on, initial_mwh)
    broken = asset_violations(system, schedule, trials.simulator.topology)["element"]
    return not broken.isin([system.assets[k].key for k in places]).any()
