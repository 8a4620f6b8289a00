"""The envelope of a run's voltages, in which each bus is shown against its own limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.violations import VM_TOLERANCE_PU
from cosim.report.charts.colours import ALARM, CYCLE, GREY
from cosim.report.charts.description import (
    Chart,
    HeatMap,
    Limit,
    Lines,
    Points,
    Scatter,
    Series,
    floats,
)
from cosim.report.run.extremes import envelope
from cosim.report.run.power_charts import duration_curves, excess_band
from cosim.report.run.view import RunView
from cosim.report.text import counted

VOLTAGE = "Voltage (pu)"
_MOST_GROUPS = 3
"""More bands would hide one another."""


class _Group(NamedTuple):
    """Buses that share their limits."""

    name: str
    buses: list[int]
    limits_pu: tuple[float, ...] = ()
    colour: str = ""


def voltage_charts(view: RunView, heat_map: HeatMap) -> dict[str, Chart]:
    buses, vm_pu = view.result.buses, view.result.vm_pu.to_numpy()
    low, high = floats(buses["limit_min_pu"]), floats(buses["limit_max_pu"])
    excess_pu = np.fmax(floats(buses["vm_max_pu"]) - high, low - floats(buses["vm_min_pu"]))
    groups = _groups(np.flatnonzero(buses["vm_min_pu"].notna()).tolist(), low, high, excess_pu)
    several = len(groups) > 1
    colours = {pu: group.colour for group in reversed(groups) for pu in group.limits_pu}
    limits = [Limit(f"Limit {pu:g} pu", pu, colours[pu]) for pu in sorted(colours)]

    if view.steps == 1:
        index = np.array([int(key.partition(".")[2]) for key in buses["element"]])
        if several and (broken := np.flatnonzero(excess_pu > VM_TOLERANCE_PU).tolist()):
            groups.append(_Group("Beyond its own limit", broken, colour=ALARM))
        points = [
            Points(name or "Voltage", index[at], vm_pu[0, at], [heat_map.rows[k] for k in at], hue)
            for name, at, _, hue in groups
        ]
        return {"voltage": Scatter(heat_map.title, points, "Bus index", VOLTAGE, limits)}

    bands, sides, names = [], [], heat_map.rows
    for name, at, _, colour in groups:
        bands.append(band := envelope(name or "Lowest to highest bus", vm_pu, names, at, colour))
        which = f"of {name.partition(',')[0]}" if several else "bus"
        sides.append(Series(f"Highest {which}", band.values, colour=colour, owners=band.owners))
        sides.append(Series(f"Lowest {which}", band.lower, colour=colour, owners=band.lower_owners))
    if several:
        bands += excess_band(vm_pu, names, high, VM_TOLERANCE_PU)
        bands += excess_band(vm_pu, names, low, VM_TOLERANCE_PU, below=True)
    charts: dict[str, Chart] = {
        "voltage": Lines("Voltage envelope", view.edges, bands, VOLTAGE, limits=limits),
        "voltage_map": heat_map,
    }
    if view.is_long:
        curves = duration_curves(view, "Voltage duration curves", sides, VOLTAGE)
        charts["voltage_duration"] = replace(curves, limits=limits, half=True)
    return charts


def _groups(
    supplied: list[int], low: FloatArray, high: FloatArray, excess_pu: FloatArray
) -> list[_Group]:
    """Those that come nearest to a limit, or farthest beyond one, are first. A sole group needs
    neither a name nor a colour.
    """
    members: dict[tuple[float, ...], list[int]] = {}
    for bus in sorted(supplied, key=lambda bus: -np.nan_to_num(excess_pu[bus], nan=-np.inf)):
        limits_pu = tuple(round(float(pu), 6) for pu in (low[bus], high[bus]) if np.isfinite(pu))
        members.setdefault(limits_pu, []).append(bus)
    if len(members) == 1:
        return [_Group("", supplied, next(iter(members)))]
    groups = []
    for (limits_pu, at), colour in zip(members.items(), CYCLE[:_MOST_GROUPS], strict=False):
        allowed = " to ".join(f"{pu:g}" for pu in limits_pu)
        name = counted(len(at), "bus", "buses") + (f", {allowed} pu" if allowed else ", no limits")
        groups.append(_Group(name, sorted(at), limits_pu, colour))
    if others := sorted(bus for at in list(members.values())[_MOST_GROUPS:] for bus in at):
        groups.append(_Group(counted(len(others), "other bus", "other buses"), others, (), GREY))
    return groups
