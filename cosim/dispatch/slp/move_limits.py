"""A trust region for each setpoint."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.optimisation.formulation import Formulation
from cosim.optimisation.program import Solution

REACH = 10.0
"""Room to mend an error even with assets that move it only weakly."""


class MoveLimits:
    """Bounds how far each variable that the network feels may move from the last solution.

    There are none at first. They end the jumps between far vertices that cuts alone are slow to
    stop, and at last shrink the steps until a linearisation is exact.
    """

    def __init__(self, formulation: Formulation) -> None:
        self._program = program = formulation.program
        follows = np.ones(formulation.p_mw.shape, dtype=bool)
        follows[:, : formulation.context.slack.shape[1]] = ~formulation.context.slack
        step_of, asset_of = np.full((2, len(program.lower)), -1)
        for power in (formulation.p_mw, formulation.q_mvar):
            felt = (power.coefs != 0) & follows[:, :, None]
            step_of[power.cols[felt]], asset_of[power.cols[felt]], _ = np.nonzero(felt)
        felt = formulation.controls.coefs != 0
        step_of[formulation.controls.cols[felt]] = np.nonzero(felt)[0]
        step_of[program.integers] = -1
        self._cols = np.flatnonzero(step_of >= 0)
        self._step, self._asset = step_of[self._cols], asset_of[self._cols]
        self._exempt = np.zeros(len(self._cols), dtype=bool)
        self._lower, self._upper = program.lower[self._cols], program.upper[self._cols]
        self._scale_mw = formulation.system.scale_mw
        self._span_mw = np.minimum(self._upper - self._lower, self._scale_mw)
        self._radius_mw = np.full(len(self._cols), np.inf)
        self._centre: FloatArray | None = None
        self._last_move_mw = np.zeros(len(self._cols))
        self._imposed = False

    def lift(self) -> None:
        self._radius_mw[:] = np.inf
        self._last_move_mw[:] = 0
        self.impose()

    def exempt(self, slack: BoolArray) -> None:
        """(steps, sources): the units that commitment has made slacks, which must be free."""
        k = np.flatnonzero((self._asset >= 0) & (self._asset < slack.shape[1]))
        self._exempt[k] = slack[self._step[k], self._asset[k]]

    def impose(self) -> None:
        self._radius_mw[self._exempt] = np.inf
        limited = bool(np.isfinite(self._radius_mw).any())
        if self._centre is not None and (limited or self._imposed):
            lower = np.maximum(self._lower, self._centre - self._radius_mw)
            upper = np.minimum(self._upper, self._centre + self._radius_mw)
            self._program.set_bounds(self._cols, lower, upper)
            self._imposed = limited

    def pressure(self, solution: Solution, price: FloatArray) -> FloatArray:
        """What each move limit costs for each MW, as a share of its step's price."""
        if not self._imposed:
            return np.zeros(len(self._cols))
        x, reduced = solution.x[self._cols], solution.reduced_costs[self._cols]
        slack_mw = 1e-9 * self._scale_mw
        held = np.where(reduced > 0, x > self._lower + slack_mw, x < self._upper - slack_mw)
        return held * np.abs(reduced) / price[self._step]

    def withheld_mw(self, pressure: FloatArray) -> float:
        """About what doubling all move limits would gain."""
        pressed = pressure > 0
        return float(pressure[pressed] @ np.minimum(self._radius_mw, self._span_mw)[pressed])

    def widen(self, chosen: BoolArray, factor: float) -> None:
        self._radius_mw[chosen] *= factor

    def follow(self, solution: Solution, unsettled: BoolArray, pressure: FloatArray) -> None:
        """Move to a solution. What turned back in an ``unsettled`` step may move half as far
        from now on, and what pressed on against its limit may move further."""
        x = np.clip(solution.x[self._cols], self._lower, self._upper)
        move_mw = x - (x if self._centre is None else self._centre)
        move_mw[np.abs(move_mw) < 1e-9 * self._scale_mw] = 0
        turned = move_mw * self._last_move_mw < 0
        halved = turned & unsettled[self._step]
        self._radius_mw[halved] = np.abs(move_mw[halved]) / 2
        self._radius_mw[(pressure > 0) & ~turned] *= 1.5
        self._last_move_mw = np.where(move_mw == 0, self._last_move_mw, move_mw)
        self._centre = x

    def close_in(self, error_mw: FloatArray) -> None:
        """Allow each step to move by a few times its error, shared among its variables."""
        total_mw = np.bincount(self._step, self._span_mw)[self._step]
        share = np.maximum(self._span_mw / np.maximum(total_mw, 1e-300), 1e-9)
        self._radius_mw = np.minimum(self._radius_mw, REACH * error_mw[self._step] * share)

    def retreat(self, steps: BoolArray, solution: Solution) -> None:
        """Halve the moves that made these steps diverge."""
        if self._centre is not None:
            chosen = steps[self._step]
            moved_mw = np.abs(solution.x[self._cols] - self._centre)
            self._radius_mw[chosen] = np.maximum(moved_mw / 2, 1e-3 * self._span_mw)[chosen]
