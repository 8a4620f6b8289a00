"""Mojela: a day of a grid-tied wind, PV and battery microgrid, dispatched by an LP."""

from pathlib import Path
from typing import Any

from cosim.model.result import Result
from cosim.reproductions.comparison import (
    Line,
    LineGroup,
    Reproduction,
    Standing,
    saved,
    unpublished,
)
from cosim.reproductions.mojela import day
from cosim.reproductions.mojela import sizing as mojela_sizing
from cosim.study.loading import build_study
from cosim.workflow.run import run

TITLE = (
    "Mojela (2026): Planning and Optimization of the Renewable-Energy-Based Micro-Grid for "
    "Rural Electrification"
)
CASES = {
    "C1, 1000 kWh": (5000, 1000, 1000),
    "C1, 500 kWh": (5000, 1000, 500),
    "C2": (5000, 0, 0),
    "C3": (0, 1000, 500),
}
"""Wind kW, PV kW and battery kWh."""
WIND = "the wind speeds were solved back from the published schedules"
TARIFF = "the tariff was made to give the published schedules"
BOTH = "the wind speeds and the tariff were solved back from the published schedules"
ALL_THREE = "the wind speeds, tariff and battery size were solved back from these tables"
C3_TEXT_COST = 14912.15
PUBLISHED_TOTALS = (
    ("C1, 1000 kWh", "Tables 4.3 and 4.4", 1.0, 14090.91, ALL_THREE),
    ("C1, 500 kWh", "the text", day.WEAR_PER_KWH, 9250.82, BOTH),
    ("C2", "Tables 4.5 and 4.6", 1.0, 9761.02, WIND),
    ("C3", "Table 3.8", 1.0, 16070.56, TARIFF),
    ("C3", "the text", day.WEAR_PER_KWH, C3_TEXT_COST, TARIFF),
)
"""The case, where the total stands, the $/kWh at which it bills the battery, the total, and what
was fitted to it."""
C3_ROWS_COST = 16074.56
ROWS_UNSERVED_KWH = {"C1, 1000 kWh": 0.0, "C2": 2519.51, "C3": 1222.5}
"""Sums of the hourly rows of Tables 4.3, 4.5 and 4.7, as is ``C3_ROWS_COST``."""


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    return Reproduction(TITLE, [*lp_sections(folder), *mojela_sizing.sections(folder)])


def lp_sections(folder: Path) -> list[LineGroup]:
    def solved(case: str, variant: str, **changes: Any) -> Result:
        name = f"lp-{case.lower().replace(', ', '-').replace(' ', '')}-{variant}"
        study = build_study(name=name, **day.settings(*CASES[case], **changes))
        return saved(run(study), folder / name)

    tariff = {case: solved(case, "tariff", prices_per_kwh=day.TARIFF_PER_KWH) for case in CASES}
    flat = {case: solved(case, "flat") for case in CASES}
    corrected = []
    for case, free in flat.items():
        cyclic = solved(case, "cyclic", soc_final="initial")
        figures = {
            "Cost, $": free.summary["cost"],
            "Cost with cyclic storage, $": cyclic.summary["cost"],
            "Unserved, kWh": 1e3 * free.summary["unserved_mwh"],
        }
        corrected += [unpublished(f"{case}: {k}", v) for k, v in figures.items()]
    case = "C1, 1000 kWh"
    cost = solved(case, "table-wind", speeds_m_s=day.TABLE_WIND_M_S).summary["cost"]
    corrected.append(unpublished(f"{case}: Cost with Table 4.2's wind, $", cost))
    remark = (
        "Imports at a flat 0.18 $/kWh, exports as income, and wear at 0.05 $/kWh each way. The "
        "penalty on unserved load is left out."
    )
    return [
        _as_published(tariff),
        LineGroup("The LP, billed correctly", corrected, remark),
        _from_printed_inputs(flat["C3"]),
    ]


def _as_published(results: dict[str, Result]) -> LineGroup:
    lines = []
    for case, where, wear_per_kwh, total, fitted in PUBLISHED_TOTALS:
        cost = _thesis_bill(results[case], wear_per_kwh)
        lines.append(Line(f"{case}: Cost in {where}, $", total, cost, Standing.FITTED, fitted))
    figure, cost = "C3: Cost in the rows of Table 4.7, $", _thesis_bill(results["C3"], 1.0)
    lines.append(Line(figure, None, cost, Standing.FITTED, TARIFF, reference=C3_ROWS_COST))
    for case, reason in (("C1, 1000 kWh", ALL_THREE), ("C2", WIND)):
        lines.append(_unserved(case, results[case], Standing.FITTED, reason))
    remark = (
        "The thesis's totals charge for exports instead of crediting them, and its tables add the "
        "battery's kWh as dollars. These lines repeat both, on cosim's schedules. They show that "
        "inputs exist for which the model gives the published totals, and no more. Each reference "
        "is the sum of a table's hourly rows; Table 3.8 differs from that sum by 4 $."
    )
    return LineGroup("The LP, billed as published", lines, remark)


def _from_printed_inputs(c3: Result) -> LineGroup:
    figure, cost = "C3: Cost in the text, at the flat price, $", _thesis_bill(c3, day.WEAR_PER_KWH)
    reason = "the printed flat price stands in for the unpublished tariff"
    lines = [
        Line(figure, C3_TEXT_COST, cost, Standing.APPROXIMATE, reason),
        _unserved("C3", c3, Standing.CROSS_CHECK, "the sum of the rows of Table 4.7"),
    ]
    remark = "C3 has no wind, so it is the only case that can be run with nothing fitted."
    return LineGroup("The LP, from printed inputs alone", lines, remark)


def _unserved(case: str, result: Result, status: Standing, reason: str) -> Line:
    kwh, reference = 1e3 * result.summary["unserved_mwh"], ROWS_UNSERVED_KWH[case]
    return Line(f"{case}: Unserved, kWh", None, kwh, status, reason, reference=reference)


def _thesis_bill(result: Result, wear_per_kwh: float) -> float:
    kwh = 1e3 * result.balance.sum()
    return float(
        day.PV_PER_KWH * kwh["pv_mw"]
        + day.WIND_PER_KWH * kwh["wind_mw"]
        + day.IMPORT_PER_KWH * kwh["import_mw"]
        + day.EXPORT_PER_KWH * kwh["export_mw"]
        + wear_per_kwh * (kwh["charge_mw"] + kwh["discharge_mw"])
    )
