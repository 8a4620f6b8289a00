"""Envelopes used through time, with the regulators acting.

Where a regulator stands depends on what came before, so no list of corners covers it. Besides
random usages, the search tries some that are aimed at the regulators' bands.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.planning.hosting.corners import Sensitivities, corner_of, draws, injected_mw
from cosim.planning.hosting.cuts import room_used
from cosim.planning.hosting.trials import Trials

MOST_ROUNDS = 200
SHRINK = 0.95
PATIENCE = 5
"""After a step has failed this often, the steps before it give way too."""
AIMED_RUNS = 24
PARKED_ROUNDS, PARKED_RUNS, PARKED_TRIES = 20, 8, 40
PARKED_MARGIN = 0.03
"""Of the room to a limit, for what that search leaves undiscovered."""


class Playback:
    """Usages are (steps, sites). ``envelope_mw`` shrinks wherever one breaks a limit."""

    def __init__(
        self, trials: Trials, steps: IntArray, envelope_mw: FloatArray, rng: np.random.Generator
    ) -> None:
        self._trials, self._steps, self._rng = trials, steps, rng
        self.envelope_mw = envelope_mw.copy()
        self._sensitivities = found = Sensitivities.of(trials, steps, envelope_mw, rng)
        reach = np.maximum(found.reach(found.held), found.reach(found.held + found.answer))
        weight = reach**4 * found.answer.any(axis=1) + 1e-300
        self._weight = weight / weight.sum()
        self._seen = np.empty((0, len(trials.system.regulated)))
        """The positions that the regulators have taken together."""

    def settle(self, usages: Sequence[FloatArray], count: int) -> BoolArray:
        """Returns the steps that still fail. ``count`` is the number of random usages."""
        kept = list(usages)
        for _ in range(PARKED_ROUNDS):
            # A smaller envelope moves the taps less far, so it shrinks a little at a time.
            self._seen = self._seen[:0]
            self._play_until_safe(kept, ())
            seen, blamed = self._rng.permutation(self._seen), np.zeros((len(self._steps), 2), bool)
            for number in range(PARKED_RUNS):
                blamed |= self._park(seen[number % len(seen)])
            if not blamed.any():
                break
            self.envelope_mw *= np.where(blamed, SHRINK**3, 1.0)[:, :, None]
        return self._play_until_safe(kept, range(count))

    def controls(self, usage: FloatArray) -> FloatArray:
        return self._trials.outcome(self._steps, injected_mw(usage, self.envelope_mw)).controls

    def _play_until_safe(self, kept: list[FloatArray], drawn: Sequence[int]) -> BoolArray:
        """Until ``kept`` all hold, and then a run of fresh usages. One that fails is kept."""
        trials, steps = self._trials, self._steps
        failures = np.zeros(len(steps), dtype=np.int64)
        for _ in range(MOST_ROUNDS):
            blamed, known = np.zeros((len(steps), 2), dtype=bool), len(kept)
            for number, usage in enumerate(chain(kept.copy(), self._fresh(drawn))):
                outcome = trials.outcome(steps, injected_mw(usage, self.envelope_mw))
                positions = outcome.controls[:, trials.system.regulated]
                self._seen = np.unique(np.vstack([self._seen, positions]), axis=0)
                blamed |= _sides(usage) & (outcome.worst > 0)[:, None]
                if blamed.any() and number >= known - 1:
                    kept += [usage] * (number >= known)
                    break
            if not (broken := blamed.any(axis=1)).any():
                break
            failures += broken
            factor = np.where(blamed, SHRINK ** failures[:, None], 1.0)
            # A tap that earlier steps have moved may be the cause.
            for k in np.flatnonzero(broken & (failures > PATIENCE)):
                earlier = slice(max(k - 2 ** min(failures[k] - PATIENCE - 1, 20), 0), k)
                factor[earlier] = np.minimum(factor[earlier], SHRINK**4)
            self.envelope_mw *= factor[:, :, None]
        return np.asarray(broken)

    def _fresh(self, drawn: Sequence[int]) -> Iterator[FloatArray]:
        steps, sites = len(self._steps), self.envelope_mw.shape[2]
        for number in range(AIMED_RUNS):
            # Each aimed step follows one that drives the regulators the wrong way.
            rows, aimed = self._aimed(steps // 2 + 1)
            pairs = np.stack([corner_of(self._sensitivities.answer[rows]), aimed], axis=1)
            yield pairs.reshape(-1, sites)[number % 2 :][:steps]
        for number in drawn:
            yield draws(self._rng, 2, steps, sites)[number % 2]

    def _aimed(self, count: int) -> tuple[IntArray, FloatArray]:
        """Rows of the sensitivities, and a usage for each. A regulator stays put until what it
        senses leaves its band. Of the usages that just keep it there, the worst lies between the
        corner for held regulators and that for ideal ones."""
        held, answer = self._sensitivities.held, self._sensitivities.answer
        rows = self._rng.choice(len(held), count, p=self._weight)
        part, depth = self._rng.uniform(0, 1.3, (2, count, 1))
        return rows, corner_of(held[rows] + part * answer[rows]) * np.minimum(0.5 + depth, 1)

    def _park(self, positions: FloatArray) -> BoolArray:
        """Search each step for the worst usage under which the regulators would stay at these
        positions. Returns the (steps, 2) limits that it shows to be too wide."""
        trials, steps, rng = self._trials, self._steps, self._rng
        regulated, controls = trials.system.regulated, trials.baseline.setpoints.controls[steps]
        own = controls[:, regulated]
        controls[:, regulated] = positions
        rules = [trials.system.controls[number].regulator for number in regulated]
        low, high = np.transpose([(rule.vm_min_pu, rule.vm_max_pu) for rule in rules if rule])

        def solved(k: IntArray, usage: FloatArray) -> tuple[FloatArray, FloatArray]:
            """The excess, and how many band widths the regulators are from staying."""
            setpoints = trials.held(steps[k], injected_mw(usage, self.envelope_mw[k]), controls[k])
            flow = trials.simulator.run(setpoints)
            outside = np.fmax(flow.regulated_vm_pu - high, low - flow.regulated_vm_pu)
            astray = (np.fmax(outside, 0) / np.maximum(high - low, 1e-3)).sum(axis=1)
            return trials.excess(steps[k], setpoints, flow=flow), astray

        best, blamed = self._aimed(len(steps))[1], np.zeros((len(steps), 2), dtype=bool)
        idle = solved(np.arange(len(steps)), 0 * best)[0]
        # Positions that break a limit by themselves are no fault of this step's envelope.
        if not len(k := np.flatnonzero((idle.max(axis=1) < 0) & (own != positions).any(axis=1))):
            return blamed
        best, idle, score = best[k], idle[k], np.full(len(k), -np.inf)
        for number in range(PARKED_TRIES):
            usage = self._aimed(len(k))[1]
            if number > PARKED_TRIES // 4:
                redrawn = rng.random(best.shape) < max(0.1, 1 / best.shape[1])
                usage = np.where(redrawn, np.clip(rng.uniform(-2, 2, best.shape), -1, 1), best)
            excess, astray = solved(k, usage)
            found = np.where(astray > 0, -astray, room_used(excess, idle).max(axis=1))
            best[found > score], score = usage[found > score], np.maximum(found, score)
        blamed[k] = _sides(best) & (score > 1 - PARKED_MARGIN)[:, None]
        return blamed


def _sides(usage: FloatArray) -> BoolArray:
    """(steps, 2): whether any site exports, and whether any imports."""
    return np.c_[(usage > 0).any(axis=1), (usage < 0).any(axis=1)]
