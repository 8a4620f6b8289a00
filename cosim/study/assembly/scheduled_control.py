"""A control that follows a column of a schedule."""

from dataclasses import replace

from cosim.errors import InputError
from cosim.io.networks.controls.taps import position_fault
from cosim.model.arrays import FloatArray
from cosim.model.controls import Control
from cosim.model.network import Network, element_label
from cosim.study.assembly.tap_controls import stepped_control
from cosim.study.assembly.voltage_controls import check_voltages


def following(network: Network, control: Control, values: FloatArray) -> Control:
    if control.is_voltage:
        check_voltages(values)
    elif control.is_stepped:
        row = network.net[control.table].loc[control.index]
        whole = not (control.regulator and control.regulator.continuous)
        if fault := position_fault(control.table, row, values, whole):
            raise InputError(f"{element_label(control.element, control.name)} {fault}")
        ranged = stepped_control(network, control.table, control.index, values)
        control = replace(control, saved=ranged.saved, low=ranged.low, high=ranged.high)
    return replace(control, series=values, regulator=None, optimised=False)
