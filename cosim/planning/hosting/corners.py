"""The ways of using an envelope that come nearest to a limit.

A usage gives each site a number from -1, its whole import limit, to 1, its whole export limit.
An envelope is (steps, 2, sites): the export limits and then the import limits, both positive.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.planning.hosting.baseline import blocks
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.trials import Trials

ALL_CORNERS_SITES = 5
MOST_CORNERS = 32
COVERED = 0.999
"""A corner stands for a limit's own worst one if it has this share of that one's effect."""


class Worst(NamedTuple):
    """(steps, columns): the largest excess over some usages, and whose it is."""

    excess: FloatArray
    usage: IntArray


def injected_mw(usage: FloatArray, envelope_mw: FloatArray) -> FloatArray:
    return usage * np.where(usage > 0, envelope_mw[..., 0, :], envelope_mw[..., 1, :])


def each_excess(
    trials: Trials, steps: IntArray, usages: FloatArray, envelope_mw: FloatArray
) -> Iterator[tuple[int, IntArray, FloatArray]]:
    """A usage's number, some places in ``steps``, and their excess, until all have come.

    ``usages`` is (any, steps, sites). A step that has fewer than the others holds NaN.
    """
    numbers, places = np.nonzero(np.isfinite(usages[:, :, 0]))
    for block in blocks(len(places), len(trials.system.quantities)):
        number, k = numbers[block], places[block]
        setpoints = trials.held(steps[k], injected_mw(usages[number, k], envelope_mw[k]))
        excess, starts = trials.excess(steps[k], setpoints), np.flatnonzero(np.diff(number)) + 1
        for start, stop in pairwise([0, *starts, len(k)]):
            yield number[start], k[start:stop], excess[start:stop]


def worst_of(trials: Trials, steps: IntArray, usages: FloatArray, envelope_mw: FloatArray) -> Worst:
    shape = len(steps), len(trials.baseline.limits)
    worst = Worst(np.full(shape, -FAR), np.zeros(shape, dtype=np.int64))
    for number, k, excess in each_excess(trials, steps, usages, envelope_mw):
        worst.usage[k] = np.where(excess > worst.excess[k], number, worst.usage[k])
        worst.excess[k] = np.maximum(excess, worst.excess[k])
    return worst


def all_corners(sites: int) -> FloatArray:
    """All exporting and all importing come first."""
    found = np.array(list(product((1.0, -1.0), repeat=sites)))
    return np.r_[found[:1], found[:0:-1]]


def count_corners(usages: FloatArray) -> IntArray:
    """(steps,): the distinct corners among (any, steps, sites) usages."""
    codes = usages @ np.sqrt(np.arange(usages.shape[2]) + np.pi)
    codes = np.sort(np.where((np.abs(usages) == 1).all(axis=2), codes.round(9), np.nan), axis=0)
    return np.isfinite(codes[0]) + (np.diff(codes, axis=0) > 0).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """(rows, sites): the share of a limit's room that a MW takes. A row is a column of the limits
    at one of a few usages, and a magnitude has rows for both directions of its flow."""

    held: FloatArray
    """With the regulators held."""
    answer: FloatArray
    """What the regulators add to that, if they keep what they sense as it was."""
    envelope_mw: FloatArray
    """(2, sites), typical of the steps."""

    @classmethod
    def of(
        cls, trials: Trials, steps: IntArray, envelope_mw: FloatArray, rng: np.random.Generator
    ) -> "Sensitivities":
        baseline, sites, parts = trials.baseline, len(trials.columns), []
        room, magnitude = -baseline.excess(steps).max(axis=0), baseline.limits.kind > Kind.VOLTAGE
        nudge_mw = max(0.01 * envelope_mw.mean(axis=0).max(), baseline.least_mw)
        for k in np.argsort(-envelope_mw.sum(axis=(1, 2)))[[0, len(steps) // 2]]:
            # A magnitude has no slope at zero, so the slopes are taken at a random usage.
            power_mw = injected_mw(rng.uniform(-1, 1, sites), envelope_mw[k])
            found = (_differences(trials, steps[k], power_mw, nudge_mw) / room).transpose(0, 2, 1)
            parts += [found, -found[:, :-1][:, magnitude]]
        held, answer = np.concatenate(parts, axis=1)
        return cls(held, answer, envelope_mw.mean(axis=0))

    def reach(self, by_mw: FloatArray) -> FloatArray:
        """What each row's own worst corner takes."""
        return (by_mw * injected_mw(np.sign(by_mw), self.envelope_mw)).sum(axis=1)

    def critical_corners(self) -> FloatArray:
        """(corners, sites): all exporting, all importing, and then each limit's worst by the signs
        of its sensitivities, the most critical first."""
        by_mw, most = self.held, self.reach(self.held)
        corners = [np.ones(by_mw.shape[1]), -np.ones(by_mw.shape[1])]
        reached = (by_mw @ injected_mw(np.array(corners), self.envelope_mw).T).max(axis=1)
        while len(corners) < MOST_CORNERS:
            if (uncovered := most * (reached < COVERED * most)).max() < 0.3:
                break
            corners.append(corner_of(by_mw[uncovered.argmax()]))
            reached = np.maximum(reached, by_mw @ injected_mw(corners[-1], self.envelope_mw))
        return np.array(corners)


def corner_of(slopes: FloatArray) -> FloatArray:
    return np.where(slopes >= 0, 1.0, -1.0)


def _differences(trials: Trials, step: int, power_mw: FloatArray, nudge_mw: float) -> FloatArray:
    """(2, sites, columns), by one load flow for each site and each regulator."""
    sites, regulated = len(power_mw), trials.system.regulated
    same = np.full(1 + sites + len(regulated), step)
    setpoints = trials.held(same, power_mw + nudge_mw * np.eye(len(same), sites, -1))
    for row, k in enumerate(regulated, 1 + sites):
        at_top = setpoints.controls[row, k] >= trials.system.controls[k].high
        setpoints.controls[row, k] += -1 if at_top else 1
    excess = trials.excess(same, setpoints)
    change = (excess[1:] - excess[0]) * (np.abs(excess) < FAR).all(axis=0)
    answer = np.zeros(change[:sites].shape)
    if regulated:
        sensed = trials.simulator.run(setpoints).regulated_vm_pu
        sensed = np.nan_to_num(sensed[1:] - sensed[0])
        answer = -sensed[:sites] @ np.linalg.pinv(sensed[sites:], 1e-3) @ change[sites:]
    return np.array([change[:sites], answer]) / nudge_mw


def draws(rng: np.random.Generator, count: int, steps: int, sites: int) -> FloatArray:
    """(count, steps, sites). Every other one is a corner. Each leans to one side at random, since
    the draws of many sites would otherwise cancel."""
    exports = rng.random((count, steps, sites)) < rng.random((count, steps, 1))
    depth = np.sqrt(rng.random((count, steps, sites)))
    depth[1::2] = 1
    return np.where(exports, depth, -depth)
