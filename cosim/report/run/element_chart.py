"""One bus or branch over time, at every step, for ``Result.plot``."""

import numpy as np

from cosim.errors import InputError
from cosim.report.charts.description import Lines, Series
from cosim.report.run.nodes import Nodes
from cosim.report.run.power_charts import outer_limits
from cosim.report.run.view import RunView


def element_chart(view: RunView, name: str) -> Lines | None:
    """``name`` is a key such as ``bus.3``, or a column of ``branch_flows``. None for any other."""
    buses, branches = view.result.buses, view.result.branches
    key, _, field = name.rpartition(".")
    flows = {
        "p_mw": (f"Active power ({view.power_unit})", view.per_mw),
        "q_mvar": (f"Reactive power ({view.reactive_unit})", view.per_mw),
        "i_ka": ("Current (A)", 1000),
        "losses_mw": ("Losses (kW)", 1000),
    }
    if len(own := buses[buses["element"] == name]):
        limits = outer_limits(own["limit_min_pu"], own["limit_max_pu"], "pu")
        return Lines(
            view.label(name), view.edges, _voltages(view, name), "Voltage (pu)", "", limits
        )
    if len(own := branches[branches["element"] == name]):
        series = [Series("Loading", view.result.loading_percent[name], "step")]
        limits = outer_limits(None, own["limit_percent"], "%")
        return Lines(
            view.label(name), view.edges, series, "Loading (%)", "", limits, from_zero=True
        )
    if field not in flows or key not in set(branches["element"]):
        return None
    if name not in view.result.branch_flows:
        raise InputError(
            f'The flows of {key} were not kept. Set branch_flows = ["{key}"] under [output].'
        )
    label, factor = flows[field]
    series = [Series(label, factor * view.result.branch_flows[name], "step")]
    return Lines(view.label(key), view.edges, series, label, from_zero=True)


def _voltages(view: RunView, key: str) -> list[Series]:
    nodes = Nodes.of(view)
    if not nodes.by_phase:
        return [Series("Voltage", view.result.vm_pu[key], "step")]
    mine = view.result.buses["element"].to_numpy()[nodes.bus] == key
    return [
        Series(f"Node {nodes.numbers[node]}", nodes.vm_pu[:, node], "step", colour, dashed=k > 0)
        for _, colour, at in nodes.phases()
        for k, node in enumerate(np.compress(mine[at], at).tolist())
    ]
