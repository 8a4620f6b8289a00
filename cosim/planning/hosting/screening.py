"""Which steps of a long study could break a limit, without a load flow of each.

A linear model of each limit that is within the plant's reach ranks all steps. They are solved from
the top, until the rest lie further from their limits than several times the model's worst error.
"""

from functools import cached_property

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.planning.hosting.baseline import Baseline, allowance
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.trials import Trials

FIRST_BATCH = 192
SAMPLE_STEPS = 64
"""Spread evenly, and solved whatever the model says."""
MOST_MODELS = 24
SAFETY = 3.0
LEAST_MARGIN = 5e-4
"""As a share of the plant's effect."""


class Screen:
    """For steps that do not depend on one another, under one assignment of roles."""

    def __init__(self, baseline: Baseline, injected_pu: FloatArray, steps: IntArray) -> None:
        self._baseline, self._injected_pu, self._steps = baseline, injected_pu, steps

    @cached_property
    def _inputs(self) -> tuple[IntArray, FloatArray]:
        """Which of all P, Q and settings change with time, and their (steps, those) deviations."""
        setpoints, moving, deviations = self._baseline.setpoints, [], []
        for values in (setpoints.p_mw, setpoints.q_mvar, setpoints.controls):
            moving.append(np.ptp(values, axis=0) > 0)
            chosen = values[np.ix_(self._steps, moving[-1])]
            deviations.append((chosen - chosen.mean(axis=0)).astype(np.float32))
        return np.flatnonzero(np.concatenate(moving)), np.hstack(deviations)

    def failing(self, trials: Trials, size_mw: float, known: IntArray) -> tuple[IntArray, int]:
        """Steps that break a limit at this size, the worst first, and how many were solved.
        ``known`` holds those that are nearest to a limit so far."""
        steps, spread = self._steps, np.linspace(0, len(self._steps) - 1, SAMPLE_STEPS)
        places = np.union1d(np.searchsorted(steps, known), spread.astype(np.int64))
        excess = self._solve(trials, size_mw, places)
        if (worst := excess.max(axis=1)).max() > 0:
            return _worst_first(steps[places], worst), len(places)
        columns, effect = self._within_reach(steps[places], excess[:, :-1])
        if not len(columns):
            return steps[:0], len(places)
        around = places[excess[:, columns].argmax(axis=0)]
        model = self._model(trials, size_mw, around, columns, excess[:, columns].max(axis=0))
        score = (model / effect[columns, None].astype(np.float32)).max(axis=0)
        score[places], solved, batch, error = -np.inf, len(places), FIRST_BATCH, 0.0
        while solved < len(steps):
            batch = min(batch, len(steps) - solved)
            places = np.sort(np.argpartition(-score, batch - 1)[:batch])
            excess, solved = self._solve(trials, size_mw, places), solved + batch
            if (worst := excess.max(axis=1)).max() > 0:
                return _worst_first(steps[places], worst), solved
            # Limits without a model count too, so that one which stands out shows as an error.
            error = max(error, ((excess[:, :-1] / effect).max(axis=1) - score[places]).max())
            score[places], batch = -np.inf, 2 * batch
            if score.max() + SAFETY * error + LEAST_MARGIN < 0:
                break
        return steps[:0], solved

    def _solve(self, trials: Trials, size_mw: float, places: IntArray) -> FloatArray:
        steps = self._steps[places]
        swept = trials.sweep(steps, size_mw * self._injected_pu[steps, None])
        return np.vstack([excess for excess, _ in swept])

    def _within_reach(self, steps: IntArray, excess: FloatArray) -> tuple[IntArray, FloatArray]:
        """The columns to model, and the most that the plant adds to the excess of each column."""
        baseline, base = self._baseline, self._baseline.values[steps]
        before = baseline.limits.excess(base, steps, base)
        added = np.where(excess > -FAR / 2, excess + allowance(before) - before, 0.0)
        effect = np.maximum(added.max(axis=0), 1e-3)
        score = np.where(np.minimum(baseline.peak, -1) + 2 * effect > 0, excess / effect, -np.inf)
        # First each limit that is the nearest in some step, since the others often only follow.
        leads = np.isin(np.arange(len(effect)), score.argmax(axis=1))
        nearest = score.max(axis=0)
        order = np.lexsort((-nearest, ~leads))
        return order[np.isfinite(nearest[order])][:MOST_MODELS], effect

    def _model(
        self,
        trials: Trials,
        size_mw: float,
        around: IntArray,
        columns: IntArray,
        excess: FloatArray,
    ) -> FloatArray:
        """(columns, steps): each column's excess, exact at its place in ``around``.

        Mostly only the plant's effect is modelled, and added to the baseline's exact value. But a
        magnitude that the plant dominates has lost the baseline's kink, and is modelled whole.
        """
        baseline, limits, steps = self._baseline, self._baseline.limits, self._steps
        (places, case), each = np.unique(around, return_inverse=True), np.arange(len(columns))
        power_mw, rows = size_mw * self._injected_pu[steps], limits.row[columns]
        slopes, values = [], []
        for setpoints in (
            trials.held(steps[places], power_mw[places, None]),
            trials.without(steps[places]),
        ):
            flow, gradients = trials.simulator.linearise(setpoints)
            slopes.append(gradients.with_controls(case, rows))
            values.append(flow.quantities()[case, rows])
        whole = limits.kind[columns] > Kind.VOLTAGE
        whole &= np.abs(values[0] - values[1]) > 0.25 * values[1]
        plant = trials.columns[0]
        by_plant = slopes[0][0][:, plant] + trials.mvar_per_mw * slopes[0][1][:, plant]
        by_p, by_q, by_control = (
            loaded - ~whole[:, None] * bare for loaded, bare in zip(*slopes, strict=True)
        )
        moving, inputs = self._inputs
        own = [np.delete(by, trials.added, axis=1) for by in (by_p, by_q)]
        per_unit = limits.per_unit[columns, None]
        by_input = np.nan_to_num(np.hstack([*own, by_control])[:, moving] * per_unit)
        model = by_input.astype(np.float32) @ inputs.T
        model += (by_plant[:, None] * per_unit).astype(np.float32) * power_mw.astype(np.float32)
        if len(k := np.flatnonzero(~whole | (baseline.peak[columns] > -1))):
            every = np.arange(len(baseline.values))
            before = limits.excess(baseline.values, every, baseline.values, columns[k]).T[:, steps]
            model[k] += ~whole[k, None] * before - allowance(before)
        return model + (excess - model[each, around])[:, None].astype(np.float32)


def _worst_first(steps: IntArray, worst: FloatArray) -> IntArray:
    return steps[np.argsort(-worst)[: np.count_nonzero(worst > 0)]]
