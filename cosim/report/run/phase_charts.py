"""The voltages of a three-phase run, with each phase in its colour, and their unbalance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.model.violations import VM_TOLERANCE_PU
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
from cosim.report.run.extremes import envelope, highest
from cosim.report.run.nodes import Nodes
from cosim.report.run.power_charts import duration_curves, excess_band, outer_limits
from cosim.report.run.view import RunView
from cosim.report.run.voltage_charts import VOLTAGE

UNBALANCE = "Voltage unbalance (%)"
_IN_ORDER = "Bus, in the network's order"
_LEAST_SHARE_OF_LIMIT = 0.2
_DEFINED = "The negative-sequence voltage over the positive, at buses with three phases."


def phase_charts(view: RunView, nodes: Nodes, heat_map: HeatMap) -> dict[str, Chart]:
    """In place of ``voltage_charts``."""
    buses = view.result.buses
    limits = outer_limits(buses["limit_min_pu"], buses["limit_max_pu"], "pu")
    if view.steps == 1:
        points = [
            Points(name, nodes.bus[at], nodes.vm_pu[0, at], [nodes.labels[k] for k in at], colour)
            for name, colour, at in nodes.phases()
        ]
        scatter = Scatter(heat_map.title, points, _IN_ORDER, VOLTAGE, limits)
        return {"voltage": scatter, **_unbalance(view)}

    bands = [envelope(name, nodes.vm_pu, nodes.labels, at, hue) for name, hue, at in nodes.phases()]
    beyond = []
    for side, below in (("limit_max_pu", False), ("limit_min_pu", True)):
        # Where limits differ, a bus can break its own within the lines that are drawn.
        if buses[side].nunique() > 1:
            own = np.where(nodes.phase > 0, floats(buses[side])[nodes.bus], np.nan)
            beyond += excess_band(nodes.vm_pu, nodes.labels, own, VM_TOLERANCE_PU, below=below)
    note = "Each band runs from the lowest to the highest bus on that phase."
    title, series = "Voltage envelope", [*bands, *beyond]
    charts: dict[str, Chart] = {
        "voltage": Lines(title, view.edges, series, VOLTAGE, limits=limits, note=note),
        "voltage_map": replace(
            heat_map, note=f"Each bus has its phase that is nearest to a limit. {heat_map.note}"
        ),
    }
    if view.is_long:
        sides = [
            Series(f"{band.name}, {word}", values, "step", band.colour, word == "lowest", owners=of)
            for band in bands
            for word, values, of in (
                ("highest", band.values, band.owners),
                ("lowest", band.lower, band.lower_owners),
            )
        ]
        curves = duration_curves(view, "Voltage duration curves", sides, VOLTAGE)
        charts["voltage_duration"] = replace(curves, limits=limits, half=True)
    return charts | _unbalance(view)


def _unbalance(view: RunView) -> dict[str, Chart]:
    result, title = view.result, "Voltage unbalance"
    if result.unbalance_percent is None or "unbalance_max_percent" not in result.summary:
        return {}
    percent = result.unbalance_percent.to_numpy()
    names = [view.label(key) for key in result.unbalance_percent.columns]
    limit = result.buses["limit_unbalance_percent"].min()
    near = result.summary["unbalance_max_percent"] > _LEAST_SHARE_OF_LIMIT * limit
    limits = [Limit(f"Limit {limit:g} %", limit)] if near else []
    if view.steps == 1:
        at = pd.Index(result.buses["element"]).get_indexer(result.unbalance_percent.columns)
        x, x_label = view.distance or (np.arange(len(result.buses)), _IN_ORDER)
        points = [Points("Unbalance", x[at], percent[0], names)]
        return {"unbalance": Scatter(title, points, x_label, UNBALANCE, limits, note=_DEFINED)}
    worst = [highest("Most unbalanced bus", percent, names, np.arange(len(names)))]
    lines = Lines(title, view.edges, worst, UNBALANCE, "", limits, from_zero=True, note=_DEFINED)
    return {"unbalance": lines}
