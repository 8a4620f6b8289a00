"""Voltage setpoints that follow a time series or are left to the optimiser."""

import numpy as np

from cosim.errors import Faults, InputError, listed
from cosim.model.arrays import FloatArray
from cosim.model.assets import GridTie, Source
from cosim.model.controls import Control
from cosim.model.system import System
from cosim.study.assembly.drafts import Drafts


def check_voltages(vm_pu: FloatArray) -> None:
    if len(odd := vm_pu[(vm_pu < 0.5) | (vm_pu > 1.5)]):
        raise InputError(f"{odd[0]:g} is no voltage setpoint. Give it in per unit, near 1.")


def holds_voltage(source: Source) -> bool:
    if isinstance(source, GridTie) or source.grid_forming:
        return True
    return getattr(source, "control", "power") != "power"


def voltage_controls(
    system: System, drafts: Drafts, frozen: bool, notices: list[str]
) -> tuple[Control, ...]:
    faults, controls, idle = Faults(), [], []
    for source in system.sources:
        if (setting := drafts[source.table][source.index].voltage) is None:
            continue
        if system.network is None or not holds_voltage(source):
            idle.append(source.label)
            continue
        series = setting if isinstance(setting, np.ndarray) else None
        low_pu, high_pu = 0.0, np.inf
        if series is not None:
            with faults.catch(f"{source.label}, vm_pu"):
                check_voltages(series)
        elif frozen:
            continue
        else:
            at = system.network.voltage_rows(source.bus)[0]
            low_pu, high_pu = system.network.vm_min_pu[at], system.network.vm_max_pu[at]
        controls.append(
            Control(
                table=source.table,
                index=source.index,
                name=source.name,
                saved=source.vm_pu,
                low=float(low_pu),
                high=float(high_pu),
                series=series,
                optimised=series is None,
            )
        )
    faults.raise_any()
    if idle:
        cure = 'Set control = "voltage" or grid_forming = true.'
        notices.append(
            f"vm_pu has no effect on {listed(idle)}, as no voltage is held there. "
            + (cure if system.network else "That needs a [network].")
        )
    return tuple(controls)
