"""A run's tables, with headings for a reader."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.model.summary import by_name
from cosim.model.verdict import not_read, reservation
from cosim.model.violations import Rule
from cosim.report.latex import latex_table
from cosim.report.page import PageTable, Tone
from cosim.report.run.view import RunView
from cosim.report.text import decimals_for

# The key in the summary, its label, its unit, and the kinds of asset that it needs.
_RENEWABLE = ("pv", "wind", "other")
_FIGURES: tuple[tuple[str, str, str, tuple[str, ...]], ...] = (
    ("demand_mwh", "Demand", "MWh", ()),
    ("unserved_mwh", "Unserved energy", "MWh", ()),
    ("generator_energy_mwh", "Generator energy", "MWh", ("generator",)),
    ("fuel_l", "Fuel", "L", ("generator",)),
    ("running_hours", "Generator running time", "h", ("generator",)),
    ("starts", "Generator starts", "", ("generator",)),
    ("import_mwh", "Import", "MWh", ("grid",)),
    ("export_mwh", "Export", "MWh", ("grid",)),
    ("renewable_mwh", "Renewable energy used", "MWh", _RENEWABLE),
    ("curtailed_mwh", "Renewable energy curtailed", "MWh", _RENEWABLE),
    ("renewable_percent", "Renewable share of the energy served", "%", _RENEWABLE),
    ("dumped_mwh", "Dumped energy", "MWh", ("dump",)),
    ("charge_mwh", "Battery charge", "MWh", ("battery",)),
    ("discharge_mwh", "Battery discharge", "MWh", ("battery",)),
    ("i_p_percent", "Battery power index", "%", ("battery",)),
    ("i_e_percent", "Battery energy index", "%", ("battery",)),
    ("losses_mwh", "Network losses", "MWh", ("network",)),
    ("tap_moves", "Tap moves", "", ()),
    ("shunt_moves", "Shunt moves", "", ()),
    ("vm_min_pu", "Lowest voltage", "pu", ()),
    ("vm_max_pu", "Highest voltage", "pu", ()),
    ("unbalance_max_percent", "Highest voltage unbalance", "%", ()),
    ("loading_max_percent", "Highest loading", "%", ()),
    ("cost", "Operating cost", "", ("cost",)),
    ("co2_kg", "CO₂", "kg", ("co2_kg",)),
)
_DECIMALS = {"pu": 4, "%": 1}
_ASSET_TABLES = (
    ("Generators", ("generator",), {
        "rated_mw": "Rating (MW)", "peak_mw": "Peak (MW)", "energy_mwh": "Energy (MWh)",
        "fuel_l": "Fuel (L)", "running_hours": "Running (h)", "starts": "Starts",
    }),
    ("Grid ties", ("grid",), {
        "rated_mw": "Rating (MW)", "peak_mw": "Peak (MW)", "import_mwh": "Import (MWh)",
        "export_mwh": "Export (MWh)",
    }),
    ("Renewables", _RENEWABLE, {
        "rated_mw": "Rating (MW)", "peak_mw": "Peak (MW)", "available_mwh": "Available (MWh)",
        "energy_mwh": "Used (MWh)", "curtailed_mwh": "Curtailed (MWh)",
    }),
    ("Batteries", ("battery",), {
        "rated_mw": "Rating (MW)", "max_e_mwh": "Capacity (MWh)", "charge_mwh": "Charge (MWh)",
        "discharge_mwh": "Discharge (MWh)", "cycles": "Cycles", "i_p_percent": "Power index (%)",
        "i_e_percent": "Energy index (%)",
    }),
    ("Loads", ("load", "ev", "dump"), {
        "peak_mw": "Peak (MW)", "energy_mwh": "Served (MWh)", "unserved_mwh": "Unserved (MWh)",
    }),
)  # fmt: skip


def summary_latex(view: RunView) -> str:
    """The summary's figures that apply to this system, as a table for a paper."""
    summary = view.result.summary
    present = {*view.result.assets["kind"], *(key for key in ("cost", "co2_kg") if summary[key])}
    present |= {"network"} if view.has_network else set()
    rows = []
    for key, label, unit, needs in _FIGURES:
        if (value := by_name(summary).get(key)) is not None and (not needs or present & {*needs}):
            energy = unit == "MWh"
            rows.append(
                (label, value * view.per_mw, view.energy_unit) if energy else (label, value, unit)
            )
    digits = [
        _DECIMALS.get(unit, 0 if unit in ("", "h") and value % 1 == 0 else decimals_for(value))
        for _, value, unit in rows
    ]
    name, table = view.result.name, pd.DataFrame(rows, columns=["Figure", "Value", "Unit"])
    state = "" if view.result.ok else f" ({summary['status']}: see the violations)"
    if left_out := not_read(summary):
        state += f", for which {reservation(left_out)}"
    return latex_table(table, f"Results of {name}{state}.", name, {"Value": digits})


def headed(view: RunView, table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """The chosen columns in the documents' units, without those that are empty."""
    columns = {}
    for name, heading in headings.items():
        # An older folder lacks the newer columns.
        if name not in table or ((column := table[name]).isna() | (column == "")).all():
            continue
        if "(MW" in heading:
            column, heading = column * view.per_mw, heading.replace("(MW", f"({view.power_unit}")
        elif "(Mvar)" in heading:
            column, heading = column * view.per_mw, heading.replace("Mvar", view.reactive_unit)
        elif name.endswith(("time", "start")):
            column = column.map({time: view.when(time) for time in column.dropna().unique()})
        columns[heading] = column
    return pd.DataFrame(columns)


_WHO = {"name": "Name", "element": "Element"}
_SHOWN = 8
_INDICES = (
    "The power index is the peak power over the rating. "
    "The energy index is all the discharge over the usable capacity."
)


def asset_tables(view: RunView) -> dict[str, PageTable]:
    tables = {}
    for title, kinds, headings in _ASSET_TABLES:
        assets = view.of_kind(*kinds)
        if len(assets) > _SHOWN:
            # A folded table shows those that went short, and then the largest.
            order = np.lexsort((-assets["peak_mw"], -assets["unserved_mwh"].fillna(0).round(6)))
            assets = assets.iloc[order]
        if len(assets):
            placed = assets.assign(bus=assets["bus"].map(view.label))
            frame = headed(view, placed, {**_WHO, "bus": "Bus", **headings})
            tables[title] = PageTable(frame, title, _INDICES * (title == "Batteries"), shown=_SHOWN)
    return tables


def _tones(table: pd.DataFrame) -> list[Tone]:
    return ["bad" if hours > 0 else "plain" for hours in table["violation_hours"]]


def bus_table(view: RunView) -> PageTable:
    buses = view.result.buses
    margin = np.minimum(buses.vm_min_pu - buses.limit_min_pu, buses.limit_max_pu - buses.vm_max_pu)
    buses = buses.assign(margin=margin).sort_values("margin", kind="stable")
    headings = {
        **_WHO,
        "vn_kv": "Rated (kV)",
        "distance_km": "Distance (km)",
        "vm_min_pu": "Lowest (pu)",
        "vm_min_time": "Lowest at",
        "vm_max_pu": "Highest (pu)",
        "vm_max_time": "Highest at",
        "margin": "Margin (pu)",
        "unbalance_max_percent": "Unbalance (%)",
        "violation_hours": "In violation (h)",
    }
    decimals = {heading: 4 for heading in headings.values() if "(pu)" in heading}
    title = "Buses, those nearest to a limit first"
    frame = headed(view, buses, headings)
    return PageTable(
        frame,
        title,
        decimals=decimals | {"Rated (kV)": 2, "Unbalance (%)": 2},
        tones=_tones(buses),
        shown=_SHOWN,
    )


def branch_table(view: RunView) -> PageTable:
    branches = view.result.branches
    branches = branches.sort_values("loading_max_percent", ascending=False, kind="stable")
    headings = {
        **_WHO,
        "loading_max_percent": "Highest loading (%)",
        "loading_max_time": "Highest at",
        "limit_percent": "Limit (%)",
        "violation_hours": "In violation (h)",
    }
    frame, title = headed(view, branches, headings), "Branches, the most loaded first"
    return PageTable(
        frame, title, decimals={"Highest loading (%)": 1}, tones=_tones(branches), shown=_SHOWN
    )


def flow_table(view: RunView) -> PageTable | None:
    if not view.has_branch_totals:
        return None
    branches = view.result.branches.sort_values("losses_mwh", ascending=False, kind="stable")
    lost_mwh = branches["losses_mwh"]
    branches = branches.assign(
        bus=branches["element"].map(view.first_terminals),
        i_max_a=1000 * branches["i_max_ka"],
        lost_kwh=1000 * lost_mwh,
        share=100 * lost_mwh / (lost_mwh.sum() if lost_mwh.sum() > 1e-9 else np.nan),
    )
    powers = {
        "p_min_mw": "Lowest P (MW)",
        "p_max_mw": "Highest P (MW)",
        "q_min_mvar": "Lowest Q (Mvar)",
        "q_max_mvar": "Highest Q (Mvar)",
        "i_max_a": "Highest current (A)",
    }
    if view.steps == 1:
        powers = {"p_max_mw": "P (MW)", "q_max_mvar": "Q (Mvar)", "i_max_a": "Current (A)"}
    headings = {**_WHO, "bus": "From", **powers, "lost_kwh": "Losses (kWh)", "share": "Share (%)"}
    note = "Powers are positive where they flow from that bus into the branch."
    frame, title = headed(view, branches, headings), "Branch flows, the largest losses first"
    return PageTable(frame, title, note, {"Share (%)": 1}, shown=_SHOWN)


def worst_first(violations: pd.DataFrame) -> pd.DataFrame:
    """The worst of each kind, then the second worst, so that no kind crowds out another."""
    ranked = violations.sort_values("excess", ascending=False, kind="stable")
    rank = ranked.groupby(["quantity", "side"], dropna=False).cumcount()
    return ranked.iloc[np.argsort(rank.to_numpy(), kind="stable")]


def violation_table(view: RunView) -> PageTable:
    headings = {
        **_WHO,
        "quantity": "Quantity",
        "time": "Worst at",
        "value": "Value",
        "limit": "Limit",
        "excess": "Beyond by",
        "unit": "Unit",
        "start": "From",
        "hours": "For (h)",
    }
    violations = worst_first(view.result.violations).copy()
    violations.loc[violations["quantity"] == Rule.LOAD_FLOW, ["value", "limit", "excess"]] = np.nan
    violations["quantity"] = violations["quantity"].replace(Rule.LOAD_FLOW, "load flow diverged")
    frame = headed(view, violations, headings)
    note = "A row is one element's unbroken run of bad steps."
    return PageTable(
        frame,
        "Broken limits, the worst of each kind first",
        note,
        dict.fromkeys(("Value", "Limit", "Beyond by"), 4),
    )


def shedding_table(view: RunView) -> PageTable:
    causes = view.result.shedding.groupby("cause", as_index=False).agg(
        unserved_mwh=("unserved_mwh", "sum"), steps=("time", "nunique"), start=("time", "min")
    )
    causes = causes.assign(hours=view.step_h * causes["steps"])
    headings = {
        "cause": "Cause",
        "unserved_mwh": "Unserved (MWh)",
        "hours": "Hours",
        "start": "From",
    }
    frame = headed(view, causes.sort_values("unserved_mwh", ascending=False), headings)
    return PageTable(frame, "Shed load, by the limit that caused it")
