"""The Schedule: every asset's setpoint at every step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, columns, storage_dtype
from cosim.model.assets import Battery, Charger
from cosim.model.system import System


@dataclass(frozen=True, eq=False)
class Schedule:
    """Columns follow ``System.assets``, in pandapower's signs."""

    p_mw: FloatArray
    """(steps, assets)"""
    q_mvar: FloatArray
    """(steps, assets)"""
    on: BoolArray
    """(steps, generators)"""
    initial_energy_mwh: FloatArray
    """(batteries,). Part of the schedule, since a cyclic SOC leaves it to the optimiser."""
    controls: FloatArray | None = None
    """(steps, controls); None leaves them as the System sets them."""
    by_droop_mw: FloatArray | None = None
    """(steps, sources): the part of each injection that lies beyond the unit's setpoint."""

    def control_settings(self, system: System) -> FloatArray:
        return system.control_settings() if self.controls is None else self.controls

    @classmethod
    def from_profiles(cls, system: System) -> "Schedule":
        """No control: all load served, nothing curtailed, cars charged on arrival."""
        step_h, steps = system.time.step_h, system.steps
        p_mw = [
            *(unit.p_mw for unit in system.generators),
            *(0.0 for _ in system.grids),
            *(battery.p_mw + battery.auxiliary_mw for battery in system.batteries),
            *(x.available_mw if x.saved_p_mw is None else x.saved_p_mw for x in system.renewables),
            *(x.p_mw if x.saved_p_mw is None else x.saved_p_mw for x in system.loads),
            *(charge_on_arrival_mw(charger, step_h) for charger in system.chargers),
            *(0.0 for _ in system.dumps),
        ]
        q_mvar = [getattr(asset, "q_mvar", 0.0) for asset in system.assets]
        for k, load in enumerate(system.loads, system.columns.loads.start):
            if load.saved_p_mw is not None and load.p_mw.all():
                q_mvar[k] = load.q_mvar * load.saved_p_mw / load.p_mw
        dtype = storage_dtype(steps * len(p_mw))
        return cls(
            columns(p_mw, steps, dtype),
            columns(q_mvar, steps, dtype),
            system.can_run.copy(),
            np.array([b.energy_mwh(b.soc_initial_percent) for b in system.batteries]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Schedule"]) -> "Schedule":
        """Consecutive schedules as one."""
        controls = [part.controls for part in parts if part.controls is not None]
        by_droop_mw = None
        if known := [part.by_droop_mw for part in parts if part.by_droop_mw is not None]:
            by_droop_mw = np.concatenate(
                [
                    np.zeros((len(part.on), known[0].shape[1]))
                    if part.by_droop_mw is None
                    else part.by_droop_mw
                    for part in parts
                ]
            )
        return cls(
            np.concatenate([part.p_mw for part in parts]),
            np.concatenate([part.q_mvar for part in parts]),
            np.concatenate([part.on for part in parts]),
            parts[0].initial_energy_mwh,
            np.concatenate(controls) if controls else None,
            by_droop_mw,
        )

    def first(self, steps: int) -> "Schedule":
        controls = None if self.controls is None else self.controls[:steps]
        p_mw, q_mvar, on = self.p_mw[:steps], self.q_mvar[:steps], self.on[:steps]
        by_droop_mw = None if self.by_droop_mw is None else self.by_droop_mw[:steps]
        return replace(
            self, p_mw=p_mw, q_mvar=q_mvar, on=on, controls=controls, by_droop_mw=by_droop_mw
        )

    def energy_mwh(self, system: System) -> FloatArray:
        """(steps, batteries): the energy stored at the end of each step."""
        powers = self.p_mw[:, system.columns.batteries].T
        stored = (
            stored_energy_mwh(battery, p_mw, system.time.step_h, initial_mwh)
            for battery, p_mw, initial_mwh in zip(
                system.batteries, powers, self.initial_energy_mwh, strict=True
            )
        )
        return columns(stored, len(self.p_mw))

    def soc_percent(self, system: System) -> FloatArray:
        """(steps, batteries), at the end of each step."""
        capacity_mwh = np.array([battery.max_e_mwh or np.inf for battery in system.batteries])
        return 100 * self.energy_mwh(system) / capacity_mwh


def stored_energy_mwh(
    battery: Battery, p_mw: FloatArray, step_h: float, initial_mwh: float
) -> FloatArray:
    """Energy at the end of each step; ``p_mw`` is the terminal power, positive when charging."""
    # A step whose load flow diverged has no power, and is taken as idle.
    net_mw = np.nan_to_num(p_mw.astype(float) - battery.auxiliary_mw)
    gain = np.where(net_mw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    added_mwh = step_h * gain * net_mw
    retention = battery.retention(step_h)
    if retention == 1:
        return initial_mwh + np.cumsum(added_mwh)
    energy_mwh = np.empty_like(added_mwh)
    for step, added in enumerate(added_mwh.tolist()):
        energy_mwh[step] = initial_mwh = retention * initial_mwh + added
    return energy_mwh


def charge_on_arrival_mw(charger: Charger, step_h: float) -> FloatArray:
    """The power of a charger that fills each car as early as it can."""
    p_mw = np.zeros_like(charger.limit_mw)
    for stay in charger.stays:
        steps = slice(stay.arrive, stay.depart)
        filled_mwh = np.minimum(step_h * np.cumsum(charger.limit_mw[steps]), stay.energy_mwh)
        p_mw[steps] = np.diff(filled_mwh, prepend=0.0) / step_h
    return p_mw
