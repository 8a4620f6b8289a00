"""Each kind of chart on matplotlib axes."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.model.arrays import FloatArray
from cosim.report.charts import coarse
from cosim.report.charts.colours import ALARM, INK, MISSING, Scale, nth
from cosim.report.charts.description import Bars, HeatMap, Limit, Lines, Scatter, floats, with_end
from cosim.report.text import cell_text, duration, plain

_MOST_NAMES = 38
_MOST_MEANS = 130
"""Blocks of a long stack, whose layers blur when they are any narrower."""
_MOST_NUMBERED = 40
_LIMIT: dict[str, Any] = {"color": ALARM, "linestyle": (0, (5, 3)), "linewidth": 0.8}

Keys = list[tuple[Any, str]]


def add_legend(axes: Any, keys: Keys) -> None:
    """Above the axes, in as many columns as fit."""
    if len(keys) < 2:
        return
    names = [plain(name, 36) for _, name in keys]
    room_in = 1.1 * axes.bbox.width / axes.figure.dpi
    widths_in = np.array([0.42 + 0.062 * len(name) for name in names])
    columns = next(
        (
            n
            for n in range(len(keys), 1, -1)
            if sum(part.max() for part in np.array_split(widths_in, n)) <= room_in
        ),
        1,
    )
    legend = axes.legend(
        [handle for handle, _ in keys],
        ["name"] * len(keys),
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        borderaxespad=0,
        borderpad=0.2,
        ncols=ceil(len(keys) / ceil(len(keys) / columns)),
    )
    # Set afterwards, since a legend drops names that start with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _x_axis(axes: Any, edges: pd.Index, label: str, remark: str = "") -> FloatArray:
    """Set the axis up, and return the edges in its units."""
    x = floats(edges) if not isinstance(edges, pd.DatetimeIndex) else _time_axis(axes, edges)
    if len(x) > 1 and x[-1] > x[0]:
        axes.set_xlim(x[0], x[-1])
        if (x[0], x[-1]) == (0, 24):
            axes.set_xticks(range(0, 25, 3))
    if isinstance(edges, pd.DatetimeIndex) and not label:
        first, last = edges[0], edges[-1] - pd.Timedelta(seconds=1)
        days = dict.fromkeys(f"{day.day} {day:%b %Y}" for day in (first, last))
        label = " to ".join(days) + (f", {edges.tz}" if edges.tz else "") + remark
    axes.set_xlabel(plain(label))
    return x


def _time_axis(axes: Any, edges: pd.DatetimeIndex) -> FloatArray:
    zone = edges.tz or "UTC"
    locator = dates.AutoDateLocator(zone, minticks=4, maxticks=13)
    locator.intervald[dates.HOURLY] = [1, 3, 6, 12]
    one_day = edges[-1] - edges[0] <= pd.Timedelta(hours=25)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    starts = ["", "%Y", "%d %b", "%H:%M" if one_day else "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, formats, zero_formats=starts, show_offset=False)
    )
    return dates.date2num((edges.tz_convert(None) if edges.tz else edges).to_numpy())


def plot_lines(chart: Lines, axes: Any) -> None:
    """A long stack shows means over blocks of steps; other long series show their ranges."""
    edges = chart.edges
    averaged = any(series.style == "area" for series in chart.series)
    size = coarse.block_size(edges, coarse.MOST_STEPS)
    if averaged and size > 1:
        size = coarse.block_size(edges, _MOST_MEANS)
    remark = ""
    if size > 1 and isinstance(edges, pd.DatetimeIndex):
        span = duration(size * coarse.step_hours(edges))
        remark = f" ({'means' if averaged else 'ranges'} over {span})"
    x = _x_axis(axes, coarse.block_edges(edges, size), chart.x_label, remark)
    above, below, keys = np.zeros(len(x) - 1), np.zeros(len(x) - 1), Keys()
    for k, series in enumerate(chart.series):
        colour, values = nth(k, series.colour), floats(series.values)
        stroke = {"color": colour, "linestyle": (0, (4, 2)) if series.dashed else "-"}
        handle: Any = Line2D([], [], **stroke)  # type: ignore[arg-type]
        if series.style == "area":
            means = np.nan_to_num(coarse.mean(values, size))
            base = np.where(means < 0, below, above)
            _fill(axes, x, base, base + means, color=colour)
            above, below = above + np.maximum(means, 0), below + np.minimum(means, 0)
            handle = Patch(color=colour, linewidth=0)
        elif series.style == "line" and size == 1:
            axes.plot(x[: len(values)], values, marker="o" * chart.dotted, markersize=3, **stroke)
        else:
            lower = values if series.lower is None else floats(series.lower)
            if averaged:
                low, high = coarse.mean(lower, size), coarse.mean(values, size)
            else:
                low, high = coarse.lowest(lower, size), coarse.highest(values, size)
            sides = [high[: len(x) - 1]]
            if series.style == "band" or (size > 1 and not averaged):
                sides.append(low[: len(x) - 1])
                _fill(axes, x, *sides, color=colour, alpha=0.13 if chart.series[2:] else 0.25)
            if series.style == "band":
                handle = Patch(facecolor=to_rgba(colour, 0.25), edgecolor=colour)
            for side in sides:
                width = 0.6 if len(x) > 150 and remark else 1.2
                axes.plot(np.repeat(x, 2)[1:-1], np.repeat(side, 2), linewidth=width, **stroke)
        keys.append((handle, series.name))
    keys += _add_limits(axes, chart.limits)
    if below.any():
        axes.axhline(0, color=INK, linewidth=0.6)
    if (chart.from_zero or averaged) and axes.dataLim.y0 > -1e-9:
        axes.set_ylim(0, 1.05 * max(axes.dataLim.y1, 0) or 1)
    if chart.whole:
        axes.set_ylim(axes.dataLim.y0 - 0.6, axes.dataLim.y1 + 0.6)
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    axes.set_ylabel(plain(chart.y_label))
    axes.grid(axis="y")
    add_legend(axes, keys)


def _add_limits(axes: Any, limits: Sequence[Limit]) -> Keys:
    for limit in limits:
        axes.axhline(limit.value, **_LIMIT | {"color": limit.colour or ALARM})
    if any(limit.colour for limit in limits):
        look: dict[str, Any] = {**_LIMIT, "color": INK}
        return [(Line2D([], [], **look), "Limits, in their buses' colour")]
    return [(axes.lines[-1], "Limits" if limits[1:] else "Limit")] if limits else []


def _fill(axes: Any, x: FloatArray, low: FloatArray, high: FloatArray, **look: Any) -> None:
    corners = np.repeat(x, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2)
    axes.fill_between(*corners, linewidth=0, **look)


def _name_ticks(axis: Any, names: Sequence[str], most: int = _MOST_NAMES) -> None:
    at = np.arange(0, len(names), max(ceil(len(names) / most), 1))
    axis.set_ticks(at + 0.5, [plain(names[k], 32) for k in at.tolist()])
    axis.set_tick_params(length=0, labelsize=7 if len(at) > 20 else 8)


def plot_bars(chart: Bars, axes: Any) -> None:
    count, keys = len(chart.categories), Keys()
    thickness = 0.74 / (1 if chart.stacked else max(len(chart.series), 1))
    right, left = np.zeros(count), np.zeros(count)
    for k, series in enumerate(chart.series):
        values, colour = np.nan_to_num(floats(series.values)), nth(k, series.colour)
        base = np.where(values < 0, left, right) * chart.stacked
        tops = np.arange(count) + 0.13 + (0 if chart.stacked else k * thickness)
        bars = axes.barh(tops, values, thickness, base, align="edge", color=colour, linewidth=0)
        if not chart.stacked and count * len(chart.series) <= _MOST_NUMBERED:
            texts = [cell_text(value, chart.decimals) for value in floats(series.values)]
            axes.bar_label(bars, texts, padding=2, size=7)
            axes.margins(x=0.12)
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
        keys.append((Patch(color=colour, linewidth=0), series.name))
    for limit in chart.limits:
        keys.append((axes.axvline(limit.value, **_LIMIT), limit.name))
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    _name_ticks(axes.yaxis, chart.categories, 50)
    axes.set(ylim=(max(count, 1), 0), xlabel=plain(chart.x_label))
    axes.grid(axis="x")
    add_legend(axes, keys)


def plot_scatter(chart: Scatter, axes: Any) -> None:
    keys = Keys()
    for k, group in enumerate(chart.groups):
        look = {"markersize": 2 if len(group.x) > 200 else 4.5, "markeredgewidth": 0}
        form = "o-" if group.joined else "o"
        if len(group.links):
            ends, many = np.c_[floats(group.x), floats(group.y)][group.links], len(group.x) > 200
            stroke: dict[str, Any] = {"color": nth(k, group.colour), "lw": 0.5 if many else 0.9}
            axes.add_collection(
                LineCollection(list(ends[np.isfinite(ends).all(axis=(1, 2))]), **stroke)
            )
            look["markersize"] = 1 if many else 3.5
        (line,) = axes.plot(floats(group.x), floats(group.y), form, c=nth(k, group.colour), **look)
        keys.append((Line2D([], [], c=line.get_color()) if len(group.links) else line, group.name))
    axes.set(xlabel=plain(chart.x_label), ylabel=plain(chart.y_label))
    axes.grid()
    add_legend(axes, keys + _add_limits(axes, chart.limits))


def _mappable(scale: Scale) -> ScalarMappable:
    ramp = LinearSegmentedColormap.from_list("scale", scale.stops).with_extremes(bad=MISSING)
    return ScalarMappable(Normalize(scale.low, scale.high), ramp)


def beyond_limits(chart: HeatMap, values: FloatArray) -> Any:
    """For ``values`` of shape (rows, any)."""
    if chart.allowed is None:
        return np.zeros(values.shape, dtype=bool)
    low, high = (floats(side)[:, None] for side in chart.allowed)
    return (values < low) | (values > high)


def cell_colours(chart: HeatMap, values: FloatArray) -> FloatArray:
    colours = _mappable(chart.colours).to_rgba(np.ma.masked_invalid(values))
    colours[beyond_limits(chart, values)] = to_rgba(ALARM)
    return colours


def add_colour_bar(chart: HeatMap, axes: Any, **place: Any) -> None:
    bar = axes.figure.colorbar(_mappable(chart.colours), label=plain(chart.value_label), **place)
    bar.outline.set_visible(False)


def plot_heat_map(chart: HeatMap, axes: Any) -> None:
    values = floats(chart.values)
    rows, columns = values.shape
    remark = ""
    if isinstance(chart.columns, pd.DatetimeIndex):
        edges = with_end(chart.columns, columns)
        size = coarse.block_size(edges, coarse.MOST_STEPS)
        values = _extremes(chart, values.T, size).T
        edges = coarse.block_edges(edges, size)
        if size > 1:
            remark = f" (extremes over {duration(coarse.step_hours(edges))})"
        x = _x_axis(axes, edges, chart.x_label, remark)
        # The last block may be short, and the axis then cuts it off.
        span = x[0], x[0] + (x[1] - x[0]) * values.shape[1]
    else:
        span = 0, columns
        _name_ticks(axes.xaxis, chart.columns, 24)
        if sum(len(tick.get_text()) + 2 for tick in axes.get_xticklabels()) > 70:
            axes.tick_params(axis="x", labelrotation=90)
        axes.set(xlim=span, xlabel=plain(chart.x_label))
    colours, beyond = cell_colours(chart, values), beyond_limits(chart, values)
    if (size := ceil(rows / coarse.MOST_STEPS)) > 1:
        colours = _mappable(chart.colours).to_rgba(
            np.ma.masked_invalid(_extremes(chart, values, size))
        )
        colours[coarse.highest(beyond, size) > 0] = to_rgba(ALARM)
    extent = (*span, size * len(colours), 0)
    axes.imshow(colours, aspect="auto", interpolation="nearest", extent=extent)
    if not isinstance(chart.columns, pd.DatetimeIndex) and rows <= 20 and columns <= 10:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if colours[row, column, :3] @ (0.3, 0.6, 0.1) < 0.53 else INK
            text = cell_text(value, chart.decimals)
            axes.text(column + 0.5, row + 0.5, text, color=ink, ha="center", va="center", size=7.5)
    _name_ticks(axes.yaxis, chart.rows)
    axes.set(ylim=(rows, 0), ylabel=plain(chart.y_label))
    axes.spines[:].set_visible(False)
    add_colour_bar(chart, axes, cax=axes.inset_axes((1.02, 0, 0.022, 1)))
    if beyond.any():
        axes.set_title("Red: beyond the limit", loc="right", size=8, weight="normal", color=ALARM)


def _extremes(chart: HeatMap, values: FloatArray, size: int) -> FloatArray:
    if chart.centre is None:
        return coarse.highest(values, size)
    return coarse.farthest(values, size, chart.centre)
