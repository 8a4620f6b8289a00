"""The ways of using an envelope that come nearest to a limit.

A usage gives each site a number from -1, its whole import limit, to 1, its whole export limit.
An envelope is (steps, 2, sites): the export limits and then the import limits, both positive.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.trials import Trials

ALL_CORNERS_SITES = 5
MOST_CORNERS = 32
COVERED = 0.98
"""A corner stands for a limit's own worst one if it has this share of that one's effect."""


class Worst(NamedTuple):
    """(steps, columns): the largest excess over some usages, and whose it is."""

    excess: FloatArray
    usage: IntArray


def injected_mw(usage: FloatArray, envelope_mw: FloatArray) -> FloatArray:
    return usage * np.where(usage > 0, envelope_mw[..., 0, :], envelope_mw[..., 1, :])


def excess_of(
    trials: Trials, steps: IntArray, usage: FloatArray, envelope_mw: FloatArray
) -> FloatArray:
    return trials.excess(steps, trials.held(steps, injected_mw(usage, envelope_mw)))


def worst_of(trials: Trials, steps: IntArray, usages: FloatArray, envelope_mw: FloatArray) -> Worst:
    """``usages`` is (any, steps, sites). A step that has fewer than the others holds NaN."""
    shape = len(steps), len(trials.baseline.limits)
    worst = Worst(np.full(shape, -FAR), np.zeros(shape, dtype=np.int64))
    for number, usage in enumerate(usages):
        if len(k := np.flatnonzero(np.isfinite(usage[:, 0]))):
            excess = excess_of(trials, steps[k], usage[k], envelope_mw[k])
            worst.usage[k] = np.where(excess > worst.excess[k], number, worst.usage[k])
            worst.excess[k] = np.maximum(excess, worst.excess[k])
    return worst


def telling_corners(
    trials: Trials, steps: IntArray, envelope_mw: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """(corners, sites): all of them for a few sites. For more, they are each limit's worst by the
    signs of its sensitivities, most critical first, beside all exporting and all importing."""
    sites, limits = len(trials.columns), trials.baseline.limits
    if sites <= ALL_CORNERS_SITES:
        return np.array(list(product((1.0, -1.0), repeat=sites)))
    corners, room = [np.ones(sites), -np.ones(sites)], -trials.baseline.excess(steps).max(axis=0)
    widest_mw = envelope_mw.mean(axis=0)
    if not (nudge_mw := 0.01 * widest_mw.max()):
        return np.array(corners)
    # A current's magnitude has no slope at zero, so the sensitivities are taken at random usages.
    slopes = []
    for k in np.argsort(-envelope_mw.sum(axis=(1, 2)))[[0, len(steps) // 2]]:
        power_mw = injected_mw(rng.uniform(-1, 1, sites), envelope_mw[k])
        nudged_mw = power_mw + nudge_mw * np.r_[np.zeros((1, sites)), np.eye(sites)]
        same = np.full(sites + 1, steps[k])
        excess = trials.excess(same, trials.held(same, nudged_mw))
        by_mw = ((excess[1:] - excess[0]) / nudge_mw).T * (np.abs(excess) < FAR).all(axis=0)[
            :, None
        ]
        by_mw /= room[:, None]
        slopes += [by_mw, -by_mw[:-1][limits.kind > Kind.VOLTAGE]]
    by_mw = np.vstack(slopes)
    most = (by_mw * injected_mw(np.sign(by_mw), widest_mw)).sum(axis=1)
    reached = (by_mw @ injected_mw(np.array(corners), widest_mw).T).max(axis=1)
    while len(corners) < MOST_CORNERS:
        if (uncovered := most * (reached < COVERED * most)).max() < 0.3:
            break
        corners.append(np.where(by_mw[uncovered.argmax()] >= 0, 1.0, -1.0))
        reached = np.maximum(reached, by_mw @ injected_mw(corners[-1], widest_mw))
    return np.array(corners)


def slopes_at(
    trials: Trials,
    steps: IntArray,
    usages: FloatArray,
    envelope_mw: FloatArray,
    worst: Worst,
    cells: tuple[IntArray, IntArray],
) -> tuple[FloatArray, FloatArray]:
    """For these (place in ``steps``, column) pairs, the (pairs, sites) powers of their worst
    usages, and their slopes there."""
    place, column = cells
    cases, case = np.unique(worst.usage[cells] * len(steps) + place, return_inverse=True)
    number, k = np.divmod(cases, len(steps))
    power_mw = injected_mw(usages[number, k], envelope_mw[k])
    return power_mw[case], trials.slopes(trials.held(steps[k], power_mw), case, column)


def draws(rng: np.random.Generator, count: int, steps: int, sites: int) -> FloatArray:
    """(count, steps, sites). Every other one is a corner. Each leans to one side at random, since
    the draws of many sites would otherwise cancel."""
    exports = rng.random((count, steps, sites)) < rng.random((count, steps, 1))
    depth = np.sqrt(rng.random((count, steps, sites)))
    depth[1::2] = 1
    return np.where(exports, depth, -depth)
