"""The frequency of islands, as columns of the balance and figures of the summary."""

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.frequency import frequency_offsets_hz, furthest
from cosim.powerflow.topology import Topology

_STEMS = ("frequency_offset", "frequency_offset_from_no_load")


def setpoints_mw(system: System, schedule: Schedule) -> FloatArray:
    """(steps, sources) as injected. To be taken before the load flow overwrites them."""
    given_mw = np.nan_to_num(_injected_mw(system, schedule))
    return given_mw if schedule.by_droop_mw is None else given_mw - schedule.by_droop_mw


def _injected_mw(system: System, schedule: Schedule) -> FloatArray:
    sources = slice(len(system.sources))
    return schedule.p_mw[:, sources] * system.signs[sources]


def frequency_results(
    system: System, topology: Topology, schedule: Schedule, setpoint_mw: FloatArray
) -> tuple[dict[str, FloatArray], dict[str, float]]:
    """Of several islands, a column has the one furthest off. Without droop, both are empty."""
    injected_mw = _injected_mw(system, schedule)
    offsets_hz = frequency_offsets_hz(
        system, topology, schedule.on, injected_mw - setpoint_mw, injected_mw
    )
    series, figures = {}, {}
    for stem, offset_hz in zip(_STEMS, np.round(offsets_hz, 5) + 0.0, strict=True):
        if np.isfinite(offset_hz).any():
            series[f"{stem}_hz"] = furthest(offset_hz)
            figures[f"{stem}_min_hz"] = float(np.nanmin(offset_hz))
            figures[f"{stem}_max_hz"] = float(np.nanmax(offset_hz))
    return series, figures
