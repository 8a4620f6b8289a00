"""Cutting planes over the few sizes, with the dispatch as the inner problem.

A free size touches every step, which makes each simplex iteration of a year slow. With the sizes
fixed, a year solves again in a fraction of a second, and the reduced costs give the slope.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.optimisation.program import Program

MAX_STEPS = 120


@dataclass(frozen=True, eq=False)
class SizeBounds:
    low: FloatArray
    high: FloatArray
    step: FloatArray
    """Zero for a continuous size."""
    scale: FloatArray
    """A plausible value of each size."""

    def snapped(self, sizes: FloatArray) -> FloatArray:
        step = np.where(self.step > 0, self.step, 1.0)
        whole = np.where(self.step > 0, step * np.round(sizes / step), sizes)
        return np.clip(whole, self.low, self.high)


class SizingOptimum(NamedTuple):
    sizes: FloatArray
    value: float
    bound: float
    """No sizes beat it, if the function is convex."""


def minimise_by_cuts(
    evaluate: Callable[[FloatArray], tuple[float, FloatArray]],
    box: SizeBounds,
    start: FloatArray,
    tolerance: float,
) -> SizingOptimum:
    """Down from ``start``, until less than the share ``tolerance`` is left to gain.

    Each step minimises the cuts within a trust region about the best point.
    """
    points, values, slopes = [], [], []
    sizes, radius, best, bound = box.snapped(start), 0.3, 0, -np.inf
    for number in range(MAX_STEPS):
        value, slope = evaluate(sizes)
        points.append(sizes)
        values.append(value)
        slopes.append(slope)
        if number and value < values[best]:
            stride = np.abs(sizes - points[best]) / np.maximum(box.scale, points[best])
            best, radius = number, min(radius * (1.5 if stride.max() > 0.99 * radius else 1), 1.0)
        elif number:
            radius *= 0.8
        centre, unit = points[best], max(abs(values[best]), 1e-9)
        gains = np.array(slopes) / unit
        at_centre = (np.array(values) - values[best]) / unit
        at_centre += (gains * (centre - np.array(points))).sum(axis=1)
        # Where the function is not quite convex, a cut may pass above the best point.
        cuts = -np.abs(at_centre), gains
        reach = np.maximum(radius * np.maximum(box.scale, centre), box.step)
        sizes, predicted = _lowest(cuts, centre, reach, box)
        if predicted > -tolerance:
            sizes, predicted = _lowest(cuts, centre, np.inf * box.scale, box)
            bound = values[best] + predicted * unit
            if predicted > -tolerance or not box.step.any():
                break
    return SizingOptimum(points[best], values[best], bound)


def _lowest(
    cuts: tuple[FloatArray, FloatArray], centre: FloatArray, reach: FloatArray, box: SizeBounds
) -> tuple[FloatArray, float]:
    """Where the highest cut is lowest, and its value there, as a share of the best."""
    program, whole = Program(), box.step > 0
    low, high = np.maximum(box.low, centre - reach), np.minimum(box.high, centre + reach)
    sizes = program.variables(len(centre), low / box.scale, high / box.scale, "number") * box.scale
    if whole.any():
        units = program.variables(int(whole.sum()), kind="integer")
        program.equal(sizes[whole] / box.step[whole], units)
    level = program.variables((), -np.inf, kind="number")
    program.at_most(1e3 * (((sizes - centre)[None] * cuts[1]).sum(axis=1) + cuts[0]), level)
    program.minimise(level)
    solution = program.solve(mip_gap=1e-6)
    return box.snapped(solution[sizes]), solution.objective / 1e3
