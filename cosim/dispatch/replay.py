"""The AC check: a schedule replayed on the network, with pandapower as the referee."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cosim.grid.flow import LoadFlow, Setpoints, Simulator, settle
from cosim.model.arrays import IntArray
from cosim.model.progress import Progress, silent
from cosim.model.schedule import Schedule
from cosim.model.system import System

REPLAY_ALL_STEPS = 300
"""Up to this many steps, pandapower replays each one."""
SAMPLE_STEPS = 48


@dataclass(frozen=True)
class Agreement:
    """The largest differences between pandapower and the simulator, over the steps replayed."""

    steps: int
    vm_pu: float
    loading_percent: float
    slack_p_mw: float


@dataclass(frozen=True, eq=False)
class Replay:
    schedule: Schedule
    """With the slack powers that the load flow found; NaN for those in a diverged step."""
    flow: LoadFlow
    agreement: Agreement


def replay(
    system: System,
    schedule: Schedule,
    simulator: Simulator,
    referee: Literal["auto", "all"],
    progress: Progress = silent,
) -> Replay:
    """Solve every step. Wherever pandapower replays one, its figures are the ones kept.

    The slack powers are written into ``schedule``, since a copy of a large one is dear.
    """
    from cosim.grid.referee import PandapowerSimulator

    setpoints = Setpoints.of(system, schedule, simulator.topology)
    flow = _solve(simulator, system, setpoints, progress)
    agreement = Agreement(system.steps, 0.0, 0.0, 0.0)
    if not isinstance(simulator, PandapowerSimulator):
        every = referee == "all" or system.steps <= REPLAY_ALL_STEPS
        steps = np.arange(system.steps) if every else telling_steps(flow)
        referee_simulator = PandapowerSimulator(system, simulator.topology)
        ruled = _solve(referee_simulator, system, setpoints[steps], progress)
        differences = (
            np.abs(getattr(flow, name)[steps] - getattr(ruled, name))
            for name in ("vm_pu", "loading_percent", "source_p_mw")
        )
        worst = (float(np.nan_to_num(difference).max(initial=0.0)) for difference in differences)
        agreement = Agreement(len(steps), *worst)
        flow.write(steps, ruled)
    settle(system, schedule, setpoints, flow)
    return Replay(schedule, flow, agreement)


def _solve(
    simulator: Simulator, system: System, setpoints: Setpoints, progress: Progress
) -> LoadFlow:
    """In pieces of about a second, which bounds the working memory and shows progress."""
    assert system.network is not None
    buses, branches = len(system.network.bus_keys), len(system.network.branch_keys)
    piece = 48 if simulator.name == "pandapower" else max(48, 2_000_000 // buses)
    if len(setpoints) <= piece:
        return simulator.run(setpoints)
    flow = LoadFlow.unsolved(setpoints, buses, branches)
    for start in range(0, len(setpoints), piece):
        steps = slice(start, start + piece)
        flow.write(steps, simulator.run(setpoints[steps]))
        progress(min(start + piece, len(setpoints)), len(setpoints))
    return flow


def telling_steps(flow: LoadFlow) -> IntArray:
    """The steps with the extreme results, the first that diverged, and an even sample."""
    chosen = [
        np.linspace(0, len(flow.converged) - 1, SAMPLE_STEPS).astype(np.int64),
        np.flatnonzero(~flow.converged)[:SAMPLE_STEPS],
    ]
    for values in (flow.vm_pu, flow.loading_percent, *flow.source_p_mw.T[:, :, None]):
        if values.shape[1]:
            lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
            chosen += [np.argsort(lowest)[:3], np.argsort(-highest)[:3]]
    return np.unique(np.concatenate(chosen))
