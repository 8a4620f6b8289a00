"""The network diagram in matplotlib, with each element's extremes over the whole period."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox, offset_copy

from cosim.model.arrays import FloatArray
from cosim.report.charts.colours import ALARM, GREY, INK
from cosim.report.charts.description import NetworkMap, floats
from cosim.report.charts.plots import Keys, add_colour_bar, add_legend, beyond_limits, cell_colours
from cosim.report.text import plain

_MOST_NAMED = 40
_NAME_PT = 6.5
_MOST_BADGES = 12
"""Of one kind, on a network too large for names."""
_MOST_STRETCH = 1.6
_HALVES: tuple[tuple[Any, str], ...] = ("top", "Highest"), ("bottom", "Lowest")
_COILS = Path.make_compound_path(Path.circle((-0.55, 0)), Path.circle((0.55, 0)))


def plot_network(chart: NetworkMap, axes: Any) -> None:
    xy, keys = chart.xy, Keys()
    radius_pt = float(np.clip(34 / np.sqrt(len(xy)), 1.1, 5.6))
    loading = np.fmax.reduce(floats(chart.loading.values), axis=1, keepdims=True)
    branch_colours = cell_colours(chart.loading, loading)[:, 0]
    shares = np.nan_to_num(np.clip(loading[:, 0] / chart.loading.colours.high, 0, 1))

    live = [link for link in chart.links if link.closed]
    colours = [branch_colours[link.branch] if link.branch >= 0 else to_rgba(GREY) for link in live]
    widths = [
        radius_pt * (0.3 + (0.35 * shares[link.branch] if link.branch >= 0 else 0)) for link in live
    ]
    ends = [xy[[link.start, link.end]] for link in live]
    axes.add_collection(LineCollection(ends, colors=colours, linewidths=widths))
    if opened := [xy[[link.start, link.end]] for link in chart.links if not link.closed]:
        dashed: dict[str, Any] = {"color": GREY, "linestyle": (0, (3, 3)), "linewidth": 0.7}
        axes.add_collection(LineCollection(opened, **dashed))
        keys.append((Line2D([], [], **dashed), "Open"))
    if coils := [k for k, link in enumerate(live) if link.transformer]:
        middles = np.array([ends[k].mean(axis=0) for k in coils]).T
        rims = {"edgecolors": [colours[k] for k in coils], "linewidths": radius_pt / 4}
        axes.scatter(*middles, (2.8 * radius_pt) ** 2, "white", marker=_COILS, zorder=3, **rims)
        look: dict[str, Any] = {"marker": _COILS, "markersize": 11, "markerfacecolor": "white"}
        keys.append((Line2D([], [], color=GREY, linestyle="", **look), "Transformer"))
    keys = _add_badges(chart, axes, radius_pt) + keys + _add_buses(chart, axes, radius_pt)
    if any(beyond_limits(of, floats(of.values)).any() for of in (chart.voltage, chart.loading)):
        keys.append((Patch(color=ALARM), "Beyond its limit"))
    _frame(axes, xy)
    if len(xy) <= _MOST_NAMED:
        _add_names(chart, axes, radius_pt)
    add_colour_bar(chart.voltage, axes, cax=axes.inset_axes((1.02, 0.54, 0.022, 0.44)))
    add_colour_bar(chart.loading, axes, cax=axes.inset_axes((1.02, 0.02, 0.022, 0.44)))
    axes.child_axes[-1].set_ylabel(f"Highest {chart.loading.value_label.lower()}")
    add_legend(axes, keys)


def _add_names(chart: NetworkMap, axes: Any, radius_pt: float) -> None:
    """Each at the first corner of its bus where it covers no other name, or else left out."""
    halo, taken = [withStroke(linewidth=2, foreground="white")], list[Bbox]()
    at_pt = axes.transData.transform(chart.xy) * 72 / axes.figure.dpi
    for place, (x, y), name in zip(chart.xy, at_pt, chart.names, strict=True):
        width = 0.6 * _NAME_PT * len(text := plain(name, 16))
        left, below = -radius_pt - width, -radius_pt - _NAME_PT
        for dx, dy in ((left, radius_pt), (left, below), (radius_pt, radius_pt)):
            if not (box := Bbox.from_bounds(x + dx, y + dy, width, _NAME_PT)).count_overlaps(taken):
                taken.append(box)
                edge, side = (-radius_pt, "right") if dx < 0 else (radius_pt, "left")
                beside = offset_copy(axes.transData, axes.figure, edge, dy, "points")
                axes.text(*place, text, transform=beside, ha=side, size=_NAME_PT, path_effects=halo)
                break


def _add_buses(chart: NetworkMap, axes: Any, radius_pt: float) -> Keys:
    """Discs with the highest voltage in the upper half and the lowest in the lower."""
    values = floats(chart.voltage.values)
    extremes = np.c_[np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)]
    extremes = extremes if chart.extremes_pu is None else floats(chart.extremes_pu)
    colours, area = cell_colours(chart.voltage, extremes), (2 * radius_pt) ** 2
    lower_half = MarkerStyle("o", fillstyle="bottom")
    axes.scatter(*chart.xy.T, area, colours[:, 0], zorder=4, linewidths=0)
    axes.scatter(*chart.xy.T, area, colours[:, 1], marker=lower_half, zorder=4, linewidths=0)
    axes.scatter(*chart.xy.T, area, "none", zorder=4, edgecolors=INK, linewidths=radius_pt / 10)
    look: dict[str, Any] = {"marker": "o", "markersize": 7, "markeredgewidth": 0.5, "linestyle": ""}
    return [
        (Line2D([], [], color=INK, fillstyle=half, **look), f"{word} voltage")
        for half, word in _HALVES
        if values.shape[1] > 1 or chart.extremes_pu is not None
    ]


def _add_badges(chart: NetworkMap, axes: Any, radius_pt: float) -> Keys:
    # Buses that nearly coincide share one row of badges.
    spots = np.round(chart.xy / (0.02 * np.ptp(chart.xy, axis=0).max() or 1.0)).tolist()
    used, keys = Counter[tuple[float, ...]](), Keys()
    for badge in chart.badges:
        if len(chart.xy) > _MOST_NAMED and len(badge.buses) > _MOST_BADGES:
            continue
        box = {"boxstyle": "round,pad=0.18", "facecolor": badge.colour, "linewidth": 0}
        look = {"color": "white", "size": 6, "weight": "bold", "ha": "center", "va": "center"}
        for bus in badge.buses:
            right_pt = radius_pt + 5 + 9 * used[tuple(spots[bus])]
            beside = offset_copy(axes.transData, axes.figure, right_pt, -radius_pt - 2, "points")
            axes.text(*chart.xy[bus], badge.letter, transform=beside, bbox=box, zorder=5, **look)
            used[tuple(spots[bus])] += 1
        keys.append((Patch(color=badge.colour), f"{badge.letter}: {badge.name}"))
    return keys


def _frame(axes: Any, xy: FloatArray) -> None:
    """One scale for both axes, but for some stretch that helps a narrow drawing fill the figure."""
    middle, shape = (xy.min(axis=0) + xy.max(axis=0)) / 2, np.array([1.25, 1.0])
    needed = np.ptp(xy, axis=0) / shape
    reach = shape * np.maximum(needed, (needed.max() or 1.0) / _MOST_STRETCH) * (0.6, 0.55)
    axes.set(xlim=(middle[0] - reach[0], middle[0] + reach[0]))
    axes.set(ylim=(middle[1] - reach[1], middle[1] + reach[1]))
    axes.set_axis_off()
