"""Reactive power: each unit's limits, and its dispatch within them."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, PerStep
from cosim.model.assets import Generator, GridTie, Inverter, RatedAsset, Renewable
from cosim.model.capability import CapabilityCurve
from cosim.model.system import power_range_mw
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.expressions import Expr, side_by_side
from cosim.optimisation.interior.program import InteriorProgram

SIDES_PER_QUADRANT = 8
"""The polygon lies inside the apparent-power circle, by at most 0.5 %."""
HOLDER_SIDES = 40
"""For a unit that holds a voltage, where the margin would be paid in shed load: 0.02 %."""


@dataclass(frozen=True, eq=False)
class ReactiveRange:
    """What a source may inject while it holds a voltage. None stands for no limit."""

    low_mvar: Expr | None = None
    high_mvar: Expr | None = None


@dataclass(frozen=True, eq=False)
class ReactiveTerms:
    q_mvar: Expr
    """The setpoint in the unit's own sign, for the steps in which it holds no voltage."""
    held: ReactiveRange


def reactive_power(
    context: Context, unit: RatedAsset, p_mw: Expr, running: Expr, holds: BoolArray
) -> ReactiveTerms:
    """With ``p_mw`` a battery's charge plus discharge, and any other unit's output::

    running * min_q <= q <= running * max_q,   curve_min(p) <= q <= curve_max(p)
    p^2 + q^2 <= sn^2,   |q| <= p * tan(acos(min_power_factor))
    """
    given_mvar: PerStep = getattr(unit, "q_mvar", 0.0)
    dispatched = context.system.reactive_dispatch and unit.has_reactive_range and not holds.all()
    dispatched &= not isinstance(unit, GridTie)
    # The ratings of an inverter with a given setpoint are plain bounds on its active power.
    binds = unit.capability is not None or (isinstance(unit, Generator) and unit.sn_mva is not None)
    if not (dispatched or binds or holds.any()):
        return ReactiveTerms(running * given_mvar, ReactiveRange())

    program, steps = context.program, context.steps
    if isinstance(program, InteriorProgram) and dispatched and _is_plain_inverter(unit, holds):
        q_mvar = _within_rating(program, unit, p_mw, running.const)
        return ReactiveTerms(q_mvar, ReactiveRange())
    lows, highs = _limits(context, unit, p_mw, running, holds, dispatched)
    q_mvar = running * given_mvar
    if dispatched:
        up, down = (program.variables(steps, upper=np.where(holds, 0, inf)) for _ in "+-")
        q_mvar = up - down
    if dispatched or binds:
        follows = np.flatnonzero(~holds)
        missed = Expr.of(0.0)
        if not (dispatched and _admits_zero(unit)):
            missed = context.breach(len(follows), context.step_h)
        for high in highs:
            program.at_most((q_mvar - high)[follows], missed)
        for low in lows:
            program.at_most((low - q_mvar)[follows], missed)
    if not holds.any():
        return ReactiveTerms(q_mvar, ReactiveRange())
    most, least = _least_of(context, highs), _least_of(context, [-low for low in lows])
    if unit.sign < 0:
        most, least = least, most
    return ReactiveTerms(q_mvar, ReactiveRange(None if least is None else -least, most))


def _is_plain_inverter(unit: RatedAsset, holds: BoolArray) -> bool:
    if not isinstance(unit, Inverter) or unit.capability is not None or holds.any():
        return False
    least_mw = unit.range_mw[0].max() if isinstance(unit, Renewable) else 0.0
    return _admits_zero(unit) and least_mw < (unit.sn_mva or inf)


def _within_rating(
    program: InteriorProgram, unit: RatedAsset, p_mw: Expr, running: FloatArray
) -> Expr:
    """The circle itself, for a solver that takes one: a single row in place of ten."""
    rated_mva = inf if unit.sn_mva is None else unit.sn_mva
    power_factor = getattr(unit, "min_power_factor", None)
    # Without active power, the bounds say it all.
    active = (p_mw.coefs != 0).any(axis=1) | (p_mw.const != 0)
    allowed = (running > 0) & (active | (not power_factor)) & (power_factor != 1)
    low, high = max(unit.min_q_mvar, -rated_mva), min(unit.max_q_mvar, rated_mva)
    q_mvar = program.variables(len(running), *np.where(allowed, [[low], [high]], 0.0))
    if 0 < rated_mva < inf:
        program.within_circle(p_mw[active], q_mvar[active], rated_mva)
    for side in (1, -1) if power_factor else ():
        program.at_most(
            side * q_mvar[allowed], p_mw[allowed] * np.tan(np.arccos(power_factor or 1))
        )
    return q_mvar


def _limits(
    context: Context,
    unit: RatedAsset,
    p_mw: Expr,
    running: Expr,
    holds: BoolArray,
    dispatched: bool,
) -> tuple[list[Expr], list[Expr]]:
    """Every lower and every upper limit."""
    lows = [running * unit.min_q_mvar] if isfinite(unit.min_q_mvar) else []
    highs = [running * unit.max_q_mvar] if isfinite(unit.max_q_mvar) else []
    if unit.capability is not None:
        low, high = _curve(context, unit, unit.capability, p_mw, running)
        lows, highs = [*lows, low], [*highs, high]
    if unit.sn_mva is not None:
        room = _beside_active_power(context, unit, unit.sn_mva, p_mw, running, bool(holds.any()))
        lows, highs = [*lows, -room], [*highs, room]
    # What holds the voltage gives whatever reactive power that takes, even when idle.
    if isinstance(unit, Inverter) and unit.min_power_factor and dispatched and not holds.any():
        room = p_mw * np.tan(np.arccos(unit.min_power_factor))
        lows, highs = [*lows, -room], [*highs, room]
    return lows, highs


def _admits_zero(unit: RatedAsset) -> bool:
    """Whether no reactive power at all is always allowed, so that the limits cannot clash."""
    low, high = unit.reactive_limits_mvar(np.array(unit.capability.p_mw if unit.capability else 0))
    return bool((low <= 0).all() and (high >= 0).all())


def _least_of(context: Context, limits: list[Expr]) -> Expr | None:
    if len(limits) < 2:
        return next(iter(limits), None)
    least = context.program.variables(context.steps, lower=-inf)
    context.program.at_most(least[:, None], side_by_side(limits, context.steps))
    return least


def _beside_active_power(
    context: Context, unit: RatedAsset, sn_mva: float, p_mw: Expr, running: Expr, holder: bool
) -> Expr:
    """The reactive power, either way, that the MVA rating leaves."""
    sides = HOLDER_SIDES if holder else SIDES_PER_QUADRANT
    half = np.pi / 4 / sides
    normal = (2 * np.arange(sides) + 1) * half
    if isinstance(unit, Generator) and unit.min_p_mw < 0:
        normal = np.r_[normal, np.pi - normal]
    room = context.program.variables(context.steps, upper=sn_mva)
    reach = p_mw[:, None] * np.cos(normal) + room[:, None] * np.sin(normal)
    forced = isinstance(unit, Renewable) and (unit.min_p_mw > 0 or not unit.curtailable)
    if forced or isinstance(unit, Generator):
        reach = reach - context.breach((context.steps, 1), context.step_h)
    context.program.at_most(reach, running[:, None] * (sn_mva * np.cos(half)))
    return room


def _curve(
    context: Context, unit: RatedAsset, curve: CapabilityCurve, p_mw: Expr, running: Expr
) -> tuple[Expr, Expr]:
    """The curve's two limits at ``p = first * running + sum(fill)``, with a fill for each segment.

    Where the region is not convex, a segment may fill only once the one before it is full.
    """
    program, corners_mw = context.program, _corners_mw(context, unit, curve)
    widths_mw, (low, high) = np.diff(corners_mw), curve.at(corners_mw)
    fill = program.variables((context.steps, len(widths_mw)), upper=running[:, None] * widths_mw)
    program.equal(p_mw, corners_mw[0] * running + fill.sum(axis=1))
    low_slopes, high_slopes = np.diff(low) / widths_mw, np.diff(high) / widths_mw
    if (np.diff(high_slopes) > 1e-9).any() or (np.diff(low_slopes) < -1e-9).any():
        unfilled = running[:, None] * widths_mw - fill
        for k in range(1, len(widths_mw)):
            later = fill[:, k:].sum(axis=1)
            context.exclusive(unfilled[:, k - 1], later, widths_mw[k - 1], widths_mw[k:].sum())
        # Segments that fill in order of their own accord need no binaries.
        context.book("tie_break_mwh", fill, 0.01 * context.step_h * np.arange(len(widths_mw)))
    return (
        low[0] * running + (fill * low_slopes).sum(axis=1),
        high[0] * running + (fill * high_slopes).sum(axis=1),
    )


def _corners_mw(context: Context, unit: RatedAsset, curve: CapabilityCurve) -> FloatArray:
    """The curve's points within the unit's active range, and that range's ends."""
    least, most = np.clip(power_range_mw(unit), -context.system.ample_mw, context.system.ample_mw)
    return np.unique(np.clip([least, *curve.p_mw, most], least, most))
