"""Charts as the JSON that the page's script reads."""

import base64
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cosim.report.charts import colours
from cosim.report.charts.coarse import ROUND_HOURS
from cosim.report.charts.description import (
    Bars,
    Chart,
    HeatMap,
    Lines,
    NetworkMap,
    Owners,
    Scatter,
    Series,
    TracePanel,
    Traces,
    Values,
    floats,
    with_end,
)
from cosim.report.text import plain

_MOST_IN_DOUBLE = 2000


class Payload:
    """Arrays are stored once each, in binary, and charts name them by position."""

    def __init__(self) -> None:
        self._arrays: dict[str, int] = {}
        self._charts: list[dict[str, Any]] = []

    def add(self, chart: Chart | Traces) -> int:
        self._charts.append({"title": plain(chart.title), **self._describe(chart)})
        return len(self._charts) - 1

    def data(self) -> dict[str, Any]:
        return {
            "arrays": list(self._arrays),
            "charts": self._charts,
            "roundHours": ROUND_HOURS,
            "colours": {"ink": colours.INK, "alarm": colours.ALARM, "missing": colours.MISSING},
        }

    def _array(self, values: Values, exact: bool = False) -> int:
        array = floats(values)
        width = 8 if exact or array.size <= _MOST_IN_DOUBLE else 4
        text = base64.b64encode(array.astype(f"<f{width}").tobytes()).decode("ascii")
        return self._arrays.setdefault(f"{width}{text}", len(self._arrays))

    def _axis(self, edges: pd.Index) -> dict[str, Any]:
        """Times go as UTC, with each change of the zone's offset, to show the study's own clock."""
        if not isinstance(edges, pd.DatetimeIndex):
            return {"x": self._array(edges, exact=True)}
        utc_ms = edges.as_unit("ms").asi8
        offset_ms = edges.tz_localize(None).as_unit("ms").asi8 - utc_ms
        changes = np.r_[0, np.flatnonzero(np.diff(offset_ms)) + 1]
        offsets = np.c_[utc_ms[changes], offset_ms[changes]].tolist()
        return {"x": self._array(utc_ms, exact=True), "offsets": offsets}

    def _series(self, position: int, series: Series) -> dict[str, Any]:
        return {
            "name": plain(series.name),
            "style": series.style,
            "colour": colours.nth(position, series.colour),
            "dashed": series.dashed,
            "values": self._array(series.values),
            "lower": None if series.lower is None else self._array(series.lower),
            "owners": self._owners(series.owners),
            "lowerOwners": self._owners(series.lower_owners),
        }

    def _owners(self, owners: Owners | None) -> dict[str, Any] | None:
        if owners is None:
            return None
        return {"names": [plain(name) for name in owners.names], "at": self._array(owners.at)}

    def _panel(self, panel: TracePanel) -> dict[str, Any]:
        traces = [
            {
                "name": plain(trace.name),
                "colour": colours.nth(k, trace.colour),
                "dashed": trace.dashed,
                "values": self._array(trace.values),
                "place": self._array(trace.place),
            }
            for k, trace in enumerate(panel.traces)
        ]
        texts = {"name": panel.name, "yLabel": panel.y_label, "note": panel.note}
        levels = [self._array(side, exact=True) for side in panel.levels]
        return {**texts, **self._axis(panel.edges), "traces": traces, "levels": levels}

    def _describe(self, chart: Chart | Traces) -> dict[str, Any]:
        labels = {
            key: plain(getattr(chart, f"{key[:-5]}_label", ""))
            for key in ("xLabel", "yLabel", "valueLabel")
        }
        limits = [
            [plain(limit.name), float(limit.value), limit.colour]
            for limit in getattr(chart, "limits", ())
        ]
        match chart:
            case Lines() | Bars():
                shared = labels | {
                    "series": [self._series(*pair) for pair in enumerate(chart.series)],
                    "limits": limits,
                }
                if isinstance(chart, Lines):
                    axis = self._axis(chart.edges)
                    marks = {
                        "fromZero": chart.from_zero,
                        "dotted": chart.dotted,
                        "whole": chart.whole,
                    }
                    return {"kind": "lines", **shared, **axis, **marks}
                names = [plain(name) for name in chart.categories]
                look = {"stacked": chart.stacked, "decimals": chart.decimals}
                return {"kind": "bars", **shared, "categories": names, **look}
            case Scatter():
                groups = [
                    {
                        "name": plain(group.name),
                        "x": self._array(group.x),
                        "y": self._array(group.y),
                        "labels": [plain(label) for label in group.labels],
                        "colour": colours.nth(k, group.colour),
                        "joined": group.joined,
                        "links": self._array(group.links),
                    }
                    for k, group in enumerate(chart.groups)
                ]
                return {"kind": "scatter", **labels, "groups": groups, "limits": limits}
            case HeatMap():
                return {"kind": "heat", **labels, **self._heat(chart)}
            case Traces():
                return {
                    "kind": "traces",
                    **labels,
                    "noun": chart.noun,
                    "rows": [plain(name) for name in chart.rows],
                    "keys": list(chart.keys),
                    "panels": [self._panel(panel) for panel in chart.panels],
                    "first": chart.first,
                    "details": [plain(text) for text in chart.details],
                }
            case NetworkMap():
                return {
                    "kind": "network",
                    "xy": self._array(chart.xy),
                    "names": [plain(name) for name in chart.names],
                    "links": [asdict(link) | {"label": plain(link.label)} for link in chart.links],
                    "badges": [
                        asdict(badge) | {"labels": [plain(text) for text in badge.labels]}
                        for badge in chart.badges
                    ],
                    "voltage": self._describe(chart.voltage),
                    "loading": self._describe(chart.loading),
                    "frame": chart.frame,
                }

    def _heat(self, chart: HeatMap) -> dict[str, Any]:
        if isinstance(chart.columns, pd.DatetimeIndex):
            columns = self._axis(with_end(chart.columns, np.shape(chart.values)[1]))
        else:
            columns = {"columns": list(map(plain, chart.columns)), "decimals": chart.decimals}
        return {
            **columns,
            "rows": [plain(name) for name in chart.rows],
            "values": self._array(chart.values),
            "centre": chart.centre,
            "scale": asdict(chart.colours),
            "allowed": chart.allowed and [self._array(side) for side in chart.allowed],
        }
