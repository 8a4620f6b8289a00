"""Automatic taps and shunts, whose positions carry from each step to the next.

A step depends on the one before it, and yet the load flows are solved in batches: the regulators
are followed through all steps on predicted voltages, every state that they visit is solved, and
this is repeated until no voltage on their way is a prediction.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.controls.timed import Reversed, TimedRule
from cosim.powerflow.flow import Setpoints, Simulator

BLOCK_STEPS = 2_200
"""Steps that are followed together. A wrong prediction makes all after it be followed again."""
BLOCK_VALUES = 2_000_000
"""The same in steps times quantities, which bounds the memory."""
CONTINUOUS_TOLERANCE_PU = 1e-9
CONTINUOUS_ROUNDS = 40
SENSING_PU = 1e-7
"""The tolerance of the load flows that decide whole positions."""
ROUGH_PU, ROUGH_STEPS = 3e-3, 200
"""Over many steps most positions leave their start, so the first load flows only predict."""
NONE_REVERSED = Reversed()


@dataclass(frozen=True, eq=False)
class Regulated:
    controls: FloatArray
    """(steps, controls)"""
    hunting: BoolArray
    """(steps, controls): it moves to and fro without end, and is left nearest to its band."""
    reverse: Reversed = NONE_REVERSED
    """After the last step."""


def regulate(
    system: System,
    simulator: Simulator,
    setpoints: Setpoints,
    before: FloatArray | None = None,
    expected: FloatArray | None = None,
    reversed_before: Reversed | None = None,
) -> Regulated:
    """``setpoints`` are consecutive steps. ``before`` holds each control's setting before the
    first of them, and defaults to the saved ones. ``expected`` is the result for setpoints much
    like these, which saves load flows and changes no position."""
    controls, hunting = setpoints.controls.astype(float), np.zeros(setpoints.controls.shape, bool)
    if not (columns := system.regulated):
        return Regulated(controls, hunting)
    saved = np.array([control.saved for control in system.controls])
    start = (saved if before is None else before)[columns].astype(float)
    values = len(system.assets if hasattr(simulator, "sense") else system.quantities)
    size = min(max(96, BLOCK_VALUES // values), BLOCK_STEPS)
    reverse = saved_reversed(system) if reversed_before is None else reversed_before
    is_timed = any((rule := control.regulator) and rule.timing for control in system.controls)
    for first in range(0, len(setpoints), size):
        block = slice(first, first + size)
        if is_timed:
            regulators: _Regulators = _TimedRegulators(
                system, simulator, setpoints[block], start, reverse
            )
        else:
            regulators = _Regulators(system, simulator, setpoints[block], start)
        if expected is not None:
            regulators.expect(expected[block, columns])
        found = regulators.follow()
        controls[block, columns], hunting[block, columns] = found
        start = found[0][-1]
        if isinstance(regulators, _TimedRegulators):
            reverse = regulators.reverse[-1]
    return Regulated(controls, hunting, reverse)


def saved_reversed(system: System) -> Reversed:
    """By their places among ``system.regulated``."""
    rules = (system.controls[k].regulator for k in system.regulated)
    backs = (rule and rule.timing and rule.timing.reverse for rule in rules)
    return Reversed(k for k, back in enumerate(backs) if back and back.is_saved)


class _Regulators:
    """Arrays are over the regulators. A state is a step and the discrete positions."""

    def __init__(
        self, system: System, simulator: Simulator, setpoints: Setpoints, start: FloatArray
    ) -> None:
        self._simulator, self._setpoints, self._start = simulator, setpoints, start
        self._columns, self._can_sense = system.regulated, hasattr(simulator, "sense")
        controls = [system.controls[k] for k in self._columns]
        rules = [control.regulator for control in controls if control.regulator is not None]
        self._inputs = sum(rule.timing.inputs for rule in rules if rule.timing)
        self._low, self._high = np.array([(c.low, c.high) for c in controls], dtype=float).T
        self._vm_min_pu, self._vm_max_pu = np.array([(r.vm_min_pu, r.vm_max_pu) for r in rules]).T
        self._continuous = np.array([rule.continuous for rule in rules])
        moves = np.array([rule.direction * rule.increment for rule in rules]) * ~self._continuous
        level = np.array([rule.level for rule in rules])
        self._moves = [moves * (level == one) for one in np.unique(level[~self._continuous])]
        self._known: dict[tuple[int, bytes], tuple[FloatArray, FloatArray]] = {}
        """For each step and state, the positions with the continuous ones settled, and voltages."""
        self._last: list[tuple[FloatArray, FloatArray]] = []
        """The same of each step's latest state, from which its others are predicted."""

    def expect(self, positions: FloatArray) -> None:
        """Solve, in one batch, each state on the way through these (steps, regulators)."""
        goal = np.where(self._continuous, self._start, positions) + 0.0
        steps, state = np.arange(len(goal)), np.vstack([self._start, goal[:-1]])
        visits = [(steps, state)]
        while (away := (state != goal[steps]).any(axis=1)).any():
            steps, state = steps[away], state[away]
            left = goal[steps] - state
            state = np.where(np.abs(left) <= 1, goal[steps], state + np.sign(left))
            visits.append((steps, state))
        steps, states = map(np.concatenate, zip(*visits, strict=True))
        self._learn(steps, states, np.where(self._continuous, positions[steps], states))

    def follow(self) -> tuple[FloatArray, BoolArray]:
        """The (steps, regulators) positions, and where they hunt."""
        steps = np.arange(len(self._setpoints))
        positions = np.tile(self._start, (len(steps), 1))
        hunting = np.zeros(positions.shape, dtype=bool)
        if not self._last:
            rough = len(steps) >= ROUGH_STEPS and self._can_sense and not self._continuous.any()
            self._learn(steps, positions, positions.copy(), rough)
        sure, start = 0, self._start
        while sure < len(steps):
            guesses: list[tuple[int, FloatArray]] = []
            state = start
            for step in range(sure, len(steps)):
                state, hunting[step] = self._settle(step, state, guesses)
                if not guesses:
                    sure, start = step + 1, state
                    positions[step] = self._known[step, state.tobytes()][0]
            if guesses:
                rows, states = (np.array(part) for part in zip(*guesses, strict=True))
                self._learn(rows, states, states.copy())
        return positions, hunting

    def _sensed_pu(self, steps: IntArray, positions: FloatArray, rough: bool = False) -> FloatArray:
        """Each regulator's own value, and then their further inputs. A simulator may offer these
        alone, as ``sense``, at less cost than a run."""
        setpoints = self._setpoints[steps]
        controls = setpoints.controls.astype(float)
        controls[:, self._columns] = positions
        setpoints = replace(setpoints, controls=controls)
        if (sense := getattr(self._simulator, "sense", None)) is not None:
            whole_pu = ROUGH_PU if rough else SENSING_PU
            return sense(setpoints, CONTINUOUS_TOLERANCE_PU if self._continuous.any() else whole_pu)
        flow = self._simulator.run(setpoints)
        return np.hstack([flow.regulated_vm_pu, flow.sensed[:, : self._inputs]])

    @cached_property
    def _slopes(self) -> FloatArray:
        """(voltages, positions), from one move of each towards the middle of its range."""
        way = np.where(self._start > (self._low + self._high) / 2, -1.0, 1.0)
        tried = np.vstack([self._start, self._start + np.diag(way)])
        sensed_pu = self._sensed_pu(np.full(len(tried), self._solved_step), tried)
        return np.nan_to_num((sensed_pu[1:] - sensed_pu[0]).T * way)

    @cached_property
    def _whole_slopes(self) -> FloatArray:
        return self._slopes * ~self._continuous

    def _learn(
        self, steps: IntArray, states: FloatArray, positions: FloatArray, rough: bool = False
    ) -> None:
        """``positions`` are the states with a first guess at the continuous ones."""
        sensed_pu = self._sensed_pu(steps, positions, rough)
        if not self._last:
            self._last = [(positions[0], sensed_pu[0])] * len(self._setpoints)
            self._solved_step = steps[np.argmax(np.isfinite(sensed_pu).sum(axis=1))]
        if self._continuous.any():
            self._settle_continuous(steps, positions, sensed_pu)
        for step, state, found, vm_pu in zip(
            steps.tolist(), states, positions, sensed_pu, strict=True
        ):
            self._last[step] = solved = found, vm_pu
            if not rough:
                self._known[step, state.tobytes()] = solved

    def _settle_continuous(
        self, steps: IntArray, positions: FloatArray, sensed_pu: FloatArray
    ) -> None:
        """In place. Changers that hold one voltage together move alike, by the pseudo-inverse."""
        middle_pu, own = (self._vm_min_pu + self._vm_max_pu) / 2, np.diag(self._slopes)
        rows, slopes = np.arange(len(steps)), self._slopes[: len(own)]
        for _ in range(CONTINUOUS_ROUNDS):
            vm_pu = sensed_pu[rows, : len(own)]
            error_pu = np.nan_to_num(middle_pu - vm_pu) * self._continuous
            stop = np.where(error_pu * own > 0, self._high, self._low)
            free = self._continuous & (positions[rows] != stop) & np.isfinite(vm_pu)
            move = np.zeros(error_pu.shape)
            for pattern in np.unique(free, axis=0):
                same = (free == pattern).all(axis=1)
                inverse = np.linalg.pinv(slopes * np.outer(pattern, pattern), rcond=1e-6)
                move[same] = error_pu[same] @ inverse.T
            moving = (np.abs(move * own) > CONTINUOUS_TOLERANCE_PU).any(axis=1)
            if not len(rows := rows[moving]):
                return
            positions[rows] = np.clip(positions[rows] + move[moving], self._low, self._high)
            sensed_pu[rows] = self._sensed_pu(steps[rows], positions[rows])

    def _voltages_pu(
        self, step: int, state: FloatArray, guesses: list[tuple[int, FloatArray]]
    ) -> FloatArray:
        if (found := self._known.get((step, state.tobytes()))) is not None:
            return found[1]
        guesses.append((step, state))
        positions, vm_pu = self._last[step]
        return vm_pu + self._whole_slopes.dot(state - positions)

    def _settle(
        self, step: int, state: FloatArray, guesses: list[tuple[int, FloatArray]]
    ) -> tuple[FloatArray, BoolArray | bool]:
        """As in pandapower: all regulators of a level that are out of their bands move at once."""
        hunting: BoolArray | bool = False
        vm_pu = self._voltages_pu(step, state, guesses)
        for moves in self._moves:
            visited: dict[bytes, tuple[FloatArray, FloatArray]] = {}
            while (
                wanted := moves * (1 * (vm_pu < self._vm_min_pu) - (vm_pu > self._vm_max_pu))
            ).any():
                following = np.clip(state + wanted, self._low, self._high) + 0.0
                if (following == state).all():
                    break
                visited[state.tobytes()] = state, vm_pu
                if (key := following.tobytes()) in visited:
                    cycle = list(visited.values())[list(visited).index(key) :]
                    hunting = hunting | (np.ptp([one for one, _ in cycle], axis=0) > 0)
                    state, vm_pu = min(cycle, key=lambda one: self._excess_pu(one[1]))
                    break
                state, vm_pu = following, self._voltages_pu(step, following, guesses)
        return state, hunting

    def _excess_pu(self, vm_pu: FloatArray) -> float:
        vm_pu = vm_pu[: len(self._columns)]
        return float(np.nansum(np.abs(vm_pu - np.clip(vm_pu, self._vm_min_pu, self._vm_max_pu))))


class _TimedRegulators(_Regulators):
    def __init__(
        self,
        system: System,
        simulator: Simulator,
        setpoints: Setpoints,
        start: FloatArray,
        reverse: Reversed,
    ) -> None:
        super().__init__(system, simulator, setpoints, start)
        self._rule = TimedRule([system.controls[k] for k in self._columns])
        self.reverse = [reverse] * (len(setpoints) + 1)
        """Before each step, and after the last."""
        self._settled: dict[tuple[int, bytes, Reversed], tuple[FloatArray, Reversed]] = {}

    def _settle(
        self, step: int, state: FloatArray, guesses: list[tuple[int, FloatArray]]
    ) -> tuple[FloatArray, BoolArray | bool]:
        reverse, guessed = self.reverse[step], len(guesses)
        if (known := self._settled.get(begun := (step, state.tobytes(), reverse))) is not None:
            state, self.reverse[step + 1] = known
            return state, False
        visited: dict[tuple[bytes, Reversed], tuple[FloatArray, FloatArray]] = {}
        while (key := (state.tobytes(), reverse)) not in visited:
            sensed = self._voltages_pu(step, state, guesses)
            found = self._rule.following(state.tolist(), sensed.tolist(), reverse)
            if found is None:
                self.reverse[step + 1] = reverse
                if len(guesses) == guessed:
                    self._settled[begun] = state, reverse
                return state, False
            visited[key] = state, sensed
            state, reverse = np.array(found[0]), found[1]
        cycle = list(visited.values())[list(visited).index(key) :]
        self.reverse[step + 1] = reverse
        nearest = min(cycle, key=lambda one: self._excess_pu(one[1]))[0]
        return nearest, np.ptp([one for one, _ in cycle], axis=0) > 0
