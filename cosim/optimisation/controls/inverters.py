"""What an inverter's curves leave of its active power, as limits on the setpoint.

A cut in the load flow would hide from a search what less power does, and leave a battery with
energy that the plan has spent. So the search runs without the cuts, and asks for no more than
they would leave.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery, Inverter, Renewable
from cosim.model.inverter_curves import Curve
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.optimisation.controls.margins import UNUSED, Margins
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.topology import Role

AT_LEVEL_PU = 1e-6

Unit = TypeVar("Unit", bound=Inverter)


def limited_inverters(system: System) -> list[int]:
    """The places in ``assets`` of those on curves whose power a method can lower to zero."""
    return [k for k in system.on_curves if _can_give_less(system.assets[k])]


def _can_give_less(unit: object) -> bool:
    if isinstance(unit, Renewable):
        return unit.curtailable and unit.min_p_mw <= 0 and bool(unit.sn_mva)
    return isinstance(unit, Battery) and bool(unit.sn_mva)


def without_cuts(system: System) -> System:
    def uncut(unit: Unit) -> Unit:
        if unit.curves is None or not _can_give_less(unit):
            return unit
        return replace(unit, curves=replace(unit.curves, cut_active_power=False))

    return replace(
        system,
        batteries=tuple(map(uncut, system.batteries)),
        renewables=tuple(map(uncut, system.renewables)),
    )


class InverterMargins:
    """For each inverter, ``p - volt_watt(vm)`` and then ``|p + jq| - sn``, in MW."""

    def __init__(self, system: System, active: bool) -> None:
        self._system, self._active, self._columns = system, active, limited_inverters(system)

    def of(self, setpoints: Setpoints, flow: LoadFlow) -> Margins:
        system, index = self._system, self._system.quantities
        margins = Margins.unused(len(setpoints), 2 * len(self._columns))
        for cap, k in enumerate(self._columns if self._active else ()):
            unit, number, cap = system.assets[k], system.on_curves.index(k), 2 * cap
            assert isinstance(unit, Inverter) and unit.curves and unit.sn_mva
            p_mw, rating = unit.sign * setpoints.p_mw[:, k], cap + 1
            if unit.curves.volt_watt is not None:
                vm_pu = flow.row(index, row := system.curve_voltage_row(number))
                most, slope = _cap_pu(unit.curves.volt_watt, vm_pu, p_mw / unit.sn_mva)
                margins.value[:, cap] = p_mw - unit.sn_mva * most
                margins.by_quantity[:, cap], margins.by_p[:, cap] = -unit.sn_mva * slope, unit.sign
                margins.quantity[cap] = row
            if unit.curves.priority == "reactive":
                q_mvar = flow.inverter_q_mvar[:, number]
                s_mva = np.maximum(np.hypot(p_mw, q_mvar), 1e-12)
                margins.value[:, rating] = s_mva - unit.sn_mva
                margins.by_quantity[:, rating] = q_mvar / s_mva
                margins.by_p[:, rating] = unit.sign * p_mw / s_mva
                margins.quantity[rating] = index.rows(Kind.INVERTER_Q).start + number
            margins.asset[cap : cap + 2] = k
            if k < setpoints.roles.shape[1]:
                margins.value[setpoints.roles[:, k] != Role.POWER, cap : cap + 2] = UNUSED
        return margins


def _cap_pu(curve: Curve, vm_pu: FloatArray, p_pu: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The cap and its slope. On a level end, the segment next to it runs on unless the power is at
    that level, since the voltage then says whether the power is allowed."""
    x, y = np.array(curve)
    slopes = np.diff(y) / np.diff(x)
    if not len(falling := np.flatnonzero(slopes)):
        return np.full(len(vm_pu), y[0]), np.zeros(len(vm_pu))
    first, last = falling[0], falling[-1]
    segment = np.clip(np.searchsorted(x, vm_pu) - 1, first, last)
    extended = y[segment] + slopes[segment] * (vm_pu - x[segment])
    level = (vm_pu < x[first]) & (p_pu > y[0] - AT_LEVEL_PU) & (y[0] < 1)
    level |= (vm_pu > x[last + 1]) & (p_pu < y[-1] + AT_LEVEL_PU)
    return np.where(level, curve.at(vm_pu), extended), np.where(level, 0.0, slopes[segment])
