"""Cadena Zarate: wind, PV and a battery for a village with two gensets."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.dispatch.rules.gensets import Gensets
from cosim.dispatch.rules.island import Island
from cosim.io.files import Files
from cosim.model.arrays import FloatArray
from cosim.model.state import State
from cosim.model.summary import by_name
from cosim.planning.design import Design
from cosim.planning.economics.appraisal import Operation
from cosim.planning.search.designs import KILO, DesignRunner, DesignScorer
from cosim.planning.search.driver import SEARCHES, ScoredDesigns, search
from cosim.planning.search.space import Scores, Space
from cosim.planning.settings import SearchSettings
from cosim.report.charts.description import Chart, HeatMap, Lines, Series
from cosim.report.charts.figures import write_figures
from cosim.reproductions.cadena import site
from cosim.reproductions.comparison import (
    Line,
    LineGroup,
    Reproduction,
    Standing,
    not_reproducible,
    saved,
    unpublished,
)
from cosim.study.loading import Study, assemble, build_study
from cosim.workflow.run import run
from cosim.workflow.sizing.problem import sizing_problem

TITLE = (
    "Cadena Zarate (2025): Renewable Energy Optimization in Isolated Microgrids: A Python-Based "
    "Tool for Cost-Effective Solutions Using Genetic Algorithms"
)
DATA_FILE = "cadena.csv"
TABLE_2_3 = (
    (168, 504), (256.5, 769.5), (424.5, 1273.5), (513, 1539),
    (681, 2043), (769.5, 2308.5), (937.5, 2812.5),
)  # fmt: skip
CASES = {
    "S1.1": {"wind": 0.0, "pv": 0.0, "battery": 0.0},
    "S1.2": {"wind": 3.02, "pv": 0.0, "battery": 0.0},
    "S1.3": {"wind": 3.02, "pv": 0.0, "battery": 0.9},
    "S2.1": {"wind": 1.5, "pv": 1.5, "battery": 3.0},
    "S2.2": {"wind": 2.0, "pv": 2.0, "battery": 4.0},
}


class PublishedRow(NamedTuple):
    published: tuple[float | None, ...]
    """For each of ``CASES``."""
    digits: int
    from_yields: bool
    """Whether our figure rests on the yield table, which was fitted to Table 2.12."""


DIESEL_KL, CO2_T = (1168, 582, 330, 211, 164), (3050, 1520, 860, 550, 429)
TABLE_2_12 = {
    "Diesel, kL": PublishedRow(DIESEL_KL, 0, True),
    "CO2, t": PublishedRow(CO2_T, 0, True),
    "Mean yield, kWh/L": PublishedRow((3.9, 3.64, 3.85, 3.83, 3.82), 2, True),
    "Mean genset loading, %": PublishedRow((74, 44, 66, 63, 62), 0, False),
    "Genset operations": PublishedRow((626, 1369, 1047, 833, 702), 0, False),
    "Curtailed, GWh": PublishedRow((None, 6.48, 5.3, 3.19, 5.02), 2, False),
}
PUBLISHED_LCOE = (54.45, 42.07, 30.79, 22.66, 22.73)
SERVED_MWH = 0.521 * 8760
PRICES: dict[str, dict[str, float]] = {
    "Table 2.10 as printed": {},
    "wind at 1650 $/kW": {"wind_capital_per_kw": 1650},
    "no capital cost": {"capital_share": 0},
}
GRID = Space(np.array([1.0, 0, 1]), np.array([7.0, 100, 7]), np.array([1.0, 10, 1]))
"""Renewables in MW, the wind's share in percent, and the battery in MWh."""
AGENTS, ITERATIONS = 10, 6
RUNS = 10


def reproduce(folder: Path, data: Path | None) -> Reproduction:
    if data is not None and (data / DATA_FILE).is_file():
        year: dict[str, Any] = {"profiles": {"year": {"file": DATA_FILE}}}
        frame, source = None, f"your {DATA_FILE}"
    else:
        year, frame, source = {}, site.surrogate_year(), "a surrogate year"
        frame.to_csv(folder / DATA_FILE, float_format="%.6f", encoding="utf-8")

    def study(**prices: float) -> Study:
        settings = {"name": "cadena", **site.settings(**prices), **year}
        return assemble(settings, Files(data or folder), "", given_profiles=frame)

    cheaper_wind = study(**PRICES["wind at 1650 $/kW"])
    sections = [
        _combinations(),
        _cases(study(), folder, source),
        _published_lcoe(study),
        *_sizing(cheaper_wind, folder, source),
    ]
    return Reproduction(TITLE, sections)


def _combinations() -> LineGroup:
    units = site.gensets(560, 855, 855, 855)
    system = build_study(time={"steps": 1}, load=[{"p_mw": 0.0}], generator=units).system
    table = Gensets(Island.single_bus(system), State.initial(system), 90).table
    lines = []
    for row, published_kw in enumerate(TABLE_2_3, 1):
        names = " ".join(np.compress(table.on[row, :, 0], [unit["name"] for unit in units]))
        computed_mw = table.low_mw[row, 0], table.max_mw[row, 0]
        for side, kw, mw in zip(("least", "most"), published_kw, computed_mw, strict=True):
            figure = f"Row {row} ({names}): {side}, kW"
            lines.append(Line(figure, kw, 1e3 * mw, Standing.EXACT, digits=1))
    return LineGroup("Table 2.3: the combinations of four gensets", lines)


def _cases(study: Study, folder: Path, source: str) -> LineGroup:
    problem, lines = sizing_problem(study), []
    for k, (case, sizes) in enumerate(CASES.items()):
        (system,) = problem.systems(Design(sizes))
        result = saved(run(replace(study, name=case, system=system)), folder / case.lower())
        summary, per_year = result.summary, problem.per_year
        output_mw = result.schedule[["gen.0.p_mw", "gen.1.p_mw"]].to_numpy()
        rated_mw = (output_mw > 0) @ np.array([unit.max_p_mw for unit in system.generators])
        running = rated_mw > 0
        running_mw, litres = output_mw.sum(axis=1)[running], result.balance["fuel_l"][running]
        computed = (
            per_year * by_name(summary)["fuel_l"] / 1e3,
            per_year * summary["co2_kg"] / 1e3,
            np.mean(1e3 * system.time.step_h * running_mw / litres),
            100 * np.mean(running_mw / rated_mw[running]),
            per_year * np.count_nonzero(np.diff(rated_mw)),
            per_year * summary["curtailed_mwh"] / 1e3,
        )
        for (figure, row), value in zip(TABLE_2_12.items(), computed, strict=True):
            label, published = f"{case}: {figure}", row.published[k]
            if published is None:
                lines.append(unpublished(label, value, row.digits))
            else:
                status, reason = _standing(row, any(sizes.values()), source)
                lines.append(Line(label, published, float(value), status, reason, row.digits))
    remark = (
        "The thesis's three hourly series, yield table and reserve settings are private. The "
        "yields here follow this table's mean yields, and of two readings of the reserve rule, the "
        "one nearer to its diesel was taken. So the fitted lines are no check. The thesis's CO2 "
        "implies 2.61 kg/L, not the stated 2.5. S2.1 and S2.2 need a PV capacity factor of about "
        "20 %, against 12 % in the surrogate. To use a year of your own, put it in --data DIR, "
        f"with the name and columns of the {DATA_FILE} that a run without --data writes."
    )
    return LineGroup(f"Table 2.12: five designs on {source}", lines, remark)


def _standing(row: PublishedRow, has_renewables: bool, source: str) -> tuple[Standing, str]:
    """Without renewables no reserve is asked for, so the reading of its rule has no effect."""
    if row.from_yields:
        return Standing.FITTED, f"{source}; the yields were fitted to this table"
    if has_renewables:
        return Standing.FITTED, f"{source}; the reserve rule was chosen on this table"
    return Standing.APPROXIMATE, source


def _published_lcoe(study: Callable[..., Study]) -> LineGroup:
    litres, tonnes = 1e3 * np.array(DIESEL_KL), 1e3 * np.array(CO2_T)
    costs = {"fuel": site.FUEL_PRICE_PER_L * litres}
    year = Operation(served_mwh=SERVED_MWH, costs=costs, fuel_l=litres, co2_kg=tonnes)
    sizes = {name: np.array([case[name] for case in CASES.values()]) for name in CASES["S1.1"]}
    lines = []
    for label, prices in PRICES.items():
        lcoe = np.asarray(sizing_problem(study(**prices)).appraise(sizes, [year]).lcoe_per_kwh)
        for case, published, cents in zip(CASES, PUBLISHED_LCOE, 100 * lcoe, strict=True):
            figure = f"{case}, {label}, c/kWh"
            if case != "S1.1":
                reason = "contradicts the cost table"
                lines.append(not_reproducible(figure, published, reason, cents))
            elif not prices:
                reason = "it seems to leave out the gensets' O&M"
                lines.append(Line(figure, published, cents, Standing.APPROXIMATE, reason))
    remark = (
        "These start from the published litres and tonnes, so they check the economics alone. S1.2 "
        "and S1.3 are dearer than published even with free plant; neither a grant nor a misplaced "
        "zero explains the gap. "
        "At the printed prices, every hybrid costs more than diesel alone."
    )
    return LineGroup("LCOE from the published fuel and prices", lines, remark)


def _sizing(study: Study, folder: Path, source: str) -> list[LineGroup]:
    scorer = DesignScorer(DesignRunner.of(sizing_problem(study), study.options), ("cost", "fuel"))

    def score(points: FloatArray) -> Scores:
        total_mw, wind_percent, battery_mwh = points.T
        wind_mw = total_mw * wind_percent / 100
        return scorer(KILO * np.column_stack([wind_mw, total_mw - wind_mw, battery_mwh]))

    whole = search("exhaustive", score, GRID, SearchSettings())
    table = pd.DataFrame(whole.points, columns=["renewable_mw", "wind_percent", "battery_mwh"])
    table = table.join(scorer.table())
    diesel_alone_l = score(np.zeros((1, 3))).objectives[0, 1]
    table["lcoe_cents"] = 100 * table["lcoe_per_kwh"]
    table["diesel_saved_percent"] = 100 * (1 - table["fuel_l"] / diesel_alone_l)
    table.to_csv(folder / "designs.csv", index=False, encoding="utf-8")

    lines, reason = [], "the published LCOEs contradict the cost table"
    for percent, published in ((0, 33.16), (50, 22.66), (100, 28.56)):
        lowest = table.loc[table["wind_percent"] == percent, "lcoe_cents"].min()
        figure = f"Lowest LCOE with {percent} % wind, c/kWh"
        lines.append(not_reproducible(figure, published, reason, lowest))
    labels = ("renewables, MW", "wind share, %", "battery, MWh")
    for label, published, size in zip(labels, (3, 50, 3), whole.points[whole.best], strict=True):
        lines.append(not_reproducible(f"Cheapest design: {label}", published, reason, size, 0))
    remark = (
        "Wind is priced at 1650 $/kW, a tenth of the printed figure. That price is a guess, so a "
        "size that equals the published one is no agreement."
    )
    searches, convergence = _searches(whole)
    write_figures({**_heat_maps(table), "convergence": convergence}, folder / "plots", ("png",))
    return [LineGroup(f"Figure 2.4: the 539 designs on {source}", lines, remark), searches]


def _heat_maps(table: pd.DataFrame) -> dict[str, Chart]:
    charts: dict[str, Chart] = {}
    figures = {"lcoe_cents": "LCOE, c/kWh", "diesel_saved_percent": "Diesel saved, %"}
    for percent in (0, 50, 100):
        designs = table[table["wind_percent"] == percent]
        for column, label in figures.items():
            cells = designs.pivot(index="battery_mwh", columns="renewable_mw", values=column)[::-1]
            charts[f"{column}_wind_{percent}"] = HeatMap(
                label,
                cells.to_numpy(),
                [f"{size:g}" for size in cells.index],
                [f"{size:g}" for size in cells.columns],
                label,
                f"Renewables with {percent} % wind, MW",
                "Battery, MWh",
            )
    return charts


def _searches(whole: ScoredDesigns) -> tuple[LineGroup, Chart]:
    rows = {point: row for row, point in enumerate(map(tuple, whole.points.tolist()))}
    lowest = whole.scores.objectives[whole.best, 0]

    def looked_up(points: FloatArray) -> Scores:
        at = [rows[tuple(point)] for point in points.tolist()]
        return Scores(whole.scores.objectives[at], whole.scores.fault[at])

    lines, series = [], []
    seeded = [SearchSettings(agents=AGENTS, iterations=ITERATIONS, seed=k) for k in range(RUNS)]
    for name in [name for name in SEARCHES if name != "exhaustive"]:
        runs = (search(name, looked_up, GRID, settings) for settings in seeded)
        best = pd.concat([trials.history["best"] for trials in runs], axis=1).ffill()
        gap_percent = 100 * (best / lowest - 1).median(axis=1)
        figure = f"{name}: median LCOE above the table's best, %"
        lines.append(unpublished(figure, gap_percent.iloc[-1]))
        series.append(Series(name, gap_percent))
    lines.append(not_reproducible("Mean time of the GA, s", 32, "unknown hardware", digits=0))
    remark = (
        f"Each search has the thesis's budget of 60 designs, and {RUNS} seeds. That is too few to "
        "be sure of the optimum, which the thesis claims; the whole table takes seconds."
    )
    iterations = np.arange(1, ITERATIONS + 1)
    chart = Lines("Convergence", iterations, series, "Median LCOE above the best, %", "Iteration")
    return LineGroup("Figure 2.5: searches on that table", lines, remark), chart
