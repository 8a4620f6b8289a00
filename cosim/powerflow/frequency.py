"""Droop in active power: how units share a change, and what that does to the frequency."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.system import System
from cosim.powerflow.topology import Topology, is_grid_forming, rating_of

SINGLE_BUS_HZ = 50.0


def in_droop(system: System, topology: Topology, on: BoolArray) -> BoolArray:
    """(steps, sources): the grid-forming units that run while no tie is connected."""
    running = topology.formers(system) & np.array(list(map(is_grid_forming, system.sources)), bool)
    running[:, system.columns.generators] &= on
    return running


def frequency_offsets_hz(
    system: System,
    topology: Topology,
    on: BoolArray,
    beyond_setpoint_mw: FloatArray,
    injected_mw: FloatArray,
) -> FloatArray:
    """(2, steps, islands) in the steady state, and NaN where no rated unit in droop sets it.

    The first counts from the units' setpoints: ``-f * droop * (p - setpoint) / rating``, for the
    unit that has moved furthest, since the others may stand at a limit. The second counts from
    no load, as if no setpoint were raised to restore the frequency:
    ``-f * sum(p) / sum(rating / droop)``. The powers are (steps, sources).
    """
    f_hz = SINGLE_BUS_HZ if system.network is None else system.network.f_hz
    running, found = in_droop(system, topology, on), []
    for island in topology.islands:
        mine = np.flatnonzero(
            running.any(axis=0) & (topology.island[: len(system.sources)] == island)
        )
        units = [system.sources[k] for k in mine]
        droop = np.array([getattr(unit, "droop_percent", 1.0) / 100 for unit in units])
        mw_per_hz = np.array([rating_of(unit) for unit in units]) / (f_hz * droop)
        if not len(mine) or not (np.isfinite(mw_per_hz) & (mw_per_hz > 0)).all():
            continue
        runs = running[:, mine]
        stiffness = np.where(runs.any(axis=1), runs @ mw_per_hz, np.nan)
        each_hz = np.where(runs, -beyond_setpoint_mw[:, mine] / mw_per_hz, 0.0)
        found.append(
            [
                furthest(each_hz) + 0 * stiffness,
                -np.where(runs, injected_mw[:, mine], 0.0).sum(axis=1) / stiffness,
            ]
        )
    return np.reshape(found, (-1, 2, system.steps)).transpose(1, 2, 0)


def furthest(offsets_hz: FloatArray) -> FloatArray:
    """Along the last axis, the one that is furthest from zero."""
    k = np.nan_to_num(np.abs(offsets_hz), nan=-1.0).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(offsets_hz, k, axis=-1)[..., 0]
