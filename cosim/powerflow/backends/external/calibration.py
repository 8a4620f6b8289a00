"""How far the study's own network can stand in for an outside simulator's slopes.

Two answers for one time give a secant in each network, at no cost in load flows. Their ratio
scales each quantity's slopes, and what that leaves unexplained shows where they are of no use.
Voltages are nearly linear, so a trial of one setpoint also mends their slopes by that setpoint.
"""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Slopes
from cosim.powerflow.topology import Role, Topology

LEAST_MOVE = 1e-3
"""Of the peak demand. A shorter secant is mostly the load flow's tolerance."""
GAIN_RANGE = 0.1, 10.0
LOSS_ERROR = 0.005
"""An error in the marginal losses that is too large to find the optimum with."""
LIMIT_ERROR = 0.25
"""The same for a quantity at its limit, as a share of its change."""
NEAR = 10.0
"""In the check's tolerances, how close to its limit a quantity is at it."""
MOST_MENDED = 1.0
"""Of a voltage's steepest slope. A trial that is further off has met noise, or moved a tap."""
KEPT_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class _Answer:
    given: FloatArray
    theirs: FloatArray
    ours: FloatArray


def deciding_powers(at: Setpoints) -> FloatArray:
    """(cases, 2 * assets): each P and Q, and zero for those that the load flow decides."""
    given, sources = np.nan_to_num([at.p_mw, at.q_mvar]), at.roles.shape[1]
    given[0, :, :sources] *= at.roles != Role.SLACK
    given[1, :, :sources] *= at.roles == Role.POWER
    return np.hstack(list(given))


class Calibration:
    def __init__(self, system: System, topology: Topology, alike: IntArray) -> None:
        """``alike`` gives for each asset the first that acts as it does."""
        self._system, self._topology, index = system, topology, system.quantities
        self._site, self._voltages = np.r_[alike, len(alike) + alike], index.rows(Kind.VOLTAGE)
        self._trials: dict[bytes, dict[int, FloatArray]] = {}
        """By roles and setpoint, the (2, voltages) slopes in their network and in ours."""
        self._products, self._squares, self._count = *np.zeros((2, len(index))), 0
        self._tolerance = np.array(
            [TOLERANCES.get(kind, POWER_TOLERANCE * system.scale_mw) for kind in Kind]
        )[index.kind]
        self._last: dict[tuple[int, bytes], _Answer] = {}
        self.differs = False
        """The two networks have given different answers."""
        self.misleading = False
        """Even the scaled slopes were far off, since this was last cleared."""

    @property
    def _gain(self) -> FloatArray:
        """(quantities,). One that has hardly moved keeps the slopes that it has."""
        prior = (self._tolerance / self._system.scale_mw) ** 2
        return np.clip((self._products + prior) / (self._squares + prior), *GAIN_RANGE)

    def scaled(self, gradients: Gradients, roles: IntArray) -> Gradients:
        """Of a source's power, only the part that is losses is scaled."""
        gain = self._gain
        mends = self._mends(gain)

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            factor = gain[quantities, None]
            by_p, by_q, by_control = (
                factor * np.nan_to_num(part) for part in gradients.with_controls(steps, quantities)
            )
            k, sources = self._system.quantities.locate(quantities, Kind.SOURCE_P)
            by_p[k] += (1 - factor[k]) * self._lossless_slopes(roles[steps[k]], sources)
            k, voltages = self._system.quantities.locate(quantities, Kind.VOLTAGE)
            for key, (table, column) in mends.items():
                same = (roles[steps[k]] == np.frombuffer(key, roles.dtype)).all(axis=1)
                lack, tried = table[:, voltages[same]][:, :, column]
                now = np.hstack([by_p[k[same]], by_q[k[same]]])
                # What they lack grows with the slopes themselves, from one case to another.
                growth = np.divide(now, tried, out=np.ones_like(now), where=tried != 0)
                by_p[k[same]], by_q[k[same]] = np.hsplit(now + lack * growth.clip(0.5, 2), 2)
            return by_p, by_q, by_control

        return Gradients(slopes)

    def _mends(self, gain: FloatArray) -> dict[bytes, tuple[FloatArray, IntArray]]:
        """By roles: (2, voltages, trials) of what the scaled slopes lack and of those slopes, and
        the trial of each asset's P and then Q. The last is a trial of zeros, for the untried."""
        mends = {}
        for key, trials in self._trials.items():
            theirs, ours = np.transpose(list(trials.values()), (1, 2, 0))
            ours = gain[self._voltages, None] * ours
            most = MOST_MENDED * np.abs(ours).max(axis=1, keepdims=True)
            lack = np.where(np.abs(theirs - ours) <= most, theirs - ours, 0.0)
            column = np.full(len(self._site), -1)
            column[list(trials)] = range(len(trials))
            mends[key] = np.pad([lack, ours], ((0, 0), (0, 0), (0, 1))), column[self._site]
        return mends

    def _lossless_slopes(self, roles: IntArray, sources: IntArray) -> FloatArray:
        """(pairs, assets): of these sources' power, in a network without losses."""
        island, signs = self._topology.island, self._system.signs
        own = np.arange(len(island)) == sources[:, None]
        slack = roles[np.arange(len(sources)), sources] == Role.SLACK
        fed = (island == island[sources, None]) & ~own
        return np.where(slack[:, None], -signs * fed, signs * own)

    def _values(self, at: Setpoints, flow: LoadFlow) -> FloatArray:
        """With the losses in place of each source's power."""
        values, p_mw = flow.quantities().astype(float), np.nan_to_num(at.p_mw)
        for k in range(at.roles.shape[1]):
            values[:, k] -= (self._lossless_slopes(at.roles, np.full(len(at), k)) * p_mw).sum(1)
        return values

    def learn(self, at: Setpoints, theirs: LoadFlow, ours: LoadFlow, trial: bool = False) -> None:
        """From both networks' load flows of these cases. A ``trial`` is a side step: no later
        secant starts from it, and it may move what the optimiser never will."""
        found = deciding_powers(at), self._values(at, theirs), self._values(at, ours)
        self.differs |= bool((np.abs(found[1] - found[2]) > self._tolerance).any())
        secants = []
        for row in np.flatnonzero(theirs.converged & ours.converged).tolist():
            key = int(at.time_ns[row]), at.roles[row].tobytes() + at.controls[row].tobytes()
            now = _Answer(*(part[row] for part in found))
            before = self._last.setdefault(key, now)
            move_mva = np.abs(move := now.given - before.given).sum()
            if move_mva < LEAST_MOVE * self._system.scale_mw:
                continue
            changes = np.nan_to_num([now.theirs - before.theirs, now.ours - before.ours])
            changes *= np.isfinite(now.theirs + before.theirs)
            self._products += changes[0] * changes[1] / move_mva**2
            self._squares += (changes[1] / move_mva) ** 2
            self._count += 1
            if not trial:
                self._last[key] = now
                secants.append((at.roles[row].tobytes(), move, changes, now.theirs))
            elif len(moved := np.flatnonzero(move)) == 1:
                trials = self._trials.setdefault(at.roles[row].tobytes(), {})
                trials[int(self._site[moved[0]])] = changes[:, self._voltages] / move[moved[0]]
        while len(self._last) * sum(part.shape[1] for part in found) > KEPT_VALUES:
            del self._last[next(iter(self._last))]
        self._judge(secants)

    def _judge(self, secants: list[tuple[bytes, FloatArray, FloatArray, FloatArray]]) -> None:
        gain, index = self._gain, self._system.quantities
        mends = self._mends(gain) if secants else {}
        for roles, move, (change, own_change), values in secants:
            expected = gain * own_change
            if roles in mends:
                table, column = mends[roles]
                width = table.shape[2]
                expected[self._voltages] += table[0] @ np.bincount(column % width, move, width)
            room = np.fmin(values - index.low, index.high - values) / self._tolerance
            # A search moves along a limit, so the change there says little of the slopes' size.
            usual = gain * np.sqrt(self._squares / self._count) * np.abs(move).sum()
            allowed = np.where(room < NEAR, LIMIT_ERROR * np.fmax(np.abs(change), usual), np.inf)
            allowed[index.rows(Kind.SOURCE_P)] = LOSS_ERROR * np.abs(move).sum()
            error = np.abs(change - expected)
            self.misleading |= bool((error > allowed + self._tolerance).any())
