"""The assets' side of every relaxation: the optimiser's formulation, with every limit hard."""

from dataclasses import dataclass
from math import inf

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.optimisation.bound.inverters import on_circles, with_reactive_power
from cosim.optimisation.bound.outer import outer_system
from cosim.optimisation.constraints.context import Account
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import energy_price, formulate
from cosim.optimisation.program import Program, Solution
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class Goal:
    """What is bounded."""

    total: Expr
    per_mw: float
    """A typical coefficient of a power."""


class Assets:
    def __init__(
        self, program: Program, system: System, topology: Topology, shed_mwh: float = inf
    ) -> None:
        """No more than ``shed_mwh`` is shed of the load that goes before the objective."""
        self._program, self._system = program, system
        self.formulation = with_reactive_power(
            formulate(program, outer_system(system), topology), system
        )
        self._context = self.formulation.context
        self._limited: set[int] = set()
        if system.network is None:
            self.formulation.balance_single_bus()
        self._forbid("breach_mwh")
        if shed_mwh == 0:
            self._forbid("priority_mwh")
        elif shed_mwh < inf:
            program.at_most(self._context.total("priority_mwh"), shed_mwh)

    def _forbid(self, account: Account) -> None:
        total = self._context.total(account)
        cols = np.unique(total.cols[total.coefs > 0])
        self._program.set_bounds(cols, np.zeros(len(cols)), np.zeros(len(cols)))
        self._program.upper[cols] = 0

    def touch_circles(self, p_mw: FloatArray, q_mvar: FloatArray, beyond: float) -> bool:
        """Add a tangent to an inverter's rating wherever these (steps, assets) powers are
        ``beyond`` that share of it. Was any added?"""
        added, at = False, self._system.columns.batteries
        for k in on_circles(self._system):
            sn_mva, size_mva = (
                getattr(self._system.assets[k], "sn_mva", inf),
                np.hypot(p_mw[:, k], q_mvar[:, k]),
            )
            if len(step := np.flatnonzero(size_mva > beyond * sn_mva)):
                active_mw, along = self.formulation.p_mw[:, k], p_mw[:, k]
                if k < at.stop:
                    terms = self.formulation.batteries[k - at.start]
                    active_mw, along = terms.charge_mw + terms.discharge_mw, np.abs(along)
                reach = active_mw * along + self.formulation.q_mvar[:, k] * q_mvar[:, k]
                self._program.at_most(reach[step] / size_mva[step], sn_mva)
                added = True
        return added

    def limit_waste(self, solution: Solution) -> bool:
        """Where a battery charges and discharges at once, add what follows from doing only one:
        the two share its power, and each fits into the SOC window alone. Was anything added?"""
        program, step_h, added = self._program, self._context.step_h, False
        units = zip(self.formulation.system.batteries, self.formulation.batteries, strict=True)
        for k, (unit, terms) in enumerate(units):
            charge, discharge, energy = terms.charge_mw, terms.discharge_mw, terms.energy_mwh
            both = np.minimum(solution[charge], solution[discharge]) > 1e-6 * self._system.scale_mw
            if not both.any() or k in self._limited:
                continue
            # In all steps, or the waste would move to the next.
            self._limited.add(k)
            ratio = unit.max_charge_mw / unit.max_discharge_mw
            if np.isfinite(ratio):
                program.at_most(charge + ratio * discharge, unit.max_charge_mw)
            low, high = map(unit.energy_mwh, (unit.soc_min_percent, unit.soc_max_percent))
            program.at_most((energy + step_h / unit.discharge_efficiency * discharge)[1:], high)
            kept = energy - step_h * unit.charge_efficiency * charge
            supplied = self._context.supplied[:, self._system.columns.batteries.start + k]
            program.at_most(unit.retention(step_h) * low, kept[1:][supplied[1:]])
            added = True
        return added

    def shedding(self) -> Goal:
        return Goal(self._context.total("priority_mwh"), self._context.step_h)

    def objective(self) -> Goal:
        """``Accounts.objective``: no tie-break, and no weight on shedding but its price."""
        total, weights = self._context.total, self._system.objective
        objective = (
            weights.fuel * total("fuel")
            + weights.cost * (total("cost") + self._cost_without_supply())
            + weights.emissions * total("co2_kg")
            + weights.losses * total("losses_mwh")
        )
        return Goal(objective, energy_price(self._system) * self._context.step_h)

    def _cost_without_supply(self) -> float:
        """Loads and plants that no source reaches cost the same in every schedule, so the
        formulation leaves them out."""
        system, cut_off, at = self._system, ~self._context.supplied, self._system.columns
        loads = (
            (np.maximum(load.p_mw, 0) * load.shed_cost_per_mwh)[steps].sum()
            for load, steps in zip(system.loads, cut_off[:, at.loads].T, strict=True)
            if load.shed_cost_per_mwh is not None
        )
        plants = (
            np.maximum(plant.available_mw, 0)[steps].sum() * plant.curtailment_cost_per_mwh
            for plant, steps in zip(system.renewables, cut_off[:, at.renewables].T, strict=True)
        )
        return self._context.step_h * float(sum(loads) + sum(plants))
