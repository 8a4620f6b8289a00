"""Sizes and dispatch in one mixed-integer program, where the LP alone would mislead."""

from contextlib import suppress
from time import monotonic

import numpy as np

from cosim.dispatch.options import Options
from cosim.model.arrays import FloatArray
from cosim.optimisation.program import Solution, SolverError
from cosim.planning.sizing.cutting_planes import SizeBounds
from cosim.planning.sizing.model import SizingModel
from cosim.planning.sizing.solver import Solver

START_SHARE = 0.1
"""Of the time, for a first schedule at the sizes to start from."""
START_GAP = 0.02
LEAST_S = 0.5


class MixedSolver(Solver):
    """For an ``exact`` model. Its MILPs share one ``time_limit_s``."""

    def __init__(self, model: SizingModel, options: Options, start: FloatArray) -> None:
        super().__init__(model, options, start=start)
        self._deadline_s = monotonic() + options.time_limit_s
        self._contexts = [block.formulation.context for block in model.blocks]
        if (whole := model.box.step > 0).any():
            units = self._program.variables(int(whole.sum()), kind="integer")
            self._program.equal(model.sizes[whole], units * model.box.step[whole])

    def _narrowed(self) -> tuple[SizeBounds, float | None]:
        return self._box, None

    def _solve_in(self, box: SizeBounds) -> tuple[Solution, float | None]:
        """With the integers held at their best, a last LP gives the shadow prices."""
        program, best, bound = self._program, None, -np.inf
        while True:
            self._set_bounds(program.integers)
            sizes = self._last if best is None else box.snapped(best[self.model.sizes])
            best = self._mixed(box, self._at(sizes) if len(program.integers) else None)
            bound = max(bound, best.bound)
            # Each context must get its binaries, so the list cannot be cut short.
            if not self._left_s or not any([one.separate(best) for one in self._contexts]):  # noqa: C419
                break
        pattern = best.x[program.integers]
        program.set_bounds(program.integers, pattern, pattern)
        return program.solve(relaxed=True), bound

    @property
    def _left_s(self) -> float:
        return max(self._deadline_s - monotonic(), 0.0)

    def _at(self, sizes: FloatArray) -> Solution | None:
        """At fixed sizes a schedule is found quickly, and the result is then no worse."""
        self._program.set_bounds(self._size_cols, sizes, sizes)
        with suppress(SolverError):
            limit_s = max(START_SHARE * self._options.time_limit_s, LEAST_S)
            return self._program.solve(time_limit_s=limit_s, mip_gap=START_GAP)
        return None

    def _mixed(self, box: SizeBounds, start: Solution | None) -> Solution:
        self._program.set_bounds(self._size_cols, box.low, box.high)
        # Batteries that burn energy are found out by a solution, which leaves time for another.
        limit_s = max(self._left_s / (2 if self._may_burn(start) else 1), LEAST_S)
        gap = self._options.window_mip_gap
        return self._program.solve(time_limit_s=limit_s, mip_gap=gap, start=start)

    def _may_burn(self, solution: Solution | None) -> bool:
        return solution is None or not all(one.keeps_exclusions(solution) for one in self._contexts)
