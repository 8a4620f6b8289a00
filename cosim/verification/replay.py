"""The AC check: a schedule replayed on the network, with its format's own tool as the referee."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.controls import ReactiveLimits
from cosim.model.inverter_curves import InverterCurves
from cosim.model.progress import Progress, silent
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES, no_violations
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator, settle
from cosim.powerflow.simulators import backend_of
from cosim.powerflow.topology import Role, Topology
from cosim.verification.branch_record import BranchRecord
from cosim.verification.controls import Asked, control_violations, hunting_notices

REPLAY_ALL_STEPS = 300
"""Up to this many steps, the referee replays each one."""
SAMPLE_STEPS = 48
AGREEMENT = 0.1
"""Two load flows agree if they differ by no more than this share of the check's tolerances."""
FLOATING_LOOSENESS = 1_000.0


@dataclass(frozen=True)
class Agreement:
    """How the referee's results compare with the simulator's, over the steps replayed.

    The largest differences are over the steps that both solved, and None if there are none.
    """

    steps: int
    vm_pu: float | None
    loading_percent: float | None
    slack_p_mw: float | None
    solved_by_referee_only: int = 0
    solved_by_simulator_only: int = 0
    differing_steps: int = 0
    """Solved by both, with results beyond the tolerances, or a result that only one has."""
    tool: str = "pandapower"

    def notices(self) -> Iterator[str]:
        if count := self.solved_by_referee_only:
            steps = f"{count} steps that {self.tool} solved"
            yield f"The batched load flow did not converge in {steps}."
        if count := self.solved_by_simulator_only:
            yield (
                f"{self.tool} did not converge in {count} steps that the batched load flow solved. "
                "They are not confirmed, and count as diverged."
            )
        if count := self.differing_steps:
            yield (
                f"The batched load flow and {self.tool} disagree in {count} steps. {self.tool} "
                "therefore solved every step, and its figures are the ones reported."
            )


@dataclass(frozen=True, eq=False)
class Replay:
    schedule: Schedule
    """With the slack powers that the load flow found; NaN for those in a diverged step."""
    flow: LoadFlow
    agreement: Agreement
    control_violations: pd.DataFrame = field(default_factory=no_violations)
    notices: tuple[str, ...] = ()
    branches: BranchRecord | None = None
    """None if no record was given, or no simulator gives branch flows."""


def replay(
    system: System,
    schedule: Schedule,
    simulator: Simulator,
    referee: Literal["auto", "all"],
    progress: Progress = silent,
    record: BranchRecord | None = None,
) -> Replay:
    """Solve every step with the controls live. Wherever the referee replays one, its figures are
    the ones kept. What the load flow decides is written into ``schedule``, since a copy of a large
    one is dear.
    """
    topology, setpoints = simulator.topology, Setpoints.of(system, schedule, simulator.topology)
    regulated = regulate(system, simulator, setpoints)
    setpoints = replace(setpoints, controls=regulated.controls)
    schedule, asked = replace(schedule, controls=regulated.controls), Asked.of(system, setpoints)
    flow, records = _solve(simulator, system, setpoints, progress, record), [record]
    unsolved = setpoints[np.flatnonzero(~flow.converged)]
    write_back(system, topology, schedule, setpoints.roles, flow)
    agreement = Agreement(system.steps, 0.0, 0.0, 0.0)
    if not simulator.is_referee:
        every, all_steps = (
            referee == "all" or system.steps <= REPLAY_ALL_STEPS,
            np.arange(system.steps),
        )
        for steps in (all_steps if every else steps_to_replay(flow), all_steps):
            if record and len(steps) == system.steps:
                records.insert(0, record.emptied())
            replayed = _by_referee(
                system, topology, setpoints, flow.converged, steps, unsolved, progress, records[0]
            )
            agreement = compare(system, flow, steps, replayed)
            # One wrong step in a sample discredits the steps outside it.
            if len(steps) == system.steps or not agreement.differing_steps:
                break
        flow.write(steps, replayed)
        write_back(system, topology, schedule, setpoints.roles, flow)
    assert system.network is not None
    agreement = replace(agreement, tool=backend_of(system.network).name)
    broken = control_violations(system, topology, asked, schedule, flow)
    notices = tuple(hunting_notices(system, regulated.hunting))
    # The referee's flows if it gave all, and else those of a simulator that it agrees with.
    trusted = filter(None, records[: 1 if agreement.differing_steps else None])
    branches = next(filter(None, (each.closed(flow.converged) for each in trusted)), None)
    return Replay(schedule, flow, agreement, broken, notices, branches)


def write_back(
    system: System, topology: Topology, schedule: Schedule, roles: IntArray, flow: LoadFlow
) -> None:
    """The powers that the load flow found, and the voltage of each generator that gave way."""
    assert system.network is not None and schedule.controls is not None
    settle(system, topology, schedule, roles, flow)
    # On three phases a slack holds the voltage behind its impedance, and never gives way.
    holding = (Role.VOLTAGE,) if system.network.phases else (Role.VOLTAGE, Role.SLACK)
    for source, control in system.voltage_control.items():
        unit = system.sources[source]
        vm_pu = flow.vm_pu[:, system.network.voltage_rows(unit.bus, unit.phases)].mean(axis=1)
        moved = np.abs(vm_pu - schedule.controls[:, control]) > 4 * np.finfo(
            vm_pu.dtype
        ).eps + 1e-8 * (100 if system.network.phases else 1)
        np.copyto(
            schedule.controls[:, control],
            vm_pu,
            where=moved & np.isin(roles[:, source], holding),
        )


def _by_referee(
    system: System,
    topology: Topology,
    found: Setpoints,
    solved: BoolArray,
    steps: IntArray,
    unsolved: Setpoints,
    progress: Progress,
    record: BranchRecord | None,
) -> LoadFlow:
    """It replays solved steps with the positions, voltages and powers that were found, whose rules
    are checked apart. The others, which ``steps`` holds all of, it solves from their setpoints."""
    assert system.network is not None
    backend = backend_of(system.network)
    flow = LoadFlow.unsolved(len(steps), system.quantities)
    for rules, rows, setpoints in (
        (_as_found(system), np.flatnonzero(solved[steps]), found[steps[solved[steps]]]),
        (system, np.flatnonzero(~solved[steps]), unsolved),
    ):
        if len(rows):
            referee = backend.referee(rules, topology)
            flow.write(rows, _solve(referee, system, setpoints, progress, record))
    return flow


def without_curves(system: System) -> System:
    """In which every inverter follows its setpoints."""

    def passive(units: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(replace(u, curves=InverterCurves()) if u.curves else u for u in units)

    batteries, renewables = passive(system.batteries), passive(system.renewables)
    return replace(system, batteries=batteries, renewables=renewables)


def _as_found(system: System) -> System:
    """In which every inverter and every generator follows its setpoints."""
    reported = ReactiveLimits.REPORTED
    return replace(without_curves(system), single_slack=True, reactive_limits=reported)


def compare(system: System, flow: LoadFlow, steps: IntArray, replayed: LoadFlow) -> Agreement:
    """``replayed`` is the referee's load flow of these steps."""
    solved = flow.converged[steps]
    both, worst = solved & replayed.converged, list[float | None]()
    differs = np.zeros(both.sum(), dtype=bool)
    for kind in (Kind.VOLTAGE, Kind.LOADING, Kind.SOURCE_P):
        ours, theirs = flow.of(kind)[steps[both]], replayed.of(kind)[both]
        tolerance = TOLERANCES.get(kind, POWER_TOLERANCE * system.scale_mw)
        if kind == Kind.LOADING:
            # A branch that is cut off carries nothing, whether a solver writes 0 or no value.
            ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
        difference = np.where(np.isnan(ours) & np.isnan(theirs), 0.0, np.abs(ours - theirs))
        allowed = AGREEMENT * tolerance * (_looseness(system) if kind == Kind.VOLTAGE else 1)
        differs |= ~(difference <= allowed).all(axis=1)
        comparable = both.any() and not np.isnan(difference).any()
        worst.append(float(difference.max(initial=0.0)) if comparable else None)
    only = int((replayed.converged & ~solved).sum()), int((solved & ~replayed.converged).sum())
    return Agreement(len(steps), worst[0], worst[1], worst[2], *only, int(differs.sum()))


def _looseness(system: System) -> FloatArray | float:
    """For each voltage row. Where nothing earths a bus, rounding alone moves its potential. No
    limit applies to that, and the voltages between its phases are compared as closely as any."""
    if system.network is None or not (phases := system.network.phases) or not phases.floating:
        return 1.0
    rows = system.quantities[Kind.VOLTAGE]
    is_floating = np.isin(rows.element, [f"bus.{bus}" for bus in phases.floating])
    return np.where(is_floating & np.isinf(rows.high), FLOATING_LOOSENESS, 1.0)


def _solve(
    simulator: Simulator,
    system: System,
    setpoints: Setpoints,
    progress: Progress,
    record: BranchRecord | None = None,
) -> LoadFlow:
    """In pieces of about a second, which bounds the working memory and shows progress."""
    piece = max(48, (60_000 if simulator.is_referee else 8_000_000) // len(system.quantities))
    run = (record.listening_to(simulator) if record else simulator).run
    if len(setpoints) <= piece:
        flow = run(setpoints)
        progress(len(setpoints), len(setpoints))
        return flow
    flow = LoadFlow.unsolved(len(setpoints), system.quantities)
    for start in range(0, len(setpoints), piece):
        steps = slice(start, start + piece)
        flow.write(steps, run(setpoints[steps]))
        progress(min(start + piece, len(setpoints)), len(setpoints))
    return flow


def steps_to_replay(flow: LoadFlow) -> IntArray:
    """The steps with the extreme results, all that diverged, and an even sample."""
    chosen = [
        np.linspace(0, len(flow.converged) - 1, SAMPLE_STEPS).astype(np.int64),
        np.flatnonzero(~flow.converged),
    ]
    for values in (flow.vm_pu, flow.loading_percent, *flow.source_p_mw.T[:, :, None]):
        if values.shape[1]:
            lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
            chosen += [np.argsort(lowest)[:3], np.argsort(-highest)[:3]]
    return np.unique(np.concatenate(chosen))
