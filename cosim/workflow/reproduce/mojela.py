"""Mojela: a day of a grid-tied wind, PV and battery microgrid, dispatched by an LP."""

from pathlib import Path
from typing import Any

from cosim.io.results import write_tables
from cosim.io.study import build_study
from cosim.model.result import Result
from cosim.workflow.reproduce import mojela_day as day
from cosim.workflow.reproduce import mojela_sizing
from cosim.workflow.reproduce.comparison import Line, Reproduction, Section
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
PUBLISHED_TOTALS = (
    ("C1, 1000 kWh", "Tables 4.3 and 4.4", 1.0, 14090.91),
    ("C1, 500 kWh", "the text", day.WEAR_PER_KWH, 9250.82),
    ("C2", "Tables 4.5 and 4.6", 1.0, 9761.02),
    ("C3", "the rows of Table 4.7", 1.0, 16074.56),
    ("C3", "the text", day.WEAR_PER_KWH, 14912.15),
)
"""The case, where the total stands, the $/kWh at which it bills the battery, and the total."""
PUBLISHED_UNSERVED_KWH = {"C1, 1000 kWh": 0.0, "C2": 2519.51, "C3": 1222.5}
STAND_INS = "recovered wind speeds, stand-in tariff"


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    return Reproduction(TITLE, [*lp_sections(folder), *mojela_sizing.sections(folder)])


def lp_sections(folder: Path) -> list[Section]:
    def solved(case: str, variant: str, **changes: Any) -> Result:
        name = f"lp-{case.lower().replace(', ', '-').replace(' ', '')}-{variant}"
        result = run(build_study(name=name, **day.settings(*CASES[case], **changes)))
        (folder / name).mkdir()
        write_tables(result, folder / name)
        return result

    tariff = {case: solved(case, "tariff", prices_per_kwh=day.TARIFF_PER_KWH) for case in CASES}
    corrected = []
    for case in CASES:
        free, cyclic = solved(case, "flat"), solved(case, "cyclic", soc_final="initial")
        figures = {
            "Cost, $": free.summary["cost"],
            "Cost with cyclic storage, $": cyclic.summary["cost"],
            "Unserved, kWh": 1e3 * free.summary["unserved_mwh"],
        }
        corrected += [Line(f"{case}: {k}", None, v, "not published") for k, v in figures.items()]
    case = "C1, 1000 kWh"
    cost = solved(case, "table-wind", speeds_m_s=day.TABLE_WIND_M_S).summary["cost"]
    corrected.append(Line(f"{case}: Cost with Table 4.2's wind, $", None, cost, "not published"))
    remark = (
        "Imports at a flat 0.18 $/kWh, exports as income, and wear at 0.05 $/kWh each way. The "
        "penalty on unserved load is left out."
    )
    return [_as_published(tariff), Section("The LP, billed correctly", corrected, remark)]


def _as_published(results: dict[str, Result]) -> Section:
    lines = [
        Line(
            f"{case}: Cost in {where}, $",
            total,
            _thesis_bill(results[case], wear_per_kwh),
            "approximate",
            STAND_INS,
        )
        for case, where, wear_per_kwh, total in PUBLISHED_TOTALS
    ]
    lines += [
        Line(
            f"{case}: Unserved, kWh",
            kwh,
            1e3 * results[case].summary["unserved_mwh"],
            "approximate",
            STAND_INS,
        )
        for case, kwh in PUBLISHED_UNSERVED_KWH.items()
    ]
    remark = (
        "The thesis's totals charge for exports instead of crediting them, and its tables add the "
        "battery's kWh as dollars. These lines repeat both, on cosim's schedules. The wind speeds "
        "and the tariff are unpublished, and were derived from the published schedules, so this "
        "checks the model and its accounting, not those inputs. Table 3.8 prints C3 as 16070.56."
    )
    return Section("The LP, billed as published", lines, remark)


def _thesis_bill(result: Result, wear_per_kwh: float) -> float:
    kwh = 1e3 * result.balance.sum()
    return float(
        day.PV_PER_KWH * kwh["pv_mw"]
        + day.WIND_PER_KWH * kwh["wind_mw"]
        + day.IMPORT_PER_KWH * kwh["import_mw"]
        + day.EXPORT_PER_KWH * kwh["export_mw"]
        + wear_per_kwh * (kwh["charge_mw"] + kwh["discharge_mw"])
    )
