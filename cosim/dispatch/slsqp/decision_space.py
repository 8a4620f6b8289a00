"""The setpoints of the published method as one vector, with their bounds and the SOC rules."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim.model.arrays import FloatArray, columns
from cosim.model.schedule import Schedule, stored_energy_mwh
from cosim.model.state import State
from cosim.model.system import System
from cosim.powerflow.topology import Topology

BOTH_WAYS = 1e-4
"""Of the peak demand, the least charge and discharge in one step that count."""


def published_start(system: System, state: State) -> Schedule:
    """Renewables and loads at their forecast; batteries take the difference, within their SOC."""
    stored_mwh = np.array([battery.energy_mwh for battery in state.batteries])
    schedule = replace(Schedule.from_profiles(system), initial_energy_mwh=stored_mwh)
    schedule = replace(schedule, controls=system.control_settings())
    at, most_mw = system.columns, (plant.range_mw[1] for plant in system.renewables)
    schedule.p_mw[:, at.renewables] = columns(most_mw, system.steps)
    schedule.p_mw[:, at.loads] = system.demand_mw
    schedule.q_mvar[:, at.loads] = columns((load.q_mvar for load in system.loads), system.steps)
    surplus_mw = schedule.p_mw[:, at.renewables].sum(axis=1) - system.demand_mw.sum(axis=1)
    step_h = system.time.step_h
    for k, (battery, energy_mwh) in enumerate(zip(system.batteries, stored_mwh, strict=True)):
        for step in range(system.steps):
            room_mwh = battery.energy_mwh(battery.soc_max_percent) - energy_mwh
            left_mwh = energy_mwh - battery.energy_mwh(battery.soc_min_percent)
            most = min(battery.max_charge_mw, room_mwh / battery.charge_efficiency / step_h)
            least = -min(battery.max_discharge_mw, left_mwh * battery.discharge_efficiency / step_h)
            net_mw = np.clip(surplus_mw[step], least, most)
            surplus_mw[step] -= net_mw
            p_mw = np.array([net_mw + battery.auxiliary_mw])
            schedule.p_mw[step, system.columns.batteries.start + k] = p_mw[0]
            energy_mwh = stored_energy_mwh(battery, p_mw, step_h, energy_mwh)[0]
    return schedule


class DecisionSpace:
    """Each entry adds to the power of one asset in one step.

    A battery has one entry for charging and one for discharging, which makes its SOC linear.
    The printed objective would have it do both at once, so there it has one ``signed`` entry.
    """

    def __init__(
        self, system: System, start: Schedule, topology: Topology, shedding: bool, signed: bool
    ) -> None:
        self._system, self._start = system, start
        at, supplied = system.columns, topology.supplied(system)
        low, high = start.p_mw.copy(), start.p_mw.copy()
        follows = ~topology.slacks(system)
        for k, unit in enumerate(system.generators):
            low[follows[:, k], k], high[follows[:, k], k] = unit.min_p_mw, unit.max_p_mw
        for k, battery in enumerate(system.batteries, at.batteries.start):
            low[:, k], high[:, k] = -battery.max_discharge_mw, battery.max_charge_mw
        for k, plant in enumerate(system.renewables, at.renewables.start):
            low[:, k], high[:, k] = plant.range_mw
        for k, load in enumerate(system.loads if shedding else (), at.loads.start):
            low[:, k] = np.minimum(load.p_mw * load.critical_percent / 100, load.p_mw)
        low, high = low * supplied, high * supplied

        self._fixed_mw = np.where(low < high, 0.0, low)
        auxiliary_mw = np.zeros(len(system.assets))
        auxiliary_mw[at.batteries] = [battery.auxiliary_mw for battery in system.batteries]
        self._fixed_mw += auxiliary_mw * supplied
        step, asset = np.nonzero(low < high)
        lower, upper = low[step, asset], high[step, asset]
        self._signed = signed
        if not signed:
            split = (asset >= at.batteries.start) & (asset < at.batteries.stop)
            step, asset = np.r_[step, step[split]], np.r_[asset, asset[split]]
            upper = np.r_[upper, np.zeros(split.sum())]
            lower = np.r_[np.where(split, 0.0, lower), lower[split]]
        self._step, self._asset, self._discharges = step, asset, upper <= 0
        self.bounds, self.size = np.c_[lower, upper], len(step)
        self.start = np.clip((start.p_mw - auxiliary_mw)[step, asset], lower, upper)

        self._mvar_per_mw = np.zeros_like(low)
        demand_mvar = columns((load.q_mvar for load in system.loads), system.steps)
        demand_mw = np.where(system.demand_mw > 0, system.demand_mw, np.inf)
        self._mvar_per_mw[:, at.loads] = demand_mvar / demand_mw

    def schedule(self, x: FloatArray) -> Schedule:
        p_mw = self._fixed_mw.copy()
        np.add.at(p_mw, (self._step, self._asset), x)
        q_mvar = self._start.q_mvar + self._mvar_per_mw * (p_mw - self._start.p_mw)
        return replace(self._start, p_mw=p_mw, q_mvar=q_mvar)

    def one_way(self, x: FloatArray) -> FloatArray | None:
        """None, unless a battery charges and discharges at once, which hides energy from its SOC.
        Each step that does is then bound to its net direction, and this is the netted vector."""
        if self._signed:
            return None
        moved_mw = np.zeros((2, *self._fixed_mw.shape))
        np.add.at(moved_mw, (1 * self._discharges, self._step, self._asset), np.abs(x))
        charge_mw, discharge_mw = moved_mw[:, self._step, self._asset]
        both = np.minimum(charge_mw, discharge_mw) > BOTH_WAYS * self._system.scale_mw
        if not both.any():
            return None
        self.bounds[both & (self._discharges == (charge_mw >= discharge_mw))] = 0
        return np.clip(np.where(both, charge_mw - discharge_mw, x), *self.bounds.T)

    def gradient(self, by_p: FloatArray, by_q: FloatArray) -> FloatArray:
        """Derivatives by each asset's P and Q, as derivatives by the entries."""
        return (by_p + by_q * self._mvar_per_mw)[self._step, self._asset]

    def _energy(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Stored energy (batteries, steps) and its Jacobian."""
        system, steps = self._system, np.arange(self._system.steps)
        discharges = x < 0 if self._signed else self._discharges
        jacobian = np.zeros((len(system.batteries), system.steps, self.size))
        idle_mwh = np.zeros(jacobian.shape[:2])
        for k, battery in enumerate(system.batteries):
            mine = self._asset == system.columns.batteries.start + k
            gain = np.where(discharges, 1 / battery.discharge_efficiency, battery.charge_efficiency)
            age, retention = (
                steps[:, None] - self._step[mine],
                battery.retention(system.time.step_h),
            )
            jacobian[k][:, mine] = (
                system.time.step_h * gain[mine] * (age >= 0) * retention ** np.abs(age)
            )
            idle_mwh[k] = self._start.initial_energy_mwh[k] * retention ** (steps + 1)
        return idle_mwh + jacobian @ x, jacobian

    def soc_constraints(self) -> list[dict[str, Any]]:
        """The SOC window at every step and the final SOC, as SciPy takes them."""
        batteries = self._system.batteries
        low = np.array([[b.energy_mwh(b.soc_min_percent)] for b in batteries])
        high = np.array([[b.energy_mwh(b.soc_max_percent)] for b in batteries])
        finals = {
            k: b.energy_mwh(b.soc_initial_percent if isinstance(b.soc_final, str) else b.soc_final)
            for k, b in enumerate(batteries)
            if b.soc_final != "free"
        }

        def room(x: FloatArray) -> FloatArray:
            energy_mwh = self._energy(x)[0]
            return np.r_[(energy_mwh - low).ravel(), (high - energy_mwh).ravel()]

        def room_jacobian(x: FloatArray) -> FloatArray:
            jacobian = self._energy(x)[1].reshape(-1, self.size)
            return np.r_[jacobian, -jacobian]

        window = {"type": "ineq", "fun": room, "jac": room_jacobian}
        final = {
            "type": "eq",
            "fun": lambda x: self._energy(x)[0][list(finals), -1] - list(finals.values()),
            "jac": lambda x: self._energy(x)[1][list(finals), -1],
        }
        return [window] * bool(batteries) + [final] * bool(finals)
