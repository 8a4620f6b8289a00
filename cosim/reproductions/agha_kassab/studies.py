"""The thesis's studies A, B and C as sweeps over ``campus-sizing``, on substitute data."""

from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.io.safe_text import safe_name
from cosim.reproductions.comparison import Line, LineGroup, Standing, unpublished
from cosim.study.loading import load_study
from cosim.workflow.sizing.sweep import size_scenarios

CAMPUS = "campus-sizing"
CONVERTER = 0.95
SUBSTITUTE = "substitute load and weather"
LOAD_FITTED = "substitute weather; the yearly load was solved back from these tables"
PEAK_FITTED = "substitute weather; the peak load was solved back from this table"
RESCALED = "substitute load and weather; raised by 5 % to fit the thesis's results"
Changes = dict[str, Any]

PV = {
    # Wp, NOCT in C, %/C, EUR a module, kg/kWp
    "JinkoSolar": (335, 40, -0.328, 400, 1447),
    "DualSun": (400, 40, -0.27, 612, 507.5),
    "JASolar": (310, 45, -0.37, 450, 1349),
    "Systovi": (300, 42, -0.26, 1000, 227),
    "PCM": (200, 45, -0.45, 90, 2625),
}
BATTERIES = {"Li-ion": (2.55, 1084, 10, 102), "lead": (1.8, 200, 5, 146)}
"""kWh and EUR a unit, years, kg/kWh"""
TURBINES = {"Schachner": (5, 7250, 1715), "Piggott": (0.4, 2000, 1235)}
"""kW and EUR a unit, kg/kW"""

_ISLANDED: Changes = {
    "grid.Grid.in_service": False,
    "component.grid_converter": None,
    "economics.grid_fee_per_year": 0,
}
_ON_DAYS: Changes = {"sizing.representative_days": 12}
_CONVERTER_PRICES = {"capital_per_kw": 80, "om_percent": 2, "life_years": 10}


def wear_per_mwh(depth: float = 0.8, cycles: float = 3000, round_trip: float = 0.81) -> float:
    """A Li-ion unit's price over the energy that it gives in its life."""
    kwh, price, *_ = BATTERIES["Li-ion"]
    return float(1e3 * price / (kwh * depth * cycles * round_trip**0.5))


def grid_limit(kva: float) -> Changes:
    return {
        "grid.Grid.max_import_mw": kva / 1e3 * CONVERTER,
        "grid.Grid.max_export_mw": kva / 1e3 / CONVERTER,
    }


def technology(pv: str, battery: str, turbine: str) -> Changes:
    watts, noct_c, gamma_percent, module_price, pv_kg = PV[pv]
    kwh, unit_price, life_years, battery_kg = BATTERIES[battery]
    turbine_kw, turbine_price, turbine_kg = TURBINES[turbine]
    return {
        "renewable.PV.pv.noct_c": noct_c,
        "renewable.PV.pv.gamma_per_c": gamma_percent / 100,
        "component.pv.capital_per_kw": 1e3 * module_price / watts,
        "component.pv.co2_kg_per_kw": pv_kg,
        "component.battery.capital_per_kwh": unit_price / kwh,
        "component.battery.life_years": life_years,
        "component.battery.co2_kg_per_kwh": battery_kg,
        "component.wind.capital_per_kw": turbine_price / turbine_kw,
        "component.wind.co2_kg_per_kw": turbine_kg,
    }


def with_wind_and_cars() -> Changes:
    """Studies B and C. The wind is Greensboro's, which is about as calm as Compiegne's."""
    turbine = {"weather": "wind", "cut_in_m_per_s": 2.5, "rated_m_per_s": 11, "losses_percent": 5}
    converter = {"asset": "Wind", "converter": True, "margin_percent": 100 / CONVERTER - 100}
    return {
        "profiles.wind": {"weather": "greensboro"},
        "renewable.+": {"name": "Wind", "rated_mw": 1, "wind": turbine},
        "ev": [{}],
        "component.wind": {"max_mw": 12, "om_percent": 3, "life_years": 20},
        "component.wind_converter": converter | _CONVERTER_PRICES,
        "economics.grid_fee_per_year": 1000,
        "economics.fixed_capital": 80 * 67,  # the chargers' converter
        **grid_limit(140),
        **technology("DualSun", "Li-ion", "Schachner"),
    }


def sweep(folder: Path, name: str, base: Changes, cases: dict[str, Changes]) -> pd.DataFrame:
    """Size each case into ``folder / name``, and give a row for each."""
    scenarios = [{"name": case, **changes} for case, changes in cases.items()]
    brief = {"name": name, "output": {"figures": [], "workbook": False, "latex": False}}
    study = load_study(CAMPUS, {**base, **brief, "scenario": scenarios})
    table = size_scenarios(study, folder / safe_name(name, set())).overview.set_index("scenario")
    if len(failed := table[table["status"] == "failed"]):
        raise InputError(*(f"{name}, {row.Index}: {row.reason}" for row in failed.itertuples()))
    # Fitted: the thesis's formulas divide by the demand at the bus, but its results suit the
    # load before its converter.
    table[["lcoe_per_kwh", "co2_kg_per_kwh"]] /= CONVERTER
    return table


def _near(figure: str, published: float | None, computed: float, digits: int = 2) -> Line:
    return Line(figure, published, float(computed), Standing.APPROXIMATE, SUBSTITUTE, digits)


def fitted(figure: str, published: float, computed: float, reason: str, digits: int = 2) -> Line:
    return Line(figure, published, float(computed), Standing.FITTED, reason, digits)


def _rise(table: pd.DataFrame, key: str, start: str, end: str) -> float:
    return float(100 * (table.at[end, key] / table.at[start, key] - 1))


def study_a(folder: Path) -> list[LineGroup]:
    limits = {f"{kva} kVA": grid_limit(kva) for kva in (140, 120, 100, 80, 60, 40)}
    growth = {"load +30 %": {"load.scale": 1.3}}
    table = sweep(folder, "study A", {}, {**limits, **growth})
    alone = sweep(folder, "study A islanded", _ISLANDED, {"islanded": {}, **growth})
    table = pd.concat([table, alone.rename({"load +30 %": "islanded +30 %"})])

    published = {"islanded": (2.33, 0.75, 6.5, 4.2), "120 kVA": (0.42, 0.10, 0.7, 0.7)}
    both = f"{LOAD_FITTED}; raised by 5 % to fit them"
    figures = {
        "LCOE, EUR/kWh": ("lcoe_per_kwh", both),
        "LCE, kg/kWh": ("co2_kg_per_kwh", both),
        "PV, MWp": ("pv.size_mw", LOAD_FITTED),
        "battery, MWh": ("battery.size_mwh", LOAD_FITTED),
    }
    optima = [
        fitted(f"{case}: {label}", value, table.at[case, key], reason)
        for case, values in published.items()
        for (label, (key, reason)), value in zip(figures.items(), values, strict=True)
    ]
    steps = [*limits, "islanded"]
    rises = [
        _near(f"LCOE from {a} to {b}, %", rise, _rise(table, "lcoe_per_kwh", a, b), 0)
        for a, b, rise in zip(steps, steps[1:], (11, 22, 21, 70, 74, 80), strict=False)
    ]
    rises += [
        _near(f"Local renewables at {case}, %", share, table.at[case, "local_renewable_percent"], 0)
        for case, share in (("40 kVA", 97), ("140 kVA", 35))
    ]
    grown, key = "LCOE with 30 % more load", "lcoe_per_kwh"
    islanded = _rise(table, key, "islanded", "islanded +30 %")
    rises += [
        _near(f"{grown}, 120 kVA, %", 46, _rise(table, key, "120 kVA", "load +30 %"), 0),
        _near(f"{grown}, islanded (published: under 1), %", None, islanded, 1),
    ]
    return [
        LineGroup(
            "Study A: least cost (Tables 4, 5)",
            optima,
            "The longest dull spell sets an islanded design, so one weather year says little "
            "about another. The grid's 37 g/kWh was solved back from these tables too. LCOE and "
            "LCE are for the load before its converter, which fits the thesis's results; its "
            "formulas take the demand at the bus, and give 5 % less.",
        ),
        LineGroup(
            "Study A: grid limit and load growth (Figs. 21 to 23)",
            rises,
            "Only the fees for 120 and 140 kVA are published, so all limits pay that for 120.",
        ),
    ]


def study_b(folder: Path) -> list[LineGroup]:
    base = with_wind_and_cars() | _ON_DAYS
    cases = {"/".join(kinds): technology(*kinds) for kinds in product(PV, BATTERIES, TURBINES)}
    table = sweep(folder, "study B technologies", base, cases)

    def mean(key: str, part: str) -> float:
        return float(table.loc[table.index.str.contains(part, regex=False), key].mean())

    lcoe = {"PCM": 0.39, "Systovi": 0.67, "lead/Schachner": 0.42, "Li-ion/Piggott": 0.61}
    lce = {"Systovi": 0.11, "PCM": 0.27, "Li-ion/Piggott": 0.13, "lead/Piggott": 0.17}
    lines = [
        fitted(f"Mean {label}, {part}", value, mean(key, part), RESCALED)
        for label, key, means in (("LCOE", "lcoe_per_kwh", lcoe), ("LCE", "co2_kg_per_kwh", lce))
        for part, value in means.items()
    ]
    remark = (
        f"The cheapest is {table['lcoe_per_kwh'].idxmin()} (published: PCM/lead/Schachner), and "
        f"the dearest {table['lcoe_per_kwh'].idxmax()} (published: Systovi/Li-ion/Piggott). "
        "The 5 % does not change that order. The thesis's cap of 0.3 kg/kWh is not imposed."
    )

    plants = {"S1": {"component.wind.max_mw": 0}, "S3": {}}
    cases = {
        f"{city} {name}": {"profiles.weather.weather": city, "profiles.wind.weather": city} | plant
        for city, (name, plant) in product(("sand-point", "greensboro"), plants.items())
    }
    cities = sweep(folder, "study B cities", base, cases)
    by_city = [
        unpublished(f"{case}: LCOE, EUR/kWh", value, 3, RESCALED)
        for case, value in cities["lcoe_per_kwh"].items()
    ]
    return [
        LineGroup("Study B: 20 technologies (Fig. 36)", lines, remark),
        LineGroup(
            "Study B: two cities, with PV (S1) and with wind as well (S3)",
            by_city,
            "Over the thesis's 25 cities, S1 runs from 0.22 to 0.79 and S3 from 0.22 to 0.58.",
        ),
    ]


def study_c(folder: Path) -> LineGroup:
    shedding = {
        "load.shed_cost_per_mwh": 8280,
        "load.critical_percent": 30,
        "ev.0.shed_cost_per_mwh": 8280,
    }
    flexible = {"ev.0.charging": "scheduled"}
    base = with_wind_and_cars() | _ON_DAYS | {"sizing.cascade": True}
    # At the bus, a MWh from the cells is this much less.
    base["storage.Battery.discharge_cost_per_mwh"] = wear_per_mwh() / (0.9 * CONVERTER)
    cases: dict[str, Any] = {"S1": {}, "S2": shedding, "S3": flexible, "S4": shedding | flexible}
    table = sweep(folder, "study C", base, cases)
    published = {"S1": (516, 190, 405), "S2": (329, 160, 55)}
    sizes = {
        "PV, kWp": "pv.size_mw",
        "wind, kW": "wind.size_mw",
        "battery, kWh": "battery.size_mwh",
    }
    lines = [
        fitted(f"{case}: {label}", value, 1e3 * table.at[case, key], PEAK_FITTED, 0)
        for case, values in published.items()
        for (label, key), value in zip(sizes.items(), values, strict=True)
    ]
    for case, row in table.iterrows():
        stages = pd.read_csv(folder / "study-C" / row["folder"] / "stages.csv").set_index("stage")
        for stage in ("copper plate", "day by day"):
            value = float(stages.at[stage, "lcoe_per_kwh"]) / CONVERTER
            lines.append(unpublished(f"{case}: LCOE, {stage}", value, 4, RESCALED))
        shed = row["unserved_mwh"]
        lines.append(unpublished(f"{case}: shed day by day, MWh", shed))
    remark = (
        "S2 and S4 may shed, and S3 and S4 schedule the cars. Stage 1 sizes for cars that charge "
        "on arrival, so S3 has about the sizes of S1, and S4 those of S2. Shedding is charged in "
        "each of the 20 years; the thesis charges it once. The substitute load has the peak that "
        "this table's building converter implies."
    )
    return LineGroup("Study C: the cascade at least cost (Table 12)", lines, remark)
