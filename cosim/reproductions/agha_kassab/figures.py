"""Agha Kassab: joint sizing and dispatch of a campus DC microgrid."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.model.sizing_result import SizingResult
from cosim.model.summary import by_name
from cosim.planning.economics.appraisal import Appraisal, Operation, Purchase, appraise
from cosim.reproductions.agha_kassab import studies
from cosim.reproductions.agha_kassab.studies import CAMPUS, CONVERTER, fitted
from cosim.reproductions.comparison import (
    Line,
    LineGroup,
    Reproduction,
    Standing,
    not_reproducible,
    unpublished,
)
from cosim.resources.wind import cubic_power_pu
from cosim.study.loading import Study, build_study, load_study
from cosim.workflow.sizing import size
from cosim.workflow.sizing.problem import sizing_problem

TITLE = (
    "Agha Kassab (2024): Co-optimisation of the sizing and control of an urban microgrid. "
    "PhD thesis, Universite de Technologie de Compiegne"
)
OUESSANT = "Ouessant_data_2016.csv"
FORMULAS = "the thesis's formula, evaluated apart from cosim"
SEPARATE = "a separate implementation of the thesis's model"
LOAD_MWH = 680.0
"""Not published: it is solved back from the PV emissions of Table 4."""


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    campus = load_study(CAMPUS)
    sections = [
        constants(campus),
        published_sizes(campus),
        benchmark(campus, find_ouessant(data)),
        *studies.study_a(folder),
        *studies.study_b(folder),
        studies.study_c(folder),
        _out_of_reach(),
    ]
    return Reproduction(TITLE, sections)


def constants(campus: Study) -> LineGroup:
    def checked(figure: str, reference: float, computed: float, digits: int) -> Line:
        return Line(figure, None, computed, Standing.CROSS_CHECK, FORMULAS, digits, reference)

    finance = sizing_problem(campus).finance
    assumed = "the depth of discharge (0.8) and the cycles (3000) are assumed"
    lines = [
        checked("Real discount factor", 0.962617, float(finance.worth(1.0)), 6),
        checked("Present worth of 20 years", 13.731613, finance.present_worth, 6),
        checked("Capital recovery factor", 0.094393, finance.capital_recovery, 6),
        unpublished("Battery wear, EUR/kWh", studies.wear_per_mwh() / 1e3, 4, assumed),
    ]
    curve = {4: 0.1839, 6: 0.7617, 8: 1.8868, 10: 3.7418, 11: 5.0}
    output_kw = 5 * cubic_power_pu(np.array(list(curve), dtype=float), 2.5, 11.0)
    lines += [
        checked(f"Schachner05 at {speed} m/s, kW", expected, computed, 4)
        for (speed, expected), computed in zip(curve.items(), output_kw, strict=True)
    ]
    return LineGroup("Constants", lines, "The thesis prints these formulas, but not their values.")


def _appraised(
    campus: Study,
    sizes: dict[str, float],
    operation: Operation,
    grid_fee: float,
    battery_years: float = 10,
) -> Appraisal:
    problem = sizing_problem(campus)
    prices = {part.name: part.prices for part in problem.components}
    prices["battery"] = replace(prices["battery"], life_years=battery_years)
    bought = [Purchase(name, prices[name], amount) for name, amount in sizes.items()]
    finance = problem.finance.model_copy(update={"grid_fee_per_year": grid_fee})
    return appraise(bought, [operation], finance)


def published_sizes(campus: Study) -> LineGroup:
    """Tables 4 and 5 against each other: the printed sizes, put through the economics."""
    sizes = {"pv": 6.5, "battery": 4.2, "pv_converter": 6.9, "battery_converter": 6.7}
    sizes |= {"base_converter": 0.1}
    year = Operation(served_mwh=LOAD_MWH)
    alone, short_lived = (_appraised(campus, sizes, year, 0, years) for years in (10, 5))
    load = "the load of 680 MWh was solved back from the PV emissions"
    readings = f"{load}, and the replacements were read so as to meet this"

    def part(name: str) -> float:
        return float(alone.embodied_kg[name]) / alone.finance.years / (1e3 * LOAD_MWH)

    five_years = "Islanded LCOE with a battery life of five years, EUR/kWh"
    prose = "the prose says five years, and Table 3 ten"
    lines = [
        fitted("Islanded LCOE, EUR/kWh", 2.33, float(alone.lcoe_per_kwh), readings, 3),
        fitted("Islanded LCE, kg/kWh", 0.75, float(alone.co2_kg_per_kwh), load, 3),
        fitted("of which PV", 0.69, part("pv"), load, 3),
        fitted("of which battery", 0.062, part("battery"), readings, 3),
        Line(five_years, 2.33, float(short_lived.lcoe_per_kwh), Standing.SENSITIVITY, prose, 3),
    ]
    sizes = {"pv": 0.7, "battery": 0.7, "pv_converter": 0.7, "battery_converter": 0.1}
    sizes |= {"grid_converter": 0.1, "base_converter": 0.1}
    for tariff, price in (("off-peak", 182.4), ("peak", 246.0)):
        costs = {"import": 327 * price, "export": -174 * 78.78}
        tied = _appraised(campus, sizes, Operation(served_mwh=LOAD_MWH, costs=costs), 800)
        figure, why = f"Connected LCOE, all at {tariff}, EUR/kWh", "see below"
        lines.append(not_reproducible(figure, 0.42, why, float(tied.lcoe_per_kwh), 3))
    remark = (
        "No tariff gives the connected 0.42 with Table 3's battery life of ten years. The five "
        "years of the prose would, but they miss the islanded LCOE."
    )
    return LineGroup("Study A: the published sizes, costed", lines, remark)


def find_ouessant(data: Path | None) -> Path | None:
    return next(iter(sorted(data.rglob(OUESSANT))), None) if data else None


def benchmark_study(campus: Study, file: Path, pv_mw: float | None) -> Study:
    """Islanded, or with this much PV on the grid. The load doubles in working hours."""
    try:
        sun = pd.read_csv(file, skiprows=1)["Ppv1k"].to_numpy(dtype=float)
    except (ValueError, KeyError, OSError) as error:
        raise InputError(f"{file}: this is not the Ouessant year ({error!r:.80}).") from error
    if len(sun) != 8760 or not np.isfinite(sun).all():
        raise InputError(f"{file}: the column Ppv1k needs 8760 numbers. Restore the file.")
    hour = np.arange(8760)
    weight = 1.0 + ((hour // 24 % 7 < 5) & (hour % 24 >= 8) & (hour % 24 < 18))
    available_mw = CONVERTER * 1095 * sun / sun.sum()
    settings = {key: value for key, value in campus.inputs.settings.items() if key != "profiles"}
    components = {k: dict(v) for k, v in settings["component"].items() if k != "teaching_converter"}
    settings |= {
        "time": {"steps": 8760},
        "load": [{"name": "Base", "p_mw": (LOAD_MWH * weight / weight.sum()).tolist()}],
        "renewable": [{"name": "PV", "rated_mw": 1.0, "available_mw": available_mw.tolist()}],
        "component": components,
    }
    if pv_mw is None:
        del settings["grid"], components["grid_converter"]
        settings["economics"] = {**settings["economics"], "grid_fee_per_year": 0.0}
    else:
        components["pv"] |= {"min_mw": pv_mw, "max_mw": pv_mw}
    return build_study(**settings)


def benchmark(campus: Study, file: Path | None) -> LineGroup:
    cases = {None: (2.5309, 15247), 0.3: (0.3087, 401), 0.4: (0.3012, 334), 0.5: (0.3069, 326)}
    lines = []
    for pv_mw, (lcoe, battery_kwh) in cases.items():
        result = None if file is None else size(benchmark_study(campus, file, pv_mw))
        case = "Islanded" if pv_mw is None else f"120 kVA, {1e3 * pv_mw:g} kWp"
        lines.append(_checked(f"{case}: LCOE, EUR/kWh", lcoe, result, "lcoe_per_kwh"))
        lines.append(_checked(f"{case}: battery, kWh", battery_kwh, result, "battery.size_mwh"))
        if pv_mw is None:
            lines.append(_checked(f"{case}: PV, kWp", 2989, result, "pv.size_mw"))
    remark = (
        "The references are not the thesis's. They are those of a separate implementation of its "
        "model, on the sun of Ouessant scaled to 1095 kWh/kWp and a made-up load of 680 MWh."
    )
    return LineGroup("Study A's model against an independent solution", lines, remark)


def _checked(figure: str, expected: float, result: SizingResult | None, key: str) -> Line:
    digits = 4 if key == "lcoe_per_kwh" else 0
    if result is None:
        reason = f"give --data a folder that holds {OUESSANT}"
        return Line(figure, None, None, Standing.NOT_REPRODUCIBLE, reason, digits, expected)
    value = by_name(result.summary)[key] if digits else 1e3 * result.summary["sizes"][key]
    return Line(figure, None, value, Standing.CROSS_CHECK, SEPARATE, digits, expected)


def _out_of_reach() -> LineGroup:
    reasons = {
        "Hourly traces (Figs. 16, 18, 30, 31, 46, 47)": "the building's load is private",
        "The 25 cities (Tables 8 to 10)": "their weather years and orientations are not published",
        "Algorithm 2 (Tables 12, 13)": 'its settings are not published; method = "apso" runs it',
        "Solve times": "other hardware and another solver",
    }
    lines = [not_reproducible(figure, None, why) for figure, why in reasons.items()]
    return LineGroup("Out of reach", lines)
