"""The charts of a run's voltages and loadings."""

from dataclasses import replace
from math import ceil

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, VM_TOLERANCE_PU
from cosim.report.charts import coarse
from cosim.report.charts.colours import ALARM, DIVERGING, GREY, SEQUENTIAL, Scale
from cosim.report.charts.description import (
    Badge,
    Bars,
    Chart,
    HeatMap,
    Lines,
    Link,
    NetworkMap,
    Series,
    floats,
)
from cosim.report.charts.layout import bus_places, has_coordinates
from cosim.report.run.extremes import highest
from cosim.report.run.nodes import Nodes
from cosim.report.run.phase_charts import phase_charts
from cosim.report.run.power_charts import COLOURS, duration_curves, excess_band, outer_limits
from cosim.report.run.profile_charts import profile_charts
from cosim.report.run.view import RunView
from cosim.report.run.voltage_charts import VOLTAGE, voltage_charts
from cosim.report.text import duration

MAX_MAP_CELLS = 800_000
"""Of each heat map, which holds the page of the largest study to about 10 MB."""
_LOADING = "Loading (%)"
_BRANCH_LINES, _BRANCH_BARS = 4, 12
_LEAST_SPAN_PU = 0.005
_LEAST_SHARE_OF_LIMIT = 0.35
_BADGES = (
    ("grid", "Grid", "X", COLOURS["grid"]),
    ("generator", "Generator", "G", COLOURS["generator"]),
    ("battery", "Battery", "B", COLOURS["battery"]),
    # Darker than their areas, to carry a white letter.
    ("wind", "Wind", "W", "#3b8cbf"),
    ("pv", "PV", "P", "#cf9410"),
    ("other", "Other renewable", "R", "#649a42"),
)


def network_charts(view: RunView) -> dict[str, Chart]:
    """By the name of the figure's file."""
    voltage, loading = _heat_maps(view)
    charts: dict[str, Chart] = {"network": _network(view, voltage, loading)}
    if view.result.buses["vm_min_pu"].notna().any():
        nodes = Nodes.of(view)
        charts |= (
            phase_charts(view, nodes, voltage) if nodes.by_phase else voltage_charts(view, voltage)
        )
        charts |= profile_charts(view, nodes)
    if view.result.branches["loading_max_percent"].notna().any():
        charts |= _loading_charts(view, loading)
    return charts


def _heat_maps(view: RunView) -> tuple[HeatMap, HeatMap]:
    result, buses, branches = view.result, view.result.buses, view.result.branches
    size = coarse.block_size(view.edges, max(MAX_MAP_CELLS // max(len(buses), len(branches)), 1))
    edges, span = coarse.block_edges(view.edges, size), duration(size * view.step_h)
    low, high = floats(buses["limit_min_pu"]), floats(buses["limit_max_pu"])
    # Measured from the middle of each bus's band, a violation always outranks a good value.
    vm_pu = coarse.farthest(result.vm_pu.to_numpy(), size, (low + high) / 2).T
    note = "Red is beyond the limit, and grey has no value: unsupplied, or not converged."
    voltage = HeatMap(
        "Voltage at each bus",
        vm_pu,
        view.bus_labels,
        edges,
        VOLTAGE,
        centre=1.0,
        scale=_voltage_scale(np.clip(vm_pu.T, low, high)),
        allowed=(low - VM_TOLERANCE_PU, high + VM_TOLERANCE_PU),
        note=note + (f" Each cell is the worst voltage within {span}." if size > 1 else ""),
    )
    percent = coarse.highest(result.loading_percent.to_numpy(), size).T
    limit = floats(branches["limit_percent"])
    peak = np.fmax.reduce(np.minimum(percent.T, limit), axis=None, initial=1.0)
    loading = HeatMap(
        "Loading of each branch",
        percent,
        [view.label(key) for key in branches["element"]],
        edges,
        _LOADING,
        scale=Scale(0, 10 * ceil(peak / 10 - 0.01), SEQUENTIAL),
        allowed=(np.zeros(len(limit)), limit + LOADING_TOLERANCE_PERCENT),
        note=f"Each cell is the highest loading within {span}." if size > 1 else "",
    )
    return voltage, loading


def _voltage_scale(vm_pu: FloatArray) -> Scale:
    """Brown is below 1 pu and blue above. Voltages all on one side get that side's full range."""
    low = float(np.fmin.reduce(vm_pu, axis=None, initial=np.inf))
    high = float(np.fmax.reduce(vm_pu, axis=None, initial=-np.inf))
    if not low <= high:
        low = high = 1.0
    if low >= 1 - VM_TOLERANCE_PU:
        return Scale(low, max(high, low + _LEAST_SPAN_PU), DIVERGING[2:])
    if high <= 1 + VM_TOLERANCE_PU:
        return Scale(min(low, high - _LEAST_SPAN_PU), high, DIVERGING[:3])
    reach = max(high - 1, 1 - low, _LEAST_SPAN_PU)
    return Scale(1 - reach, 1 + reach, DIVERGING)


def _loading_charts(view: RunView, heat_map: HeatMap) -> dict[str, Chart]:
    branches, percent = view.result.branches, view.result.loading_percent.to_numpy()
    peaks = floats(branches["loading_max_percent"])
    order = np.argsort(-peaks, kind="stable")[: np.count_nonzero(~np.isnan(peaks))]
    limits = outer_limits(None, branches["limit_percent"].iloc[order], "%")
    # A limit far above every loading would press the curves flat.
    limits = [limit for limit in limits if peaks[order[0]] > _LEAST_SHARE_OF_LIMIT * limit.value]
    # Where limits differ, a branch can be overloaded below the line that is drawn.
    own = floats(branches["limit_percent"])
    broken = (peaks > own + LOADING_TOLERANCE_PERCENT) & (len(np.unique(own[order])) > 1)
    order = order[np.argsort(~broken[order], kind="stable")]
    if view.steps == 1:
        top = order[:_BRANCH_BARS]
        names, bars = [heat_map.rows[k] for k in top], [Series("Loading", peaks[top])]
        if stacked := bool(broken.any()):
            allowed = np.where(broken, own, peaks)[top]
            bars = [
                Series("Loading", allowed),
                Series("Above its own limit", peaks[top] - allowed, colour=ALARM),
            ]
        return {"loading": Bars("Most loaded branches", names, bars, _LOADING, stacked, limits)}

    kind = branches["element"].str.partition(".")[0].to_numpy()
    is_line, is_switch = kind == "line", kind == "switch"
    series = kinds = [
        highest(f"Most loaded {name}", percent, heat_map.rows, np.flatnonzero(chosen))
        for name, chosen in (
            ("line", is_line),
            ("transformer", ~is_line & ~is_switch),
            ("switch", is_switch),
        )
        if not np.isnan(peaks[chosen]).all()
    ]
    # Over a long period each curve is a band, and those of single branches would hide one another.
    if view.steps <= coarse.MOST_STEPS:
        top = order[:_BRANCH_LINES]
        # Branches in series carry nearly the same current, so every other curve is dashed.
        series = [
            Series(heat_map.rows[k], percent[:, k], "step", dashed=rank % 2 == 1)
            for rank, k in enumerate(top)
        ]
        if len(order) > len(top):
            others = order[len(top) :]
            series.append(highest("Highest of the others", percent, heat_map.rows, others, GREY))
    if broken.any():
        series = [*series, *excess_band(percent, heat_map.rows, own, LOADING_TOLERANCE_PERCENT)]
    lines = Lines("Most loaded branches", view.edges, series, _LOADING, "", limits, from_zero=True)
    charts: dict[str, Chart] = {"loading": lines, "loading_map": heat_map}
    if view.is_long:
        curves = duration_curves(view, "Loading duration curves", kinds, _LOADING)
        charts["loading_duration"] = replace(curves, limits=limits, from_zero=True, half=True)
    return charts


def _network(view: RunView, voltage: HeatMap, loading: HeatMap) -> NetworkMap:
    result = view.result
    bus_at = {key: k for k, key in enumerate(result.buses["element"])}
    branch_at = {key: k for k, key in enumerate(result.branches["element"])}
    links = [
        Link(
            view.label(row.element),
            bus_at[row.from_bus],
            bus_at[row.to_bus],
            branch_at.get(row.element, -1),
            bool(row.closed),
            row.element.startswith("trafo"),
        )
        for row in result.links.itertuples()
    ]
    badges = []
    for kind, name, letter, colour in _BADGES:
        at: dict[int, list[str]] = {}
        for key, bus in view.of_kind(kind)[["element", "bus"]].to_numpy():
            at.setdefault(bus_at[bus], []).append(view.label(key))
        if at:
            badges.append(Badge(name, letter, colour, list(at), list(map(", ".join, at.values()))))
    given = result.buses[["x", "y"]].to_numpy(dtype=float)
    xy = bus_places(given, links, [bus for badge in badges for bus in badge.buses])
    notes = ["The slider starts where the network is nearest to a limit, or farthest beyond one."]
    if len(voltage.columns) < len(view.edges):
        span = duration(coarse.step_hours(voltage.columns))
        notes.append(f"Each position shows every element's worst value within {span}.")
    if view.steps == 1:
        notes = []
    if not has_coordinates(given):
        notes.append("The network has no coordinates, so this layout is schematic.")
    elif np.isnan(given).any():
        notes.append("A bus without coordinates is drawn beside its neighbours.")
    names = [view.short_label(key) for key in bus_at]
    frame = _most_stressed(voltage, loading)
    extremes_pu = None
    if result.phase_vm_pu is not None:
        notes.append("Each bus and branch has the colour of its worst phase.")
        extremes_pu = result.buses[["vm_max_pu", "vm_min_pu"]].to_numpy()
    parts = xy, names, links, badges, voltage, loading, frame, extremes_pu
    return NetworkMap("Network diagram", *parts, note=" ".join(notes))


def _most_stressed(voltage: HeatMap, loading: HeatMap) -> int:
    """The column in which some element uses the largest share of the room that it has."""
    assert voltage.allowed and loading.allowed
    low, high = voltage.allowed
    shares = np.hstack(
        [
            np.abs(2 * voltage.values.T - low - high) / (high - low),
            loading.values.T / loading.allowed[1],
        ]
    )
    return int(np.nan_to_num(shares).max(axis=1).argmax())
