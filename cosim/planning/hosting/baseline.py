"""The study as it runs with nothing added."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, storage_dtype
from cosim.model.controllable import with_plants_as_saved
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.planning.hosting.limits import FAR, Binding, Limits
from cosim.planning.hosting.questions import VoltageChange
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import SimulatorName, make_simulator
from cosim.powerflow.topology import Role

BLOCK_VALUES = 1_000_000
"""Steps times quantities that are solved and judged at once, which bounds the memory."""


def blocks(count: int, width: int) -> Iterator[slice]:
    size = max(BLOCK_VALUES // width, 48)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


@dataclass(frozen=True, eq=False)
class Baseline:
    system: System
    simulator_name: SimulatorName
    setpoints: Setpoints
    """With the positions that the regulators take."""
    values: FloatArray
    """(steps, quantities)"""
    converged: BoolArray
    limits: Limits
    worst: FloatArray
    """(steps,): the largest excess. Above 1, the check would report it."""
    peak: FloatArray
    """(columns,): the largest excess."""
    peak_step: IntArray
    notices: tuple[str, ...]

    @classmethod
    def of(
        cls,
        system: System,
        simulator_name: SimulatorName = "batched",
        change: VoltageChange | None = None,
        idle: Sequence[int] = (),
    ) -> "Baseline":
        """As ``cosim simulate`` runs it. The assets in ``idle`` take no active power."""
        system = with_plants_as_saved(system)
        simulator = make_simulator(system, simulator_name)
        assert simulator is not None
        topology, schedule = simulator.topology, Schedule.from_profiles(system)
        dead = ~topology.supplied(system)
        schedule.p_mw[dead] = schedule.q_mvar[dead] = schedule.p_mw[:, list(idle)] = 0
        setpoints = Setpoints.of(system, schedule, topology)
        # Searches pick scattered steps, so each step's powers lie together.
        setpoints = replace(
            setpoints,
            p_mw=np.ascontiguousarray(setpoints.p_mw),
            q_mvar=np.ascontiguousarray(setpoints.q_mvar),
            controls=regulate(system, simulator, setpoints).controls,
        )
        limits = Limits(system, topology, setpoints.roles, change or VoltageChange())
        steps, rows = np.arange(system.steps), len(system.quantities)
        values: FloatArray = np.empty(
            (len(steps), rows), storage_dtype(len(steps) * rows), order="F"
        )
        converged, worst = np.empty(len(steps), dtype=bool), np.empty(len(steps))
        peak, peak_step = np.full(len(limits) - 1, -FAR), np.zeros(len(limits) - 1, np.int64)
        for block in blocks(len(steps), rows):
            flow = simulator.run(setpoints[block])
            values[block], converged[block] = flow.quantities(), flow.converged
            excess = limits.excess(values[block], steps[block], values[block])
            worst[block], higher = excess.max(axis=1), excess.max(axis=0) > peak
            peak_step[higher] = block.start + excess[:, higher].argmax(axis=0)
            peak = np.maximum(peak, excess.max(axis=0))
        return cls(
            system, simulator_name, setpoints, values, converged, limits, worst, peak, peak_step,
            simulator.notices,
        )  # fmt: skip

    @cached_property
    def near_a_limit(self) -> BoolArray:
        """(steps,): some value has less than the check's tolerance left."""
        return self.worst > -1

    def excess(self, steps: IntArray) -> FloatArray:
        """As ``Trials.excess`` with no new power. It is at most -1."""
        values = self.values[steps]
        excess = np.minimum(self.limits.excess(values, steps, values), -1)
        return np.c_[excess, np.full(len(steps), -FAR)]

    @property
    def slacks(self) -> IntArray:
        """The sources that are one in any step."""
        return np.flatnonzero((self.setpoints.roles == Role.SLACK).any(axis=0))

    @property
    def least_mw(self) -> float:
        """No search resolves a smaller power."""
        return 1e-7 * self.system.scale_mw

    def binding(self, step: int, column: int) -> Binding:
        return self.limits.describe(int(step), int(column), self.values[step].astype(float))


def allowance(base_excess: FloatArray) -> FloatArray:
    """The excess that is permitted. Where a limit is broken already, new power must not make it
    worse by more than the check's tolerance."""
    return np.maximum(base_excess + 1, 0)
