"""The head of a run's report: the verdict and the headline figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.model.result import Result
from cosim.model.summary import by_name
from cosim.model.verdict import not_read, qualified
from cosim.model.violations import Rule, describe_violation
from cosim.report.page import Notice, Tile, Tiles, Tone
from cosim.report.run.money import cost_text
from cosim.report.run.tables import worst_first
from cosim.report.run.view import RunView
from cosim.report.text import counted, duration, number

_MOST_LISTED = 3


def verdict(view: RunView) -> list[Notice]:
    result, summary = view.result, view.result.summary
    left_out = not_read(summary)
    if result.ok and left_out:
        title = "No violation found"
        details = [
            "Every AC load flow converged, and what was read of the network keeps its limits. "
            "The real network may not. The notes say more."
        ]
    elif result.ok:
        checked = (
            "Every AC load flow converged, and all voltages, loadings and assets keep their limits."
            if view.has_network
            else "Every asset is within its limits. The study is a single bus, with no AC check."
        )
        title, details = "Within all limits", [checked]
    else:
        title = (
            "The load flow diverged" if summary["status"] == "diverged" else "Limits are violated"
        )
        ranked = worst_first(result.violations)
        ranked = ranked.sort_values("quantity", key=lambda q: q != "load flow", kind="stable")
        details = [describe_violation(row) for row in ranked.head(_MOST_LISTED).itertuples()]
        if len(ranked) > _MOST_LISTED:
            details.append(f"And {len(ranked) - _MOST_LISTED:,} more, under Violations.")
        if summary["status"] == "diverged":
            details.append("The totals lack the slack power and the losses of the diverged steps.")
    if summary.get("load_flows"):
        details.append(f"The load flows are those of the outside simulator {summary['simulator']}.")
    if summary.get("lower_bound") is not None or summary.get("proved_impossible"):
        details.append(summary["bound_note"])
    tone: Tone = "bad" if not result.ok else "warning" if left_out else "good"
    notices = [Notice(qualified(title, left_out, result.ok), tone, details)]
    if len(result.shedding):
        causes = result.shedding.groupby("cause")["unserved_mwh"].sum()
        title = f"{_energy(view, 'unserved_mwh')} of load is shed"
        title += _share(summary["unserved_mwh"], summary["demand_mwh"], ", {} of demand")
        word = "Cause" if len(causes) == 1 else "Main cause"
        notices.append(Notice(title, "warning", [f"{word}: {causes.idxmax()}."]))
    return notices


def _energy(view: RunView, key: str) -> str:
    return f"{number(view.per_mw * by_name(view.result.summary)[key])} {view.energy_unit}"


def _share(part: float, whole: float, form: str) -> str:
    if whole <= 0:
        return ""
    percent = 100 * part / whole
    return form.format(f"{number(percent, 1 if percent >= 1 or percent < 5e-4 else 3)} %")


def headline(view: RunView) -> Tiles:
    summary, kinds = view.result.summary, set(view.result.assets["kind"])

    def energy(label: str, key: str, detail: str = "", tone: Tone = "plain") -> Tile:
        return Tile(
            label, number(view.per_mw * by_name(summary)[key]), view.energy_unit, detail, tone
        )

    def of_demand(key: str) -> str:
        return _share(by_name(summary)[key], by_name(summary)["demand_mwh"], "{} of demand")

    balance = view.result.balance
    peak = number(view.per_mw * (balance["demand_mw"] + balance["ev_mw"]).max())
    tiles = [energy("Demand", "demand_mwh", f"peak {peak} {view.power_unit}")]
    if len(view.result.shedding):
        hours = duration(view.step_h * len(view.result.shedding))
        tiles.append(energy("Unserved", "unserved_mwh", f"in {hours}", "warning"))
    if "generator" in kinds:
        tiles.append(
            energy("Generators", "generator_energy_mwh", of_demand("generator_energy_mwh"))
        )
    if summary["fuel_l"] is not None:
        running = f"{summary['running_hours']:,g} h running, {counted(summary['starts'], 'start')}"
        tiles.append(Tile("Fuel", number(summary["fuel_l"]), "L", running))
    if "grid" in kinds:
        tiles.append(energy("Import", "import_mwh", f"{_energy(view, 'export_mwh')} exported"))
    if kinds & {"pv", "wind", "other"}:
        curtailed = f"{_energy(view, 'curtailed_mwh')} curtailed"
        tiles.append(energy("Renewables used", "renewable_mwh", curtailed))
    if "battery" in kinds:
        charged = f"{_energy(view, 'charge_mwh')} charged"
        tiles.append(energy("Battery discharge", "discharge_mwh", charged))
    if summary["cost"]:
        tiles.append(Tile("Operating cost", cost_text(summary["cost"])))
    if "battery_saving" in summary:
        without = f"against {cost_text(summary['cost_without_battery'])} without batteries"
        tiles.append(Tile("Battery saving", cost_text(summary["battery_saving"]), "", without))
    if summary["co2_kg"]:
        per_kg, unit = (1e-3, "t") if summary["co2_kg"] >= 1e4 else (1, "kg")
        tiles.append(Tile("CO₂", number(per_kg * summary["co2_kg"]), unit))
    if view.has_network:
        tiles += [energy("Network losses", "losses_mwh", of_demand("losses_mwh")), *_extremes(view)]
    return Tiles(tiles)


def _extremes(view: RunView) -> list[Tile]:
    summary, violations, tiles = view.result.summary, view.result.violations, []
    unbalanced = violations["quantity"] == Rule.UNBALANCE
    broken = set(
        zip(violations["element"], violations["side"].mask(unbalanced, "unbalance"), strict=True)
    )
    for label, stem, key, unit, decimals in (
        ("Lowest voltage", "vm_min", "vm_min_pu", "pu", 4),
        ("Highest voltage", "vm_max", "vm_max_pu", "pu", 4),
        ("Highest unbalance", "unbalance_max", "unbalance_max_percent", "%", 2),
        ("Highest loading", "loading_max", "loading_max_percent", "%", 1),
    ):
        if by_name(summary).get(key) is not None:
            element = by_name(summary)[f"{stem}_element"]
            time = by_name(summary)[f"{stem}_time"]
            node = extreme_node(view.result, stem, element, time)
            where = f"{view.label(element)}{node}, {view.when(time)}"
            side = "unbalance" if stem == "unbalance_max" else stem[-3:]
            tone: Tone = "bad" if (element, side) in broken else "plain"
            tiles.append(Tile(label, number(by_name(summary)[key], decimals), unit, where, tone))
    return tiles


def extreme_node(result: Result, stem: str, bus: str, time: str) -> str:
    """On three phases, which of its bus's nodes has an extreme voltage."""
    nodes, table = result.nodes, result.phase_vm_pu
    if table is None or not len(nodes) or not stem.startswith("vm"):
        return ""
    own = table.loc[pd.Timestamp(time), nodes["node"][(nodes["bus"] == bus) & nodes["limited"]]]
    if not own.notna().any():
        return ""
    return f", node {(own.idxmin() if stem == 'vm_min' else own.idxmax()).rpartition('.')[2]}"


def describe_agreement(referee: Mapping[str, Any]) -> str:
    """How a sentence on the steps that the referee replayed goes on. Old results lack counts."""
    counts = {
        "solved {} that the batched load flow did not": referee.get("solved_by_referee_only"),
        "did not solve {} that the batched load flow did": referee.get("solved_by_simulator_only"),
        "disagrees in {}": referee.get("differing_steps"),
    }
    if parts := [text.format(f"{count:,}") for text, count in counts.items() if count]:
        return f", and {' and '.join(parts)}"
    if referee["vm_pu"] is None:
        return ", and found no solution either"
    return f" and agrees to {referee['vm_pu']:.0e} pu"
