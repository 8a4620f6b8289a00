"""Any one bus or branch over time, for the reader of the page to choose."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray, IntArray
from cosim.report.charts import coarse
from cosim.report.charts.colours import CYCLE
from cosim.report.charts.description import HeatMap, Trace, TracePanel, Traces, floats
from cosim.report.run.nodes import Nodes
from cosim.report.run.phase_charts import UNBALANCE
from cosim.report.run.view import RunView
from cosim.report.text import duration

MAX_CELLS = 900_000
"""Of the series that only one of these charts needs, which adds up to 5 MB to the page."""
_HINT = "Click on a {} in a map or in the network diagram, or find it by name or key."


def bus_traces(view: RunView, voltage: HeatMap) -> Traces:
    buses, nodes = view.result.buses, Nodes.of(view)
    low, high = floats(buses["limit_min_pu"]), floats(buses["limit_max_pu"])
    panels = [_from_map(view, "Voltage", voltage, (low, high), "worst")]
    if nodes.by_phase:
        unbalance = view.result.unbalance_percent
        unbalance = view.result.balance.iloc[:, :0] if unbalance is None else unbalance
        blocks = _Blocks(view, len(nodes.bus) + unbalance.shape[1])
        worst_pu = coarse.farthest(nodes.vm_pu, blocks.size, ((low + high) / 2)[nodes.bus]).T
        phases = []
        for name, colour, at in nodes.phases():
            # One phase feeds both halves of a centre-tapped service.
            half = pd.Series(at).groupby(nodes.bus[at]).cumcount().to_numpy()
            for k, words in enumerate((name, f"{name}, second half")[: half.max() + 1]):
                own = at[half == k]
                place = _places(nodes.bus[own], len(buses))
                phases.append(Trace(words, worst_pu[own], place, colour, dashed=k > 0))
        place = unbalance.columns.get_indexer(buses["element"])
        percent = Trace("Unbalance", coarse.highest(unbalance.to_numpy(), blocks.size).T, place)
        panels = [
            blocks.panel("Voltage", voltage.value_label, phases, "worst", (low, high)),
            blocks.panel(
                "Unbalance",
                UNBALANCE,
                [percent],
                "highest",
                (floats(buses["limit_unbalance_percent"]),),
            ),
        ]
    margin = np.fmin(buses["vm_min_pu"] - low, high - buses["vm_max_pu"])
    first = int(np.argmin(margin.fillna(np.inf)))
    keys, note = list(buses["element"]), _HINT.format("bus")
    return Traces("One bus", "bus", voltage.rows, keys, panels, first, note=note)


def branch_traces(view: RunView, loading: HeatMap) -> Traces:
    branches, note = view.result.branches, _HINT.format("branch")
    limit = floats(branches["limit_percent"])
    # A limit far above every loading would press the curve flat.
    near = np.where(branches["loading_max_percent"] > limit / 3, limit, np.nan)
    panels = [_from_map(view, "Loading", loading, (near,), "highest"), *_flow_panels(view)]
    if view.has_branch_totals and view.result.branch_flows.shape[1] < 4 * len(branches):
        note += " For any branch's P, Q, current and losses here, set branch_flows under [output]."
    first = int(np.argmax((branches["loading_max_percent"] / limit).fillna(-1)))
    keys = list(branches["element"])
    starts = [f"from {bus}" if (bus := view.first_terminals.get(key)) else "" for key in keys]
    return Traces("One branch", "branch", loading.rows, keys, panels, first, starts, note=note)


def _flow_panels(view: RunView) -> Iterator[TracePanel]:
    flows = view.result.branch_flows
    if flows.empty:
        return
    blocks = _Blocks(view, flows.shape[1])
    values = coarse.farthest(flows.to_numpy(), blocks.size, 0.0).T

    def trace(name: str, field: str, factor: float, colour: str = CYCLE[0]) -> list[Trace]:
        columns = flows.columns.get_indexer(view.result.branches["element"] + f".{field}")
        kept = np.flatnonzero(columns >= 0)
        return [Trace(name, factor * values[columns[kept]], _places(kept, len(columns)), colour)]

    unit, var = view.power_unit, view.reactive_unit
    powers = trace(f"P ({unit})", "p_mw", view.per_mw)
    powers += trace(f"Q ({var})", "q_mvar", view.per_mw, CYCLE[1])
    yield blocks.panel("P and Q", f"Power ({unit}, {var})", powers, "largest")
    yield blocks.panel("Current", "Current (A)", trace("Current", "i_ka", 1000), "highest")
    yield blocks.panel("Losses", "Losses (kW)", trace("Losses", "losses_mw", 1000), "highest")


class _Blocks:
    """As few steps joined as let so many series fit."""

    def __init__(self, view: RunView, series: int) -> None:
        self.size = coarse.block_size(view.edges, max(MAX_CELLS // series, 1))
        self._view, self._edges = view, coarse.block_edges(view.edges, self.size)

    def panel(
        self,
        name: str,
        y_label: str,
        traces: list[Trace],
        word: str,
        levels: tuple[FloatArray, ...] = (),
    ) -> TracePanel:
        note = _joined(self._view, self._edges, word)
        return TracePanel(name, y_label, self._edges, traces, levels, note)


def _from_map(
    view: RunView, name: str, cells: HeatMap, levels: tuple[FloatArray, ...], word: str
) -> TracePanel:
    """The page stores equal arrays once, so this adds nothing to it."""
    trace, edges = Trace(name, cells.values, np.arange(len(cells.rows))), pd.Index(cells.columns)
    return TracePanel(name, cells.value_label, edges, [trace], levels, _joined(view, edges, word))


def _joined(view: RunView, edges: pd.Index, word: str) -> str:
    if len(edges) == len(view.edges):
        return ""
    return f"Each value is the {word} within {duration(coarse.step_hours(edges))}."


def _places(rows: IntArray, count: int) -> IntArray:
    """For each of ``count`` rows, its place among these, or -1."""
    places = np.full(count, -1)
    places[rows] = np.arange(len(rows))
    return places
