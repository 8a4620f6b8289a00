"""Voltage against distance from the source, when it is lowest and when it is highest."""

import numpy as np
import pandas as pd

from cosim.model.arrays import IntArray
from cosim.report.charts.colours import DIVERGING
from cosim.report.charts.description import Chart, Points, Scatter, floats
from cosim.report.run.nodes import Nodes
from cosim.report.run.power_charts import outer_limits
from cosim.report.run.view import RunView
from cosim.report.run.voltage_charts import VOLTAGE

CHARTS = ("voltage_profile", "voltage_profile_highest")
_TITLE, _DISTANCE = "Voltage against distance", "Distance from the source (km)"


def profile_charts(view: RunView, nodes: Nodes) -> dict[str, Chart]:
    """None if the network's lines have no lengths. By phase, each moment gets its own chart."""
    buses, links = view.result.buses, view.result.links
    if "distance_km" not in buses or not (buses["distance_km"] > 0).any():
        return {}
    distance_km, closed = floats(buses["distance_km"]), links[links["closed"].astype(bool)]
    ends = [pd.Index(buses["element"]).get_indexer(closed[end]) for end in ("from_bus", "to_bus")]
    limits = outer_limits(buses["limit_min_pu"], buses["limit_max_pu"], "pu")

    def points(name: str, colour: str, chosen: IntArray, step: int) -> Points:
        x, y = distance_km[nodes.bus[chosen]], nodes.vm_pu[step, chosen]
        labels = [nodes.labels[k] for k in chosen.tolist()]
        return Points(name, x, y, labels, colour, links=nodes.joined(chosen, np.transpose(ends)))

    moments = _moments(view)
    if not nodes.by_phase:
        every, colours = np.arange(len(buses)), (DIVERGING[0], DIVERGING[-1])
        groups = [
            points(words.capitalize()[:1] + words[1:] or "Voltage", colour, every, step)
            for (step, words), colour in zip(moments.items(), colours, strict=False)
        ]
        title = ", ".join(filter(None, [_TITLE, *moments.values()])) if not groups[1:] else _TITLE
        return {CHARTS[0]: Scatter(title, groups, _DISTANCE, VOLTAGE, limits)}
    return {
        key: Scatter(
            ", ".join(filter(None, (_TITLE, words))),
            [points(*phase, step) for phase in nodes.phases()],
            _DISTANCE,
            VOLTAGE,
            limits,
        )
        for key, (step, words) in zip(CHARTS, moments.items(), strict=False)
    }


def _moments(view: RunView) -> dict[int, str]:
    """The steps to draw, each with the words that say which it is."""
    if view.steps == 1:
        return {0: ""}
    buses = view.result.buses
    # What a source holds is the same at every step, and would always name the first.
    moving = buses[buses["vm_max_pu"] - buses["vm_min_pu"] > 1e-6]
    buses = moving if len(moving) else buses
    low = buses.at[buses["vm_min_pu"].idxmin(), "vm_min_time"]
    high = buses.at[buses["vm_max_pu"].idxmax(), "vm_max_time"]
    words = {high: "highest", low: "lowest"} if high != low else {low: "lowest and highest"}
    return {
        view.edges.get_loc(time): f"at its {word} ({view.when(time)})"
        for time, word in reversed(words.items())
    }
