"""Espitia-Ibarra et al.: unit commitment with battery care for three off-grid communities."""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.reproductions.comparison import (
    Line,
    LineGroup,
    Reproduction,
    Standing,
    not_reproducible,
    unpublished,
)
from cosim.reproductions.espitia.week import SITES, Community, Factors, read_sites, solve_week

TITLE = (
    "Espitia-Ibarra, Maya-Duque and Jaramillo-Duque (2022): Design and Development of a "
    "Management System for Energy Microgrids Using Linear Programming"
)
PUBLISHED = {0.1: (0.90, 36.04), 0.2: (1.54, 36.51), 0.3: (1.97, 36.73)}
"""By the battery's MWh for each MW of peak demand: the demand that it meets and the savings, %."""
FIGURES = {"battery_percent": "Demand met by the battery, %", "savings_percent": "Savings, %"}
SHARES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
CARE_STEPS = (0, 1, 2)
CHARGE_RATES, DISCHARGE_RATES = (0.2, 0.35, 0.45), (0.2, 0.3, 0.6)
READING = "set-up read from the authors' data; taken to be a mean over the other factors"


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    if data is None:
        return Reproduction(TITLE, [_without_data()])
    if (sites := read_sites(data)) is None:
        raise InputError(
            f"--data {data}: there is no folder P in it, or in a folder colombia in it. Name the "
            "folder that holds P, PN and SA, from MateoEspitia/microgrids_management on GitHub."
        )
    experiments = {
        "demand": demand_experiment,
        "resources": resource_experiment,
        "battery": battery_experiment,
        "unserved-cost": unserved_cost_experiment,
    }
    sections = []
    for name, experiment in experiments.items():
        table, section = experiment(sites)
        table.to_csv(folder / f"{name}.csv", index=False, encoding="utf-8")
        if broken := int((table["violations"] > 0).sum()):
            remark = f"{section.remark} In {broken} weeks no schedule keeps every rule."
            section = LineGroup(section.title, section.lines, remark)
        sections.append(section)
    return Reproduction(TITLE, sections)


def _without_data() -> LineGroup:
    lines = [
        not_reproducible(f"{size:g} h of peak demand: {label}", value, "needs --data")
        for size, values in PUBLISHED.items()
        for label, value in zip(FIGURES.values(), values, strict=True)
    ]
    remark = (
        "The demand and weather files carry no licence, so cosim cannot ship them. Get the folders "
        "P, PN and SA from MateoEspitia/microgrids_management on GitHub, and name the folder that "
        "holds them with --data."
    )
    return LineGroup("Battery size", lines, remark)


def _runs(sites: Iterable[Community], cases: list[Factors]) -> pd.DataFrame:
    return pd.DataFrame(
        {"site": SITES[site.code], **asdict(factors), **solve_week(site, factors)}
        for site in sites
        for factors in cases
    )


def demand_experiment(sites: dict[str, Community]) -> tuple[pd.DataFrame, LineGroup]:
    cases = {
        "x 0.75": Factors(demand=0.75),
        "x 1": Factors(),
        "x 1.25": Factors(demand=1.25),
        "x 1.25 in the peak hour": Factors(peak_hour_demand=1.25),
    }
    table = _runs(sites.values(), list(cases.values()))
    figures = {"renewable_percent": "Renewable share, %", "unserved_percent": "Unserved, %"}
    lines = [
        unpublished(f"{row['site']}, demand {case}: {label}", row[key])
        for key, label in figures.items()
        for row, case in zip(table.to_dict("records"), list(cases) * len(sites), strict=True)
    ]
    remark = (
        "The article finds that the renewable share falls as demand rises, and that the battery "
        "absorbs a higher peak hour. It does so here only where the unserved share stays level."
    )
    return table, LineGroup("Demand", lines, remark)


def resource_experiment(sites: dict[str, Community]) -> tuple[pd.DataFrame, LineGroup]:
    cases = [Factors(solar_share=s, wind_share=w) for s, w in product(SHARES, SHARES)]
    table = _runs([sites["P"]], cases)
    terms = np.c_[table["solar_share"], table["wind_share"], np.ones(len(table))]
    covered = table["renewable_percent"].to_numpy()
    fit = np.linalg.lstsq(terms, covered)[0]
    distance = np.abs(terms @ fit - covered)
    lines = [
        unpublished("Renewable share gained by 0.1 of solar share, points", fit[0] / 10),
        unpublished("Renewable share gained by 0.1 of wind share, points", fit[1] / 10),
        unpublished("Largest distance from that plane, points", distance.max()),
    ]
    remark = f"The article finds coverage about linear in both. This fits {len(table)} weeks."
    return table, LineGroup("Resources, on Providencia", lines, remark)


def battery_case(
    site: Community,
    size_h: float,
    charge: float = 0.35,
    discharge: float = 0.3,
    care: tuple[int, ...] = (2, 2),
) -> Factors:
    """The defaults are the middle rates and the loosest care."""
    capacity_mwh = size_h * site.peak_mw
    return Factors(
        battery_mwh=capacity_mwh,
        charge_mw=charge * capacity_mwh,
        discharge_mw=discharge * capacity_mwh,
        deep_steps=care[0],
        overcharge_steps=care[1],
    )


def battery_experiment(sites: dict[str, Community]) -> tuple[pd.DataFrame, LineGroup]:
    site = sites["P"]
    levels = product(PUBLISHED, CHARGE_RATES, DISCHARGE_RATES, product(CARE_STEPS, repeat=2))
    table = _runs([site], [battery_case(site, *level) for level in levels])
    means = table.groupby("battery_mwh")[list(FIGURES)].mean().to_numpy()
    lines = []
    for (size, published), computed in zip(PUBLISHED.items(), means.tolist(), strict=True):
        head = f"{size:g} h of peak demand"
        lines += [
            Line(f"{head}: {label}", theirs, ours, Standing.APPROXIMATE, READING)
            for label, theirs, ours in zip(FIGURES.values(), published, computed, strict=True)
        ]
        week, case = solve_week(site, battery_case(site, size)), "at 0.35 C in, 0.3 C out, L = 2"
        lines += [
            unpublished(f"{head}: {label}, {case}", week[key]) for key, label in FIGURES.items()
        ]
        lines.append(unpublished(f"{head}: Week's cost {case}", week["cost"], 0))
    spreads = {
        name: np.ptp(table.groupby(key)["savings_percent"].mean())
        for key, name in (("overcharge_steps", "L_max"), ("deep_steps", "L_min"))
    }
    lines += [
        unpublished(f"Savings moved by {k} from 0 to 2, points", v, 3) for k, v in spreads.items()
    ]
    confirmed = spreads["L_max"] > spreads["L_min"]
    verdict = "as here" if confirmed else "which these runs do not confirm"
    remark = (
        "The article's percentages appear to be means over the other factors, so ours are too; "
        "the single case below them shows how much that reading matters. Savings are "
        "against serving all demand with diesel. The article finds that L_max, the overcharged "
        f"steps allowed, matters more than L_min, the deep ones, {verdict}."
    )
    return table, LineGroup("Battery, on Providencia", lines, remark)


def unserved_cost_experiment(sites: dict[str, Community]) -> tuple[pd.DataFrame, LineGroup]:
    cases = [Factors(unserved_over_diesel=ratio) for ratio in (0.8, 0.9, 1.0, 1.1, 1.2)]
    table = _runs(sites.values(), cases)
    rows = table[["site", "unserved_over_diesel", "unserved_percent"]].to_numpy()
    lines = [unpublished(f"{site}, at {x:g} x diesel: Unserved, %", shed) for site, x, shed in rows]
    remark = (
        "The article finds unserved demand at its floor once it costs as much as diesel. At "
        "exactly that cost the two tie, and cosim serves the load. Some is still shed where "
        "serving it would take the diesel's minimum load or the battery's losses."
    )
    return table, LineGroup("Cost of unserved demand", lines, remark)
