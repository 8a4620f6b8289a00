"""Cost curves, and other functions of one power that are straight between corners."""

from math import ceil, log2

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Asset, Generator
from cosim.model.system import System, power_range_mw
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.expressions import Expr, concatenate

CONCAVE_HALVINGS = 5
"""Each takes a binary. The optimum of a concave cost mostly lies at a limit, where it is exact."""


def book_curve(context: Context, asset: Asset, p_mw: Expr, running: Expr | None = None) -> None:
    """Book an asset's cost curve. What is booked is never above it, so a lower bound holds."""
    if (curve := asset.cost_curve) is None:
        return
    system = context.system
    running = Expr.of(np.ones(context.steps)) if running is None else running
    ends_mw = power_range_mw(asset)
    if isinstance(asset, Generator):
        ends_mw = asset.min_p_mw, asset.max_p_mw
    low_mw, high_mw = np.clip(ends_mw, -system.reach_mw, system.reach_mw).tolist()
    corners_mw = curve.corners_mw(low_mw, high_mw)
    rates = curve.straight_per_h(corners_mw)
    above_mw, span_mw = p_mw - low_mw * running, high_mw - low_mw
    if len(corners_mw) > 2:
        rate = piecewise(context, p_mw, running, corners_mw, rates)
    else:
        rate = rates[0] * running + above_mw * ((rates[1] - rates[0]) / (span_mw or 1.0))
    if curve.per_mw2_h:
        square = low_mw**2 * running + 2 * low_mw * above_mw
        if span_mw:
            square = square + _square(context, above_mw, running, span_mw, curve.per_mw2_h > 0)
        rate = rate + curve.per_mw2_h * square
    context.book("cost", rate, context.step_h)


def book_curves(context: Context, assets: tuple[Asset, ...], p_mw: Expr) -> None:
    """``p_mw`` is (steps, assets)."""
    for k, asset in enumerate(assets):
        if asset.cost_curve is not None:
            book_curve(context, asset, p_mw[:, k])


def piecewise(
    context: Context,
    p_mw: Expr,
    running: Expr,
    corners_mw: FloatArray,
    rates: FloatArray,
    in_order: bool = True,
    largest: float | None = None,
) -> Expr:
    """A rate that is straight between corners::

        p = corner[0] * on + sum(fill),   rate = rate[0] * on + sum(slope * fill)

    Where a later segment is the cheaper, binaries make the segments fill ``in_order``. If
    ``running`` is a size that is still open, ``largest`` is the most that it can be.
    """
    program, widths_mw = context.program, np.diff(corners_mw)
    slopes = np.diff(rates) / np.maximum(widths_mw, 1e-12)
    fill = program.variables((context.steps, len(widths_mw)), upper=running[:, None] * widths_mw)
    program.equal(p_mw, corners_mw[0] * running + fill.sum(axis=1))
    if in_order and (np.diff(slopes) < -1e-9 * max(np.abs(slopes).max(), 1.0)).any():
        full = program.binaries((context.steps, len(widths_mw) - 1))
        filled = full if largest is None else running[:, None] - largest * (1 - full)
        program.at_most(filled * widths_mw[:-1], fill[:, :-1])
        program.at_most(fill[:, 1:], full * widths_mw[1:] * (largest or 1.0))
    return rates[0] * running + (fill * slopes).sum(axis=1)


def _square(context: Context, x_mw: Expr, running: Expr, span_mw: float, convex: bool) -> Expr:
    """``x^2`` on ``0 <= x <= span``, in 2^n chords for n variables (the sawtooth construction)::

        fold[j] = min(fold[j-1], width[j] - fold[j-1]),   fold[-1] = x,   width[j] = span / 2^j
        x^2 ~ span * x - sum(width * fold) / 2

    A convex cost pushes each fold up to that minimum, and its chords are lowered to tangents.
    A concave one needs a binary to hold it there.
    """
    program, system = context.program, context.system
    halvings = _halvings(system) if convex else CONCAVE_HALVINGS
    halvings += max(ceil(log2(span_mw / system.scale_mw / 2)), 0)
    widths_mw = span_mw / 2.0 ** np.arange(min(halvings, 22))
    fold = program.variables((context.steps, len(widths_mw)))
    left = concatenate([x_mw[:, None], fold[:, :-1]], axis=1)
    right = running[:, None] * widths_mw - left
    program.at_most(fold, left)
    program.at_most(fold, right)
    chords = span_mw * x_mw - (fold * (widths_mw / 2)).sum(axis=1)
    if convex:
        return chords - running * (widths_mw[-1] / 4) ** 2
    beyond = program.binaries(fold.shape)
    program.at_most(left - beyond * widths_mw, fold)
    program.at_most(right - (1 - beyond) * widths_mw, fold)
    return chords


def _halvings(system: System) -> int:
    """Fewer in a large program. With six, a cost errs by 0.006 % of the quadratic term's range."""
    curves = sum(bool(asset.cost_curve and asset.cost_curve.per_mw2_h) for asset in system.assets)
    cells = curves * system.steps
    if cells > 2000 or (cells > 20 and any(unit.committable for unit in system.generators)):
        return 6
    return 8 if cells > 200 else 12
