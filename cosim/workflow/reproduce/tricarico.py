"""Tricarico et al.: three days of the islanded CIGRE network."""

from pathlib import Path
from typing import Any

from cosim.io.results import write_tables
from cosim.io.study import load_study
from cosim.model.result import Result
from cosim.workflow.reproduce.comparison import Line, Reproduction, Section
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
REMARKS = {
    "S1": "S1's lower biofuel is no gain over the paper. The battery is full before sunset and "
    "must end the day half full, so it can give only 9.33 MWh in the evening. The biofuel is the "
    "evening's deficit less that, and the evening's curves are not published.",
    "S2": "The generator's and the battery's positions were inferred from the published losses, "
    "so the losses are no independent check.",
    "S3": "The paper charges the battery from biofuel, which a fuel minimum does not do. That "
    "explains its higher battery figures.",
}


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    def solved(day: str, variant: str = "", overrides: dict[str, Any] | None = None) -> Result:
        result = run(load_study(f"cigre-{day.lower()}", overrides))
        (place := folder / f"{day.lower()}{variant}").mkdir()
        write_tables(result, place)
        return result

    base = {day: solved(day) for day in DAYS}
    published_method = {day: solved(day, "-slsqp", {"dispatch.method": "slsqp"}) for day in DAYS}
    printed = {"dispatch.method": "slsqp", "dispatch.objective": "printed"}
    firm_pv = {"renewable": [{"select": {"type": "PV"}, "curtailable": False}]}
    sections = [
        *(_day(day, base[day]) for day in DAYS),
        _published_method(published_method),
        _firm_pv(base["S1"], solved("S1", "-firm-pv", firm_pv)),
        _printed({day: solved(day, "-printed", printed) for day in DAYS}),
        _cyclic({day: solved(day, "-cyclic", {"storage.soc_final": "cyclic"}) for day in DAYS}),
    ]
    return Reproduction(TITLE, sections)


def _line(key: str, day: str, result: Result, prefix: str = "") -> Line:
    label, published = PUBLISHED[key]
    value = result.summary[key]
    return Line(prefix + label, published[DAYS.index(day)], value, "approximate", RECONSTRUCTED)


def _day(day: str, result: Result) -> Section:
    lines = [_line(key, day, result) for key in PUBLISHED]
    return Section(f"{day}: least fuel, by slp", lines, REMARKS[day])


def _published_method(results: dict[str, Result]) -> Section:
    lines = [_line("generator_energy_mwh", day, results[day], f"{day}: ") for day in DAYS]
    seconds = sum(result.summary["solve_seconds"] for result in results.values()) / len(results)
    lines.append(Line("Mean solve time, s", 189, seconds, "not reproducible", "other hardware", 1))
    return Section("Least fuel, by the published method (slsqp)", lines)


def _firm_pv(free: Result, firm: Result) -> Section:
    def curtailed_mwh(result: Result, kind: str) -> float:
        return float(result.assets.loc[result.assets["kind"] == kind, "curtailed_mwh"].sum())

    rise = 100 * (firm.summary["losses_mwh"] / free.summary["losses_mwh"] - 1)
    lines = [
        Line("PV curtailed, MWh", 0.0, curtailed_mwh(firm, "pv"), "exact"),
        Line("Wind curtailed, MWh", 6.5, curtailed_mwh(firm, "wind"), "approximate", RECONSTRUCTED),
        Line("Rise in losses, %", 4.0, rise, "approximate", RECONSTRUCTED, 1),
        Line("Biofuel, MWh", None, firm.summary["generator_energy_mwh"], "not published"),
    ]
    remark = (
        "The surplus costs nothing, so many schedules burn the least fuel. Of those, slp leans to "
        "the one with the least losses, but does not settle them to the last percent. The "
        "published rise depends on which of them the paper's runs stopped at."
    )
    return Section("S1 with PV curtailment forbidden", lines, remark)


def _printed(results: dict[str, Result]) -> Section:
    lines = []
    for k, (day, result) in enumerate(results.items()):
        fuel_mwh, published = (
            result.summary["generator_energy_mwh"],
            PUBLISHED["generator_energy_mwh"][1][k],
        )
        peak_mw = result.balance["generator_mw"].max()
        lines += [
            Line(f"{day}: Biofuel, MWh", published, fuel_mwh, "not reproducible", "see below"),
            Line(f"{day}: Biofuel peak (rated 3.4), MW", None, peak_mw, "not published"),
        ]
    remark = (
        "With the power balance put in, objective (2) is 2 (PV + wind) + 2 discharge - losses. It "
        "pays for cycling the battery on fuel, and nothing caps the generator. It has many local "
        "optima, and all those found burn more than was published, so the published schedules "
        "appear to be early stops. Loads are held at their forecast, as (2) gains nothing by them."
    )
    return Section("The printed objective (2), by slsqp", lines, remark)


def _cyclic(results: dict[str, Result]) -> Section:
    lines = []
    for day, result in results.items():
        level = result.assets["soc_initial_percent"].max()
        lines += [
            Line(
                f"{day}: Biofuel, MWh",
                None,
                result.summary["generator_energy_mwh"],
                "not published",
            ),
            Line(f"{day}: SOC at midnight, %", None, level, "not published", digits=1),
        ]
    remark = "This is one of the authors' open items. Several levels may be equally good."
    return Section("A cyclic SOC, with the level left to the optimiser", lines, remark)
