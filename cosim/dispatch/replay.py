"""The AC check: a schedule replayed on the network, with pandapower as the referee."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cosim.grid.flow import LoadFlow, Setpoints, Simulator, settled
from cosim.model.arrays import IntArray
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
    system: System, schedule: Schedule, simulator: Simulator, referee: Literal["auto", "all"]
) -> Replay:
    """Solve every step. Wherever pandapower replays one, its figures are the ones kept."""
    from cosim.grid.referee import PandapowerSimulator

    setpoints = Setpoints.of(system, schedule, simulator.topology)
    flow = simulator.run(setpoints)
    agreement = Agreement(system.steps, 0.0, 0.0, 0.0)
    if not isinstance(simulator, PandapowerSimulator):
        every = referee == "all" or system.steps <= REPLAY_ALL_STEPS
        steps = np.arange(system.steps) if every else telling_steps(flow)
        ruled = PandapowerSimulator(system, simulator.topology).run(setpoints[steps])
        differences = (
            np.abs(getattr(flow, name)[steps] - getattr(ruled, name))
            for name in ("vm_pu", "loading_percent", "source_p_mw")
        )
        worst = (float(np.nan_to_num(difference).max(initial=0.0)) for difference in differences)
        agreement = Agreement(len(steps), *worst)
        flow.write(steps, ruled)
    return Replay(settled(system, schedule, setpoints, flow), flow, agreement)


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
