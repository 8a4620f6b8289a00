"""The report of a sizing result."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.model.sizing_result import SizingResult
from cosim.model.sizing_summary import SizingSummary
from cosim.model.summary import Provenance, by_name
from cosim.model.verdict import NO_AC_CHECK, not_read, qualified
from cosim.report.charts.description import Chart
from cosim.report.latex import latex_table
from cosim.report.page import (
    Block,
    Facts,
    Listing,
    Notice,
    Page,
    PageSection,
    PageTable,
    Tile,
    Tiles,
    Tone,
)
from cosim.report.sizing.charts import CATEGORIES, cost_matrix
from cosim.report.sizing.headings import SIZE_ENDINGS, headings, size_heading
from cosim.report.text import counted, number

_OWN_CHARTS = ("costs", "cash_flow", "payback", "front", "monthly_energy", "supply")
_MISSED = {
    "losses_mwh": "MWh of losses",
    "curtailed_mwh": "MWh of curtailment",
    "fuel_l": "L of fuel",
    "unserved_mwh": "MWh of unserved load",
}


def sizing_page(
    result: SizingResult,
    charts: Mapping[str, Chart],
    provenance: Provenance,
    study_text: str,
    run_link: str,
) -> Page:
    summary = result.summary

    def drawn(*names: str) -> list[Block]:
        return [charts[name] for name in names if name in charts]

    notes = [note for note in summary["notices"] if note != NO_AC_CHECK]
    top: list[Block] = [verdict(summary), tiles(result)]
    top += [Notice("Notes", details=notes)] if notes else []
    missed = copper_plate_missed(summary)
    proof: list[Block] = [*([missed] if missed else []), _stages(result)]
    if run_link:
        what = "dispatch, voltages and loadings" if summary["on_network"] else "dispatch"
        frame = pd.DataFrame({"Report": [f"The chosen design's {what}, step by step"]})
        proof.append(PageTable(frame, links=[run_link]))
    front = [] if result.front is None else [PageTable(readable(result.front, summary["currency"]))]
    costs = [PageTable(cost_table(result), "Present costs")] if len(result.costs) else []
    sections = [
        PageSection("", top),
        PageSection("Design", [PageTable(design_table(result), shown=30)]),
        PageSection("Proof", proof),
        PageSection("Costs", [*drawn("costs"), *costs]),
        PageSection("Cash flow", [*drawn("cash_flow", "payback"), _cash_flow(result)]),
        PageSection("Front", [*drawn("front"), *front]),
        PageSection("Search", drawn(*(name for name in charts if name not in _OWN_CHARTS))),
        PageSection("Energy", drawn("monthly_energy", "supply")),
        PageSection("Inputs", input_blocks(provenance, study_text)),
    ]
    terms = f"{counted(summary['years'], 'year')} at {summary['discount_percent']:g} %"
    subtitle = " · ".join(filter(None, (summary["description"], terms, summary["method"])))
    return Page(result.name, sections, subtitle, "Sizing report")


def input_blocks(provenance: Provenance, study_text: str) -> list[Block]:
    rows = [(entry["source"], f"SHA-256 {entry['sha256']}") for entry in provenance["inputs"]]
    versions = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())
    return [Facts([*rows, ("Versions", versions)]), Listing("The study", study_text)]


def verdict(summary: SizingSummary) -> Notice:
    left_out = not_read(summary)
    if not summary["holds"]:
        text = qualified("The design does not hold", left_out, good=False)
        return Notice(f"{text}.", "bad", summary["faults"])
    text = f"The design holds on a single bus. {NO_AC_CHECK}"
    if left_out:
        text = qualified("No violation was found for the design", left_out, good=True) + "."
    elif summary["on_network"]:
        text = "The design holds on the AC network at every step."
    if summary["unserved_mwh"] > 1e-6 * summary["served_mwh"]:
        shed = f"It leaves {number(summary['unserved_mwh'])} MWh a year unserved."
        return Notice(f"{text} {shed}", "warning")
    return Notice(text, "warning" if left_out else "good")


def copper_plate_missed(summary: SizingSummary) -> str:
    """Empty without a network."""
    if (missed := summary["copper_plate_missed"]) is None:
        return ""
    parts = [
        f"{'+' if value > 0 else ''}{number(value)} {words}"
        for key, words in _MISSED.items()
        if (value := missed[key]) is not None and abs(value) > 1e-6
    ]
    if missed["lcoe_per_kwh"] is not None:
        parts.append(f"{missed['lcoe_per_kwh']:+.4f} {summary['currency']}/kWh of LCOE")
    return f"On the network, the copper plate's design differs by {', '.join(parts)}."


def tiles(result: SizingResult) -> Tiles:
    summary, baseline = result.summary, by_name(result.summary["baseline"] or {})
    currency = summary["currency"]

    def tile(label: str, key: str, unit: str, divisor: float = 1.0) -> Tile:
        def text(value: float | None) -> str:
            return "none" if value is None else number(value / divisor)

        before = f"baseline {text(baseline[key])}" if key in baseline else ""
        return Tile(label, text(by_name(summary)[key]), unit, before)

    divisor, word = (1e6, "million ") if abs(summary["npc"]) >= 2e6 else (1.0, "")
    tiles = [
        tile("LCOE", "lcoe_per_kwh", f"{currency}/kWh"),
        tile("Net present cost", "npc", word + currency, divisor),
        tile("Capital", "capital", word + currency, divisor),
    ]
    if baseline:
        simple, discounted = summary["payback_years"], summary["discounted_payback_years"]
        detail = f"discounted: {'never' if discounted is None else f'{discounted:.1f} years'}"
        value, unit = ("never", "") if simple is None else (f"{simple:.1f}", "years")
        tiles.append(Tile("Payback", value, unit, detail))
    if summary["co2_kg_per_kwh"]:
        tiles.append(tile("Life-cycle CO₂", "co2_kg_per_kwh", "kg/kWh"))
    if summary["fuel_l"] or baseline.get("fuel_l"):
        tiles.append(tile("Fuel", "fuel_l", "L/y"))
    if (share := summary["supply_percent"]["local_renewable"]) is not None:
        tiles.append(Tile("Own renewables", f"{share:.1f}", "%", "of the energy served"))
    return Tiles(tiles)


def design_table(result: SizingResult) -> pd.DataFrame:
    design, currency = result.design, result.summary["currency"]

    def choice(row: Any) -> str:
        if pd.isna(row.max):
            return "given"
        units = "" if pd.isna(row.units) else f", {counted(int(row.units), 'unit')}"
        at_top = ", at its largest" if row.min < row.max <= row.size else ""
        return f"{row.min:g} to {row.max:g}{units}{at_top}"

    table = pd.DataFrame(
        {
            "Component": design["component"],
            "Size": design["size"],
            "Unit": design["unit"],
            "Range": [choice(row) for row in design.itertuples()],
            "Bus": design["bus"],
            "Life (years)": design["life_years"],
            "Replacements": design["replacements"],
            f"Present cost ({currency})" if currency else "Present cost": design["present_cost"],
            "Embodied CO₂ (t)": design["embodied_kg"] / 1e3,
        }
    )
    return _without_blanks(table, keep=("Size",))


def sizing_latex(result: SizingResult) -> str:
    state = "" if result.summary["holds"] else " (it does not hold)"
    return latex_table(design_table(result), f"The design of {result.name}{state}.", result.name)


def cost_table(result: SizingResult) -> pd.DataFrame:
    matrix = cost_matrix(result).rename(columns=lambda name: CATEGORIES[name][0])
    matrix["Total"] = matrix.sum(axis=1)
    table = pd.concat([matrix, matrix.sum().to_frame("all").T]).round().astype("int64")
    return table.rename_axis(index="Component", columns=None).reset_index()


def readable(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Sizes and figures under their headings, without figures that are zero throughout."""
    names = headings(currency)
    sizes = table[[column for column in table if column.endswith((*SIZE_ENDINGS, ".bus"))]]
    figures = _without_blanks(table[[column for column in names if column in table]])
    return pd.concat([sizes.rename(columns=size_heading), figures.rename(columns=names)], axis=1)


def _without_blanks(table: pd.DataFrame, keep: tuple[str, ...] = ()) -> pd.DataFrame:
    def is_blank(column: pd.Series) -> bool:
        values = column.dropna()
        return not (values.abs() > 1e-6 if column.dtype.kind in "iuf" else values != "").any()

    return table[[name for name in table if name in keep or not is_blank(table[name])]]


def _stages(result: SizingResult) -> PageTable:
    stages = result.stages
    shown = stages.drop(columns=["npc", "nonrenewable_import_mwh"])
    table = readable(shown, result.summary["currency"])
    names = stages["stage"] + stages["chosen"].map({True: " (chosen)", False: ""})
    table.insert(0, "Stage", names)
    table.insert(1, "Holds", stages["holds"])
    tones: list[Tone] = [
        "bad" if holds is False else "good" if chosen else "plain"
        for holds, chosen in zip(stages["holds"].tolist(), stages["chosen"], strict=True)
    ]
    note = " ".join(f"{row.stage}: {row.faults}" for row in stages.itertuples() if row.faults)
    return PageTable(table, "From the sizing model to the run", note, tones=tones)


def _cash_flow(result: SizingResult) -> PageTable:
    names = {key: label for key, (label, _) in CATEGORIES.items()}
    names = {"year": "Year", **names, "total": "Total", "discounted": "Discounted"}
    flows = result.cash_flow
    table = flows[[key for key in names if key in flows]].round().astype("int64")
    return PageTable(table.rename(columns=names), "Spending by year", shown=4)
