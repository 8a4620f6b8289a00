"""The greatest total size, where sizes, batteries and curtailment have to be chosen together.

Each linear program holds the limits that have come near so far, linearised at the last solution.
"""

from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.expressions import Expr, concatenate
from cosim.optimisation.program import Program
from cosim.planning.hosting.baseline import blocks
from cosim.planning.hosting.batteries import BatteryTerms, keep_their_rules
from cosim.planning.hosting.capacity import Capacity, Growth, Search
from cosim.planning.hosting.cuts import (
    BREACH_PRICE,
    add_cuts,
    highest,
    room_used,
)
from cosim.planning.hosting.limits import FAR
from cosim.planning.hosting.trials import Trials

MOST_ITERATIONS = 40
SETTLED = 2e-4
"""The change in total size, as a share of it, at which the search ends."""
STEADINESS = 1e-4
"""The price of moving a battery by a MW in all steps. Without it, the many schedules that
are equally good would each bring other limits near."""


class MoveLimits:
    """How far each variable may move. One that turns round gets half the room."""

    def __init__(self, room: FloatArray) -> None:
        self.room, self._last = room.astype(float), np.zeros(room.shape)

    def moved(self, move: FloatArray) -> None:
        turned, at_limit = move * self._last < 0, np.abs(move) >= 0.99 * self.room
        self.room[turned] = np.abs(move[turned]) / 2
        self.room[at_limit & (move * self._last > 0)] *= 1.5
        self._last = move


@dataclass(frozen=True, eq=False)
class Operation:
    sizes_mw: FloatArray
    """(sites,)"""
    injected_mw: FloatArray
    """(steps, sites and then batteries)"""
    initial_mwh: FloatArray
    """(all batteries,)"""


@dataclass(frozen=True, eq=False)
class SizeProgram:
    search: Search
    growth: Growth
    """Its trials have a column for each site, and then for each of ``batteries``."""
    injected_pu: FloatArray
    batteries: IntArray
    curtailed_share: float = 0.0

    def largest(self, start_mw: FloatArray) -> tuple[Capacity, Operation] | None:
        """From sizes that hold. None if no operation was found that keeps every limit."""
        baseline, system = self.search.baseline, self.search.baseline.system
        own_mw = -baseline.setpoints.p_mw[:, self.batteries].astype(float)
        initial_mwh = np.array([b.energy_mwh(b.soc_initial_percent) for b in system.batteries])
        now = Operation(start_mw, np.c_[np.outer(self.injected_pu, start_mw), own_mw], initial_mwh)
        room_mw = max(start_mw.max(), 0.01 * system.scale_mw)
        moves, cells = MoveLimits(np.full(len(start_mw), room_mw)), np.empty(0, dtype=np.int64)
        best, before, settled = None, now, 0
        for number in range(MOST_ITERATIONS):
            trials = self.growth.trials(now.sizes_mw.sum())
            near, worst, controls = self._survey(trials, now)
            if worst >= FAR:
                moves.room /= 2
                now = _between(before, now)
                continue
            total_mw = now.sizes_mw.sum()
            better = worst <= 0 and (best is None or total_mw > best.sizes_mw.sum())
            if better and keep_their_rules(
                trials, self.batteries, now.injected_mw, now.initial_mwh
            ):
                best = now
            steady = number and abs(total_mw - before.sizes_mw.sum()) <= SETTLED * total_mw
            settled = settled + 1 if steady else 0
            if settled > (1 if worst <= 0 else 5):
                break
            cells = np.union1d(cells, near)
            before, now = now, self._next(trials, now, controls, cells, moves.room)
            moves.moved(now.sizes_mw - before.sizes_mw)
        found = [self._stretched(best, True)] if best else []
        if not len(self.batteries) and best is not now and now.sizes_mw.any():
            found.append(self._stretched(now, False))
        return max(found, key=lambda pair: pair[0].size_mw, default=None)

    def _survey(self, trials: Trials, now: Operation) -> tuple[IntArray, float, FloatArray]:
        """The cells (step times columns, plus column) that are nearest to their limits, the
        largest excess, and the controls."""
        baseline, first = self.search.baseline, 0
        steps, by_step = (
            np.arange(baseline.system.steps),
            len(self.batteries) or self.curtailed_share,
        )
        cells, worst, controls = [], -FAR, []
        for excess, positions in trials.sweep(steps, now.injected_mw):
            used = room_used(excess, baseline.excess(steps[first : first + len(excess)]))
            used[:, -1] = 0
            if by_step:
                near = highest(used, 2, axis=1) & (used > 0.7)
            else:
                columns = highest(used.max(axis=0), 8 + 2 * len(now.sizes_mw), axis=0)
                near = highest(used, 1, axis=0) & columns & (used > 0.3)
            cells.append(first * excess.shape[1] + np.flatnonzero(near))
            first, worst = first + len(excess), max(worst, float(excess.max()))
            controls.append(positions)
        return np.concatenate(cells), worst, np.vstack(controls)

    def _next(
        self,
        trials: Trials,
        now: Operation,
        controls: FloatArray,
        cells: IntArray,
        room_mw: FloatArray,
    ) -> Operation:
        system, sites = self.search.baseline.system, len(now.sizes_mw)
        program = Program(system.scale_mw)
        top_mw = np.minimum(now.sizes_mw + room_mw, self.search.ceiling_mw)
        sizes_mw = program.variables(sites, np.maximum(now.sizes_mw - room_mw, 0), top_mw)
        step, column = np.divmod(cells, len(self.search.baseline.limits))
        plants_mw = sizes_mw[None] * self.injected_pu[:, None]
        if self.curtailed_share and len(cut := np.unique(step)):
            shape_pu, sign = np.abs(self.injected_pu), np.sign(self.injected_pu.sum())
            lost_mw = program.variables(len(cut), upper=sizes_mw[0] * shape_pu[cut])
            program.at_most(lost_mw.sum(), sizes_mw[0] * (self.curtailed_share * shape_pu.sum()))
            place = np.zeros(system.steps, dtype=np.int64)
            place[cut] = 1 + np.arange(len(cut))
            plants_mw = plants_mw - sign * concatenate([Expr.of([0.0]), lost_mw])[place][:, None]
        stored = BatteryTerms(program, trials, self.batteries, now.injected_mw[:, sites:])
        up_mw, down_mw = (program.variables(stored.most_mw.shape) for _ in range(2))
        program.equal(stored.most_mw - now.injected_mw[:, sites:], up_mw - down_mw)
        moved_mw = (up_mw + down_mw).sum() + stored.context.total("tie_break_mwh")
        breach_mw = stored.context.total("breach_mwh")
        for block in blocks(len(cells), len(system.quantities)):
            steps, case = np.unique(at := step[block], return_inverse=True)
            setpoints = trials.held(steps, now.injected_mw[steps], controls[steps])
            at_rest, slopes = trials.linearised(steps, setpoints, case, column[block])
            at_rest -= (slopes * now.injected_mw[at]).sum(axis=1)
            added = (plants_mw[at] * slopes[:, :sites]).sum(axis=1)
            excess = added + stored.effect(at, slopes[:, sites:]) + at_rest
            breach_mw = breach_mw + add_cuts(program, excess, slopes)
        steadiness = STEADINESS / min(system.steps, 100)
        program.minimise(BREACH_PRICE * breach_mw + steadiness * moved_mw - sizes_mw.sum(), 1e-2)
        solution = program.solve()
        return Operation(
            np.maximum(solution[sizes_mw], 0),
            np.c_[solution[plants_mw], stored.injected_mw(solution)],
            stored.initial_mwh(solution, now.initial_mwh),
        )

    def _stretched(self, found: Operation, holds: bool) -> tuple[Capacity, Operation]:
        """The plants scaled together until a limit is met, while the batteries do as found."""
        sites, total_mw = len(found.sizes_mw), float(found.sizes_mw.sum())
        if not total_mw:
            return Capacity(0.0), found

        def injected_mw(size_mw: float, steps: IntArray) -> FloatArray:
            powers_mw = found.injected_mw[steps]
            powers_mw[:, :sites] *= size_mw / total_mw
            return powers_mw

        ceiling_mw = self.search.ceiling_mw * total_mw / found.sizes_mw.max()
        search = replace(self.search, ceiling_mw=ceiling_mw, screen=None)
        growth = replace(self.growth, injected_mw=injected_mw)
        capacity = search.largest(growth, 1.002 * total_mw, total_mw * holds)
        lost = 1 - found.injected_mw[:, :sites].sum() / (total_mw * self.injected_pu.sum())
        every, factor = np.arange(len(self.injected_pu)), capacity.size_mw / total_mw
        stretched = Operation(
            factor * found.sizes_mw, injected_mw(capacity.size_mw, every), found.initial_mwh
        )
        return replace(capacity, curtailed_share=max(0.0, round(lost, 12))), stretched


def _between(first: Operation, second: Operation) -> Operation:
    return Operation(
        (first.sizes_mw + second.sizes_mw) / 2,
        (first.injected_mw + second.injected_mw) / 2,
        (first.initial_mwh + second.initial_mwh) / 2,
    )
