"""Tricarico et al.: three days of the islanded CIGRE network."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.model.result import Result
from cosim.model.summary import by_name
from cosim.reproductions.comparison import (
    Line,
    LineGroup,
    Reproduction,
    Standing,
    not_reproducible,
    saved,
    unpublished,
)
from cosim.reproductions.tricarico.equal_fuel import PeakPowerRange, peak_power_range
from cosim.study.loading import Study, load_study
from cosim.workflow.run import run

TITLE = (
    "Tricarico, Marasciuolo, Forte, Dicorato and Gonzalez-Longatt: Steady-State Operation of "
    "Islanded Distribution Network with PV and Wind Generation"
)
DAYS = ("S1", "S2", "S3")
PUBLISHED = {
    "generator_energy_mwh": ("Biofuel, MWh", (4.3, 16.7, 34.0)),
    "losses_mwh": ("Losses, MWh", (0.47, 0.69, 0.65)),
    "curtailed_mwh": ("Curtailed, MWh", (6.5, 0.0, 0.0)),
    "unserved_mwh": ("Load shed, MWh", (0.0, 0.0, 0.0)),
    "charge_mwh": ("Battery in, MWh", (12.4, 14.3, 6.9)),
    "discharge_mwh": ("Battery out, MWh", (11.2, 12.9, 6.3)),
    "i_p_percent": ("I_P, %", (33.6, 30.9, 28.2)),
    "i_e_percent": ("I_E, %", (57.3, 65.8, 31.9)),
}
RECONSTRUCTED = "reconstructed network and curves"
ONE_OF_MANY = "one of many schedules of equal fuel, on reconstructed curves"
CAVEATS = {
    "losses_mwh": (Standing.FITTED, "the generator's and battery's buses were inferred from it"),
    "i_p_percent": (Standing.APPROXIMATE, ONE_OF_MANY),
    "i_e_percent": (Standing.APPROXIMATE, ONE_OF_MANY),
}
EQUAL_FUEL_MWH = 0.01
"""A tenth of the paper's last digit, and three times the optimiser's accuracy on these days."""
PV_SHIFTS_H = {"earlier": -1, "later": 1}
REMARKS = {
    "S1": "S1's lower biofuel is no gain over the paper. The battery is full before sunset and "
    "must end the day half full, so it can give only 9.33 MWh in the evening. The biofuel is the "
    "evening's deficit less that, and the evening's curves are not published.",
    "S2": "Nothing is curtailed in S2 and S3, so their biofuel is the published load less the "
    "published PV and wind, plus losses. Meeting it is a weak check of the dispatch.",
    "S3": "The paper charges the battery from biofuel, which a fuel minimum does not do. That "
    "explains its higher battery figures.",
}


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    def kept(name: str, result: Result) -> Result:
        return saved(result, folder / name.lower())

    def solved(day: str, variant: str = "", overrides: dict[str, Any] | None = None) -> Result:
        return kept(day + variant, run(load_study(f"cigre-{day.lower()}", overrides)))

    studies = {day: load_study(f"cigre-{day.lower()}") for day in DAYS}
    base = {day: kept(day, run(study)) for day, study in studies.items()}
    ranges = {day: peak_power_range(study, EQUAL_FUEL_MWH) for day, study in studies.items()}
    for day, ends in ranges.items():
        kept(f"{day}-lowest-i-p", ends.lowest)
        kept(f"{day}-highest-i-p", ends.highest)
    shifted = {
        way: kept(f"S1-pv-{way}", run(with_pv_shifted(studies["S1"], hours)))
        for way, hours in PV_SHIFTS_H.items()
    }
    published_method = {day: solved(day, "-slsqp", {"dispatch.method": "slsqp"}) for day in DAYS}
    printed = {"dispatch.method": "slsqp", "dispatch.objective": "printed"}
    firm_pv = {"renewable": [{"select": {"type": "PV"}, "curtailable": False}]}
    sections = [
        *(_day(day, base[day]) for day in DAYS),
        _equal_fuel(ranges),
        _sensitivity(shifted),
        _published_method(published_method),
        _firm_pv(base["S1"], solved("S1", "-firm-pv", firm_pv)),
        _printed({day: solved(day, "-printed", printed) for day in DAYS}),
        _cyclic({day: solved(day, "-cyclic", {"storage.soc_final": "cyclic"}) for day in DAYS}),
    ]
    return Reproduction(TITLE, sections)


def with_pv_shifted(study: Study, hours: int) -> Study:
    """The same PV curves this much later. Their ends are at night, so no energy is lost."""
    steps = round(hours / study.system.time.step_h)
    plants = tuple(
        replace(plant, available_mw=np.roll(plant.available_mw, steps))
        if plant.kind == "pv"
        else plant
        for plant in study.system.renewables
    )
    return replace(study, system=replace(study.system, renewables=plants))


def _published(key: str, day: str) -> float:
    return PUBLISHED[key][1][DAYS.index(day)]


def _line(key: str, day: str, result: Result, prefix: str = "") -> Line:
    status, reason = CAVEATS.get(key, (Standing.APPROXIMATE, RECONSTRUCTED))
    figure = prefix + PUBLISHED[key][0]
    return Line(figure, _published(key, day), by_name(result.summary)[key], status, reason)


def _day(day: str, result: Result) -> LineGroup:
    lines = [_line(key, day, result) for key in PUBLISHED]
    return LineGroup(f"{day}: least fuel, by slp", lines, REMARKS[day])


def _equal_fuel(ranges: dict[str, PeakPowerRange]) -> LineGroup:
    lines, findings = [], []
    for day, ends in ranges.items():
        low, high = (by_name(end.summary)["i_p_percent"] for end in ends)
        lines += [
            unpublished(f"{day}: Lowest I_P, %", low, 1),
            unpublished(f"{day}: Highest I_P, %", high, 1),
        ]
        published = _published("i_p_percent", day)
        where = "below" if published < low else "above" if published > high else "within"
        findings.append(f"{where} the range in {day} ({published:g} %)")
    remark = (
        "I_P is the battery's peak power over its rating, and the least fuel does not settle it. "
        f"Each end is a schedule that keeps every limit and burns at most {EQUAL_FUEL_MWH:g} MWh "
        f"more than the least. The published I_P lies {', '.join(findings)}."
    )
    return LineGroup("The range of I_P among schedules of equal fuel", lines, remark)


def _sensitivity(results: dict[str, Result]) -> LineGroup:
    lines = [
        replace(
            _line(key, "S1", result, f"PV one hour {way}: "),
            status=Standing.SENSITIVITY,
            reason="the hour of the PV peak is not published",
        )
        for way, result in results.items()
        for key in ("generator_energy_mwh", "curtailed_mwh")
    ]
    remark = (
        "The paper's daily totals do not fix S1's result: an hour's shift of the PV curve moves "
        "the biofuel by about as much as separates ours from the paper's. The earlier curve was "
        "tried with the published result in view, so the bundled day does not use it."
    )
    return LineGroup("S1 with the reconstructed PV curve moved", lines, remark)


def _published_method(results: dict[str, Result]) -> LineGroup:
    lines = [_line("generator_energy_mwh", day, results[day], f"{day}: ") for day in DAYS]
    seconds = sum(result.summary["solve_seconds"] for result in results.values()) / len(results)
    lines.append(not_reproducible("Mean solve time, s", 189, "other hardware", seconds, 1))
    return LineGroup("Least fuel, by the published method (slsqp)", lines)


def _firm_pv(free: Result, firm: Result) -> LineGroup:
    def curtailed_mwh(result: Result, kind: str) -> float:
        return float(result.assets.loc[result.assets["kind"] == kind, "curtailed_mwh"].sum())

    rise = 100 * (firm.summary["losses_mwh"] / free.summary["losses_mwh"] - 1)
    moved = "the paper says that the same energy moves to wind, and prints no figure"
    lines = [
        unpublished("PV curtailed, MWh", curtailed_mwh(firm, "pv"), reason="the study forbids it"),
        unpublished("Wind curtailed, MWh", curtailed_mwh(firm, "wind"), reason=moved),
        Line("Rise in losses, %", 4.0, rise, Standing.APPROXIMATE, RECONSTRUCTED, 1),
        unpublished("Biofuel, MWh", firm.summary["generator_energy_mwh"]),
    ]
    remark = (
        "The surplus costs nothing, so many schedules burn the least fuel. Of those, slp leans to "
        "the one with the least losses, but does not settle them to the last percent. The "
        "published rise depends on which of them the paper's runs stopped at."
    )
    return LineGroup("S1 with PV curtailment forbidden", lines, remark)


def _printed(results: dict[str, Result]) -> LineGroup:
    lines = []
    for day, result in results.items():
        fuel_mwh = result.summary["generator_energy_mwh"]
        published = _published("generator_energy_mwh", day)
        peak_mw = result.balance["generator_mw"].max()
        lines += [
            not_reproducible(f"{day}: Biofuel, MWh", published, "see below", fuel_mwh),
            unpublished(f"{day}: Biofuel peak (rated 3.4), MW", peak_mw),
        ]
    remark = (
        "With the power balance put in, objective (2) is 2 (PV + wind) + 2 discharge - losses. It "
        "pays for cycling the battery on fuel, and nothing caps the generator. It has many local "
        "optima, and all those found burn more than was published, so the published schedules "
        "appear to be early stops. Loads are held at their forecast, as (2) gains nothing by them."
    )
    return LineGroup("The printed objective (2), by slsqp", lines, remark)


def _cyclic(results: dict[str, Result]) -> LineGroup:
    lines = []
    for day, result in results.items():
        level = result.assets["soc_initial_percent"].max()
        lines += [
            unpublished(f"{day}: Biofuel, MWh", result.summary["generator_energy_mwh"]),
            unpublished(f"{day}: SOC at midnight, %", level, 1),
        ]
    remark = "This is one of the authors' open items. Several levels may be equally good."
    return LineGroup("A cyclic SOC, with the level left to the optimiser", lines, remark)
