"""Taps, shunt steps and voltage setpoints that the optimiser sets."""

from collections.abc import Mapping

import numpy as np

from cosim.model.controls import Control
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.expressions import Expr, side_by_side

MW_PER_PU = 5.0
"""Times ``System.scale_mw``. A voltage is a variable in MW of about its effect, so that one
trust region suits both."""
GIVEN_WAY_MW_PER_PU = 0.1
"""Times ``System.scale_mw``: the spent reserve that giving up a setpoint counts as."""
MOVE_MW = 0.01
"""Times ``System.scale_mw``: what a move counts as in the tie-break, and against a plan."""


def settings(context: Context, whole_positions: bool, offsets: Mapping[int, Expr]) -> Expr:
    """(steps, controls). Those that a regulator moves keep their saved setting here."""
    made: list[Expr] = []
    for k, control in enumerate(context.system.controls):
        if k in offsets:
            made.append(offsets[k])
        elif not control.optimised:
            made.append(Expr.of(control.setting))
        elif control.is_voltage:
            made.append(voltage(context, control))
        else:
            made.append(position(context, k, whole_positions))
    return side_by_side(made, context.steps)


def voltage(context: Context, control: Control) -> Expr:
    """``low <= vm <= high``, and for one that only gives way, a price on ``|vm - setting|``."""
    mw_per_pu, program = MW_PER_PU * context.system.scale_mw, context.program
    span_mw = (control.high - control.low) * mw_per_pu
    vm_pu = control.low + program.variables(context.steps, upper=span_mw) / mw_per_pu
    if control.gives_way:
        above, below = (program.variables(context.steps) for _ in "+-")
        program.equal(above - below, (vm_pu - control.setting) * mw_per_pu)
        rate = context.step_h * GIVEN_WAY_MW_PER_PU / MW_PER_PU
        context.book("spent_reserve_mwh", above + below, rate)
    return vm_pu


def position(context: Context, number: int, whole: bool) -> Expr:
    """A whole position ``n`` within its range, with a count of moves for each calendar day::

    moves[t] >= |n[t] - n[t-1]|,   sum(moves) <= max_moves_per_day
    """
    system, program, steps = context.system, context.program, context.steps
    control, before = system.controls[number], context.state.controls[number]
    n = program.variables(steps, control.low, control.high, "integer" if whole else "number")
    up, down = (program.variables(steps, kind="number") for _ in "+-")
    program.equal(up - down, n - n.before(before.setting))
    move_mwh = MOVE_MW * system.scale_mw * context.step_h
    context.book("cost", up + down, control.cost_per_move)
    context.book("tie_break_mwh", up + down, move_mwh)
    if control.max_moves_per_day is not None:
        # A saved position beyond the range has to be left, whatever the count.
        forced = abs(before.setting - np.clip(np.round(before.setting), control.low, control.high))
        for today in range(system.time.day[-1] + 1):
            left = control.max_moves_per_day - before.moves * (today == 0)
            moves = (up + down)[system.time.day == today].sum()
            program.at_most(moves, max(left, forced * (today == 0)))
    if system.handover is not None and system.handover.controls:
        missed = program.variables(2, kind="number")
        program.equal(n[-1] + missed[0] - missed[1], system.handover.controls[number])
        context.book("deviation_mwh", missed, move_mwh)
    return n
