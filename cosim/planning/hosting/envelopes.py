"""Each step's export and import limits, which hold however the sites use them.

The limits are fitted to a few usages, and then tried at many more. Those that break a limit join
the few, until a whole round of corners and fresh random draws finds nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.planning.hosting import corners
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.capacity import JUST_ABOVE
from cosim.planning.hosting.cuts import room_used
from cosim.planning.hosting.greatest import greatest
from cosim.planning.hosting.limits import Binding
from cosim.planning.hosting.playback import Playback
from cosim.planning.hosting.proof import Cases, Referee
from cosim.planning.hosting.questions import EnvelopeQuestion
from cosim.planning.hosting.sharing import Allocation
from cosim.planning.hosting.sites import REFEREE_VALUES
from cosim.planning.hosting.trials import Trials
from cosim.verification.replay import AGREEMENT

MOST_ROUNDS = 30
GREATEST_ROUNDS = 2
CLIMBED_LIMITS = 3
STRIDES = (1.0, 0.5, 0.25, 0.125)
RATING = "rating"
REGULATORS = "regulators"


@dataclass(frozen=True, eq=False)
class Envelopes:
    """For some steps."""

    envelope_mw: FloatArray
    """(steps, 2, sites), for export and import."""
    bindings: list[Binding]
    """Of each step's export and then its import."""
    corners: IntArray
    """(steps,): how many were solved with these limits, beside the draws."""
    referee_cases: IntArray
    holds: BoolArray


@dataclass(frozen=True, eq=False)
class EnvelopeSearch:
    baseline: Baseline
    question: EnvelopeQuestion
    every_step: bool = False
    """Whether the referee solves cases of every step, however many there are."""

    @cached_property
    def _trials(self) -> Trials:
        return Trials.at(self.baseline, self.question.sites)

    @cached_property
    def _usable(self) -> BoolArray:
        return self._trials.supplied() & self.baseline.converged[:, None]

    def over(self, block: slice) -> Envelopes:
        steps = np.arange(block.start, block.stop)
        ratings_mw = self.question.ratings_mw * self._usable[steps, None]
        fit = _Fit(self._trials, self.question, steps, ratings_mw)
        fit.settle()
        bindings = fit.bindings()
        if self.baseline.system.regulated:
            for place in np.flatnonzero(fit.settle_live()):
                bindings[place] = Binding(int(steps[place // 2]), REGULATORS)
        system = self.baseline.system
        shown = 3 * REFEREE_VALUES // (len(fit.nearest) * len(system.quantities))
        stride = 1 if self.every_step else -(-system.steps // max(shown, 8))
        k = np.flatnonzero((steps % stride == 0) & self.baseline.converged[steps])
        holds, solved = fit.holds.copy(), np.zeros(len(steps), dtype=np.int64)
        claims = [
            Cases.of(fit.trials, steps[k], corners.injected_mw(usage[k], fit.envelope_mw[k]), at[k])
            for usage, at in (fit.nearest if len(k) else ())
        ]
        for verdict in Referee(fit.trials).judge(claims):
            holds[k] &= verdict.agrees & (verdict.excess <= AGREEMENT)
            solved[k] += 1
        return Envelopes(fit.envelope_mw, bindings, fit.corners, solved, holds)


class _Fit:
    """A site's power can change faster than a tap, so the regulators are first held where the
    baseline has them. ``settle_live`` then lets them act as well."""

    def __init__(
        self, trials: Trials, question: EnvelopeQuestion, steps: IntArray, ratings_mw: FloatArray
    ) -> None:
        self.trials, self._question, self._steps = trials, question, steps
        self._ratings_mw, self._rng = ratings_mw, np.random.default_rng([question.seed, steps[0]])
        self._usages = np.ones((2, len(steps), len(question.sites))) * [[[1.0]], [[-1.0]]]
        self._idle = trials.baseline.excess(steps)
        self.envelope_mw = np.zeros(ratings_mw.shape)
        self.holds = np.zeros(len(steps), dtype=bool)
        self.corners = np.zeros(len(steps), dtype=np.int64)
        controls = trials.baseline.setpoints.controls[steps]
        self.nearest = [(usage, controls) for usage in self._usages[[0, 1, 0]]]
        """For the referee, with their controls: each step's worst usage that mostly exports, that
        which mostly imports, and its worst draw."""

    def settle(self) -> None:
        sharing = self._question.sharing
        self._fit(lambda allocation, _: allocation.by_level(by_rating=sharing == "rating"))
        if sharing == "total":
            # It is a local search, so it starts from equal shares and keeps them if they win.
            equal_mw = self.envelope_mw.copy()
            self._usages = np.concatenate(
                [self._usages, self._corners(np.arange(len(equal_mw)))[2:]]
            )
            self._fit(greatest, GREATEST_ROUNDS)
            if len(k := np.flatnonzero((self.envelope_mw - equal_mw).sum(axis=(1, 2)) < 0)):
                self.envelope_mw[k] = equal_mw[k]
                self._fit(Allocation.scaled, k=k)

    def _fit(
        self,
        share: Callable[[Allocation, FloatArray], FloatArray],
        rounds: int = MOST_ROUNDS // 2,
        k: IntArray | None = None,
    ) -> None:
        """Each new sharing may bring another corner near, so after ``rounds`` it only shrinks."""
        k = np.arange(len(self._steps)) if k is None else k
        for number in range(MOST_ROUNDS):
            steps, known_mw = self._steps[k], self.envelope_mw[k]
            allocation = Allocation(self.trials, steps, self._usages[:, k], self._ratings_mw[k])
            if number < rounds:
                self.envelope_mw[k] = share(allocation, known_mw)
            else:
                self.envelope_mw[k] = 0.999 * allocation.scaled(known_mw)
            if not len(k := self._probe(k)):
                break

    def _corners(self, k: IntArray) -> FloatArray:
        """(corners, steps, sites), starting with all exporting and all importing."""
        if (sites := len(self._question.sites)) > corners.ALL_CORNERS_SITES:
            arguments = self.trials, self._steps[k], self.envelope_mw[k], self._rng
            common = corners.Sensitivities.of(*arguments).critical_corners()
        else:
            common = corners.all_corners(sites)
        return np.broadcast_to(common[:, None], (len(common), len(k), sites))

    def _probe(self, k: IntArray) -> IntArray:
        """Try corners and draws in these steps. Returns those in which one broke a limit."""
        trials, steps, envelope_mw = self.trials, self._steps[k], self.envelope_mw[k]
        sites, each = envelope_mw.shape[2], np.arange(len(k))
        usages = np.concatenate([self._corners(k), self._usages[2:, k]])
        worst = corners.worst_of(trials, steps, usages, envelope_mw)
        for stride in STRIDES:
            # The slopes of the nearest limits point to a corner, on the way to which it may be
            # worse still. Losses make a voltage peak short of it.
            used = room_used(worst.excess, self._idle[k])[:, :-1]
            nearest = np.argsort(-used, axis=1)[:, :CLIMBED_LIMITS].T
            cells = np.tile(each, len(nearest)), nearest.ravel()
            start, at = usages[worst.usage[cells], cells[0]], steps[cells[0]]
            setpoints = trials.held(at, corners.injected_mw(start, envelope_mw[cells[0]]))
            slopes = trials.linearised(at, setpoints, np.arange(len(at)), cells[1])[1]
            aim = np.where(slopes == 0, start, np.sign(slopes))
            climbed = (start + stride * (aim - start)).reshape(len(nearest), len(k), sites)
            for usage in climbed:
                usage[(usages == usage).all(axis=2).any(axis=0)] = np.nan
                usages = np.concatenate([usages, usage[None]])
            worst = _merged(worst, corners.worst_of(trials, steps, climbed, envelope_mw), usages)
        self.corners[k] = corners.count_corners(usages)
        drawn = corners.draws(self._rng, self._question.draws, len(k), sites)
        by_draws = corners.worst_of(trials, steps, drawn, envelope_mw)
        usages = np.concatenate([usages, drawn])
        worst = _merged(worst, by_draws, usages, len(drawn))

        used = room_used(worst.excess, self._idle[k])
        exports = (usages.sum(axis=2) >= 0)[worst.usage, each[:, None]]
        new = np.full((2, *self._usages.shape[1:]), np.nan)
        for side, mine in enumerate((exports, ~exports)):
            column = np.where(mine, used, -np.inf).argmax(axis=1)
            usage = self.nearest[side][0][k] = usages[worst.usage[each, column], each]
            broken = worst.excess[each, column] > 0
            new[side, k[broken]] = usage[broken]
        if len(drawn):
            column = room_used(by_draws.excess, self._idle[k]).argmax(axis=1)
            self.nearest[2][0][k] = drawn[by_draws.usage[each, column], each]
        self._usages = np.concatenate([self._usages, new[np.isfinite(new).any(axis=(1, 2))]])
        self.holds[k] = worst.excess.max(axis=1) <= 0
        return k[~self.holds[k]]

    def bindings(self) -> list[Binding]:
        """What a slightly wider export limit would break, and a slightly wider import limit."""
        trials, baseline, found = self.trials, self.trials.baseline, []
        now = corners.worst_of(trials, self._steps, self._usages, self.envelope_mw).excess
        for side in (0, 1):
            wider_mw = self.envelope_mw.copy()
            wider_mw[:, side] = JUST_ABOVE**5 * wider_mw[:, side] + 10 * baseline.least_mw
            wider_mw = np.minimum(wider_mw, self._ratings_mw)
            excess = corners.worst_of(trials, self._steps, self._usages, wider_mw).excess
            column = ((excess - now) / np.maximum(-now, 0.05)).argmax(axis=1)
            rated = map(np.all, (self.envelope_mw >= (1 - 1e-9) * self._ratings_mw)[:, side])
            found.append(
                [
                    Binding(int(step), RATING) if full else baseline.binding(step, one)
                    for step, one, full in zip(self._steps, column, rated, strict=True)
                ]
            )
        return [one for pair in zip(*found, strict=True) for one in pair]

    def settle_live(self) -> BoolArray:
        """Returns which (steps, 2) limits had to shrink."""
        playback = Playback(self.trials, self._steps, self.envelope_mw, self._rng)
        usages = [*self._usages[:2], *(usage for usage, _ in self.nearest[:2])]
        self.holds &= ~playback.settle(usages, self._question.draws)
        self.nearest += [(usage, playback.controls(usage)) for usage in usages[:2]]
        before_mw, self.envelope_mw = self.envelope_mw, playback.envelope_mw
        return np.asarray((self.envelope_mw < before_mw).any(axis=2))


def _merged(
    first: corners.Worst, second: corners.Worst, usages: FloatArray, count: int = CLIMBED_LIMITS
) -> corners.Worst:
    """``second`` is over the last ``count`` of the usages."""
    worse = second.excess > first.excess
    usage = np.where(worse, second.usage + len(usages) - count, first.usage)
    return corners.Worst(np.maximum(first.excess, second.excess), usage)
