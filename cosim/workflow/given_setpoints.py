"""The check of setpoints that no optimiser made, whether from a table or from a controller."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.dispatch.options import Plan
from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.progress import Progress
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.flow import Simulator
from cosim.powerflow.frequency import in_droop
from cosim.powerflow.shares import droop_weights
from cosim.powerflow.simulators import topology_of
from cosim.powerflow.topology import Topology
from cosim.study.loading import Study
from cosim.workflow.run import evaluate


def check_given(
    study: Study,
    setpoints: Schedule,
    simulator: Simulator | None,
    how: dict[str, Any],
    progress: Progress,
) -> Result:
    """What the load flow decides is written into ``setpoints``."""
    system = study.system
    topology = topology_of(system, simulator)
    # What no source reaches gets no power, whatever it was asked for.
    dead = np.nonzero(~topology.supplied(system).T)[::-1]
    setpoints.p_mw[dead] = setpoints.q_mvar[dead] = 0
    if simulator is None:
        missing_mw = -(setpoints.p_mw @ system.signs)
        moved_mw = missing_mw[:, None] * single_bus_shares(system, topology, setpoints.on)
        sources = slice(len(system.sources))
        setpoints.p_mw[:, sources] += moved_mw * system.signs[sources]
        setpoints = replace(setpoints, by_droop_mw=moved_mw)

    # The SOC is tracked, and nothing aims at a final level.
    batteries = tuple(replace(battery, soc_final="free") for battery in system.batteries)
    study = replace(study, system=replace(system, batteries=batteries))
    result = evaluate(study, Plan(setpoints), simulator, how, progress=progress)
    return replace(result, shedding=_with_plain_causes(result.shedding, system, dead))


def _with_plain_causes(
    shedding: pd.DataFrame, system: System, dead: tuple[IntArray, ...]
) -> pd.DataFrame:
    """Nothing was optimised, so no limit is to blame for load that goes unserved."""
    steps, assets = dead
    loads = (assets >= system.columns.loads.start) & (assets < system.columns.chargers.stop)
    cut_off = shedding["time"].isin(system.time.index[np.unique(steps[loads])])
    causes = np.where(cut_off, "no source reaches the load", "the given setpoints")
    return shedding.assign(cause=causes.astype(object))


def single_bus_shares(system: System, topology: Topology, on: BoolArray) -> FloatArray:
    """(steps, sources): each one's part of the balance.

    The first connected grid tie takes it. Without one, several grid-forming units share it by
    droop, or else the first running generator takes it.
    """
    at, shares = system.columns, np.zeros((system.steps, len(system.sources)))
    able = np.zeros((system.steps, at.grids.stop), dtype=bool)
    able[:, at.generators] = on
    for k, tie in enumerate(system.grids, at.grids.start):
        able[:, k] = np.asarray(tie.available) > 0
    if topology.formers(system).any(axis=0).sum() > 1:
        patterns, which = np.unique(in_droop(system, topology, on), axis=0, return_inverse=True)
        shares = np.array([droop_weights(system, running) for running in patterns])[which.ravel()]
        shared = shares.any(axis=1)
        shares[shared] /= shares[shared].sum(axis=1, keepdims=True)
    for k in (*range(at.grids.start, at.grids.stop), *range(at.generators.stop)):
        shares[able[:, k] & ~shares.any(axis=1), k] = 1
    return shares
