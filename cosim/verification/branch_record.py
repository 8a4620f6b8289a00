"""The branch flows of a replay: every branch's totals, and the series of those that are wanted."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, storage_dtype
from cosim.model.time import TimeAxis
from cosim.powerflow.branch_flows import BranchFlows, GivesBranchFlows
from cosim.powerflow.flow import Simulator

TOTALS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "i_max_ka", "losses_mwh")


class BranchRecord:
    """Each step counts once, from the first simulator that solves it."""

    def __init__(self, time: TimeAxis, kept: BoolArray) -> None:
        """``kept`` says for each branch whether to keep its series."""
        self._time, self.kept = time, kept
        self._recorded = np.zeros(len(time), dtype=bool)
        self._totals = np.full((len(TOTALS), len(kept)), np.nan)
        shape = int(kept.sum()), len(BranchFlows._fields), len(time)
        self.series: FloatArray = np.empty(shape, storage_dtype(int(np.prod(shape))))
        """(kept branches, fields of BranchFlows, steps)"""

    def emptied(self) -> "BranchRecord":
        return BranchRecord(self._time, self.kept)

    def listening_to(self, simulator: Simulator) -> Simulator:
        if isinstance(simulator, GivesBranchFlows):
            return simulator.with_branch_flows(self._take)
        return simulator

    def _take(self, time_ns: IntArray, flows: BranchFlows) -> None:
        steps = np.searchsorted(self._time.ns, time_ns)
        if not (new := ~self._recorded[steps]).all():
            steps, flows = steps[new], BranchFlows(*(values[:, new] for values in flows))
        if not len(steps):
            return
        self._recorded[steps] = True
        in_a_row = (np.diff(steps) == 1).all()
        at = slice(steps[0], steps[-1] + 1) if in_a_row else steps
        for field, values in enumerate(flows):
            self.series[:, field, at] = values if self.kept.all() else values[self.kept]
        if not self.kept.all():
            self._add_to_totals(flows)

    def _add_to_totals(self, flows: BranchFlows) -> None:
        picks = np.fmin, np.fmax, np.fmin, np.fmax, np.fmax
        values = flows.p_mw, flows.p_mw, flows.q_mvar, flows.q_mvar, flows.i_ka
        for total, pick, part in zip(self._totals, picks, values, strict=False):
            pick(total, pick.reduce(part, axis=1), out=total)
        lost_mwh = self._time.step_h * flows.losses_mw.sum(axis=1, dtype=float)
        self._totals[-1] = np.nan_to_num(self._totals[-1]) + lost_mwh

    def closed(self, converged: BoolArray) -> "BranchRecord | None":
        """With the diverged steps blank. None if a solved step is missing from the totals."""
        if (converged & ~self._recorded).any():
            return None
        if self.kept.all() and converged.any():
            solved = self.series if converged.all() else self.series[:, :, converged]
            self._add_to_totals(BranchFlows(*solved.swapaxes(0, 1)))
        self.series[:, :, ~converged] = np.nan
        return self

    @property
    def totals(self) -> dict[str, FloatArray]:
        return dict(zip(TOTALS, self._totals + 0.0, strict=True))
