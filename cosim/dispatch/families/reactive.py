"""Reactive dispatch."""

from math import isfinite

import numpy as np

from cosim.dispatch.expr import Expr
from cosim.dispatch.families.context import Context
from cosim.model.arrays import BoolArray
from cosim.model.assets import Generator, Inverter, Renewable

SIDES_PER_QUADRANT = 8
"""The polygon lies inside the apparent-power circle, by at most 0.5 %."""


def inverter_range(
    context: Context, unit: Inverter, throughput_mw: Expr, supplied: BoolArray
) -> Expr:
    """The most reactive power, either way, beside the active power ``throughput_mw``::

    p^2 + q^2 <= sn^2,   q <= p * tan(acos(min_power_factor))
    """
    program = context.program
    room = program.variables(context.steps, upper=np.where(supplied, unit.sn_mva or np.inf, 0))
    if unit.sn_mva is not None:
        half = np.pi / 4 / SIDES_PER_QUADRANT
        normal = (2 * np.arange(SIDES_PER_QUADRANT) + 1) * half
        reach = throughput_mw[:, None] * np.cos(normal) + room[:, None] * np.sin(normal)
        if isinstance(unit, Renewable) and not unit.curtailable:
            reach = reach - context.breach((context.steps, 1), context.step_h)
        program.at_most(reach, unit.sn_mva * np.cos(half))
    if unit.min_power_factor is not None:
        program.at_most(room, throughput_mw * np.tan(np.arccos(unit.min_power_factor)))
    return room


def inverter_output(context: Context, room_mvar: Expr, follows: BoolArray) -> Expr:
    """``-room <= q <= room``, in the steps in which the inverter follows a setpoint."""
    up, down = (
        context.program.variables(context.steps, upper=np.where(follows, np.inf, 0)) for _ in "+-"
    )
    context.program.at_most(up + down, room_mvar)
    return up - down


def generator_output(context: Context, unit: Generator, on: Expr) -> Expr:
    """``on * min_q <= q <= on * max_q`` under power control, if both limits are given."""
    ranged = isfinite(unit.min_q_mvar) and isfinite(unit.max_q_mvar)
    if not (context.system.reactive_dispatch and ranged):
        return on * unit.q_mvar
    q_mvar = context.program.variables(
        context.steps, min(unit.min_q_mvar, 0), max(unit.max_q_mvar, 0)
    )
    context.program.at_most(q_mvar, on * unit.max_q_mvar)
    context.program.at_most(on * unit.min_q_mvar, q_mvar)
    return q_mvar
