"""Voltage against distance from the source, when it is lowest and when it is highest."""

import numpy as np
import pandas as pd

from cosim.model.arrays import IntArray
from cosim.model.violations import VM_TOLERANCE_PU
from cosim.report.charts.colours import ALARM, DIVERGING
from cosim.report.charts.description import Chart, Points, Scatter, floats
from cosim.report.run.nodes import Nodes
from cosim.report.run.power_charts import outer_limits
from cosim.report.run.view import RunView
from cosim.report.run.voltage_charts import VOLTAGE

CHARTS = ("voltage_profile", "voltage_profile_highest")
_TITLE = "Voltage against distance"


def profile_charts(view: RunView, nodes: Nodes) -> dict[str, Chart]:
    """By phase, each moment gets a chart of its own."""
    if view.distance is None:
        return {}
    (distance, x_label), buses, links = view.distance, view.result.buses, view.result.links
    closed = links[links["closed"].astype(bool)]
    ends = [pd.Index(buses["element"]).get_indexer(closed[end]) for end in ("from_bus", "to_bus")]
    limits = outer_limits(buses["limit_min_pu"], buses["limit_max_pu"], "pu")

    def points(name: str, colour: str, chosen: IntArray, step: int) -> Points:
        x, y = distance[nodes.bus[chosen]], nodes.vm_pu[step, chosen]
        labels = [nodes.labels[k] for k in chosen.tolist()]
        return Points(name, x, y, labels, colour, links=nodes.joined(chosen, np.transpose(ends)))

    def beyond(*steps: int) -> list[Points]:
        """Where limits differ, a bus can break its own within the lines that are drawn."""
        low, high = (floats(buses[side])[nodes.bus] for side in ("limit_min_pu", "limit_max_pu"))
        vm_pu, limited = nodes.vm_pu[list(steps)], (nodes.phase > 0) | (not nodes.by_phase)
        moment, at = np.nonzero((np.fmax(vm_pu - high, low - vm_pu) > VM_TOLERANCE_PU) & limited)
        if not len(at) or len(buses.drop_duplicates(["limit_min_pu", "limit_max_pu"])) == 1:
            return []
        x, labels = distance[nodes.bus[at]], [nodes.labels[k] for k in at.tolist()]
        return [Points("Beyond its own limit", x, vm_pu[moment, at], labels, ALARM)]

    def at_one_step(step: int, word: str) -> Scatter:
        parts = nodes.phases() if nodes.by_phase else [("Voltage", "", nodes.bus)]
        groups = [points(*part, step) for part in parts] + beyond(step)
        if view.steps == 1:
            return Scatter(_TITLE, groups, x_label, VOLTAGE, limits)
        y_label = f"Voltage at {view.when(view.edges[step])} (pu)"
        return Scatter(f"{_TITLE}, at its {word}", groups, x_label, y_label, limits)

    moments = _moments(view)
    if nodes.by_phase or len(moments) == 1:
        return {key: at_one_step(*one) for key, one in zip(CHARTS, moments.items(), strict=False)}
    both = [
        points(f"At its {word} ({view.when(view.edges[step])})", colour, nodes.bus, step)
        for (step, word), colour in zip(moments.items(), DIVERGING[::4], strict=True)
    ]
    return {CHARTS[0]: Scatter(_TITLE, both + beyond(*moments), x_label, VOLTAGE, limits)}


def _moments(view: RunView) -> dict[int, str]:
    """The steps to draw, each with the word that says which it is."""
    buses = view.result.buses
    # What a source holds is the same at every step, and would always name the first.
    moving = buses[buses["vm_max_pu"] - buses["vm_min_pu"] > 1e-6]
    buses = moving if len(moving) else buses
    low = view.edges.get_loc(buses.at[buses["vm_min_pu"].idxmin(), "vm_min_time"])
    high = view.edges.get_loc(buses.at[buses["vm_max_pu"].idxmax(), "vm_max_time"])
    return {low: "lowest", high: "highest"} if high != low else {low: "lowest and highest"}
