"""Inverters that set each phase's power separately."""

import numpy as np

from cosim.model.assets import Inverter
from cosim.model.system import phase_range_mw
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.constraints.reactive import SIDES_PER_QUADRANT
from cosim.optimisation.expressions import Expr

TIE_BREAK = 0.1
"""An offset counts as this share of its size, so that one without a use stays at zero."""


def offsets(context: Context, p_mw: Expr, q_mvar: Expr) -> dict[int, Expr]:
    """By the place of each optimised offset in ``System.controls``. With ``n`` phases::

        sum(offset) = 0,   n * (p / n + offset) within the unit's range

    and likewise for reactive power. Each phase has an ``n``-th of the MVA rating.
    """
    system, program, found = context.system, context.program, dict[int, Expr]()
    for k, kinds in system.phase_offsets.items():
        unit = system.assets[k]
        assert isinstance(unit, Inverter)
        # While its rating is a variable, a unit stays even. The proof of the design frees it.
        is_sized, phases = (unit.key, "power") in context.sizes, len(unit.phases)
        totals = []
        for places, total in zip(kinds, (p_mw[:, k] - unit.idle_mw, q_mvar[:, k]), strict=True):
            moved = Expr.of(np.zeros((context.steps, phases)))
            if places and all(system.controls[c].optimised for c in places):
                most = np.where(context.supplied[:, k, None] & (not is_sized), np.inf, 0.0)
                up, down = (program.variables((context.steps, phases), upper=most) for _ in "+-")
                moved = up - down
                program.equal(moved.sum(axis=1), 0.0)
                context.book("tie_break_mwh", up + down, TIE_BREAK * context.step_h)
                found |= {place: moved[:, n] for n, place in enumerate(places)}
            totals.append(total[:, None] + phases * moved)
        if not is_sized and kinds[0][0] in found:
            _within_ratings(context, unit, *totals)
    return found


def _within_ratings(context: Context, unit: Inverter, p_mw: Expr, q_mvar: Expr) -> None:
    """The powers are (steps, phases), each as if all phases gave what that one does."""
    program, shape = context.program, p_mw.shape
    missed = context.breach(shape, context.step_h)
    ranges = [(p_mw, *phase_range_mw(unit)), (q_mvar, unit.min_q_mvar, unit.max_q_mvar)]
    for power, low, high in ranges[: 1 + context.system.reactive_dispatch]:
        for side, limit in ((1, high), (-1, low)):
            if np.isfinite(limit):
                program.at_most(side * power - missed, side * limit)
    if unit.sn_mva is None:
        return
    half = np.pi / 4 / SIDES_PER_QUADRANT
    normal = (2 * np.arange(SIDES_PER_QUADRANT) + 1) * half
    active, reactive = (program.variables(shape) for _ in "pq")
    for size, power in ((active, p_mw), (reactive, q_mvar)):
        program.at_most(power, size)
        program.at_most(-power, size)
    reach = active[:, :, None] * np.cos(normal) + reactive[:, :, None] * np.sin(normal)
    program.at_most(reach - missed[:, :, None], unit.sn_mva * np.cos(half))
