"""Mojela: the chapters on the dynamic arithmetic algorithm (DAOA) and grey wolves (GWO)."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.dispatch.rules.island import Factors
from cosim.model.arrays import FloatArray
from cosim.planning.problem import year_factor
from cosim.planning.search.driver import SEARCHES
from cosim.planning.search.space import Scores, Space
from cosim.planning.search.years import rule_based_year
from cosim.planning.settings import SearchName, SearchSettings
from cosim.report.charts.description import Lines, Series
from cosim.report.charts.figures import write_figures
from cosim.reproductions.comparison import Line, LineGroup, Standing, not_reproducible, unpublished
from cosim.reproductions.mojela import day
from cosim.study.loading import build_study
from cosim.workflow.run import run

SPACE = Space(np.array([0.0, 0, 50, 400]), np.array([5000.0, 1000, 500, 4000]), np.zeros(4))
"""Wind, PV, battery and grid, in kW and kWh."""
AGENTS, ITERATIONS = 24, 100
RUNS = 20
PENALTY_PER_KWH = 1e4
VARIANTS: dict[str, tuple[SearchName, float]] = {
    "DAOA": ("daoa", 2.0),
    "GWO with a0 = 2 (the text)": ("gwo", 2.0),
    "GWO with a0 = 0.2 (the listing)": ("gwo", 0.2),
}


def sections(folder: Path) -> list[LineGroup]:
    return [_published_totals(), _sizing(folder), _one_problem()]


def _published_totals() -> LineGroup:
    def daoa_cost(wind_kw: float, pv_kw: float, battery: bool) -> float:
        """The chapter's own arithmetic, faults included, which is why no System is used."""
        wind = wind_kw * np.array(day.WIND_M_S) / max(day.WIND_M_S)
        pv, supplied = pv_kw * day.pv_pu(), battery * (100 + 400 * np.array(day.TIMETABLE))
        grid = np.array(day.LOAD_KW) - wind - pv - supplied
        traded = np.where(grid > 0, day.IMPORT_PER_KWH, day.EXPORT_PER_KWH) * np.abs(grid)
        running = day.WIND_PER_KWH * wind + day.PV_PER_KWH * pv + day.WEAR_PER_KWH * supplied
        return float(np.sum(traded + running))

    wind = "the wind was read back from its results"
    pv = "the PV size was read back from its results"
    both = "the wind and the PV size were read back from its results"
    drawn = "random draws that were not optimised"
    lines = [
        Line("DAOA C1, $", 5467.56, daoa_cost(5000, 435.79, True), Standing.FITTED, both),
        Line("DAOA C2, $", 6148.10, daoa_cost(5000, 0, False), Standing.FITTED, wind),
        Line("DAOA C3, $", 15411.40, daoa_cost(0, 417.34, True), Standing.FITTED, pv),
        not_reproducible("GWO C1, $", 5802.44, drawn),
        not_reproducible("GWO C2, $", 6605.37, drawn),
        not_reproducible("GWO C3, $", 15668.82, drawn),
    ]
    remark = (
        "The DAOA lines replay the chapter's arithmetic, and use no part of cosim's model. "
        "These totals cannot be set against the LP's. They rest on 46 % more wind energy and on "
        "no grid limit, and the DAOA battery gives 3600 kWh a day that it never took in."
    )
    return LineGroup("Daily costs of the DAOA and GWO chapters", lines, remark)


def _dispatcher() -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """The listings' rule, which is load following: a day's import cost and kWh unserved."""
    settings = day.settings(*SPACE.high[:3].tolist())
    settings["grid"][0]["max_export_mw"] = 0.0
    battery = settings["storage"][0]
    limit_mw = battery.pop("max_p_mw")
    # The listing limits what leaves the cells, so less reaches the bus.
    battery |= {"max_charge_mw": limit_mw, "max_discharge_mw": 0.9 * limit_mw}
    battery |= {"charge_efficiency": 0.9, "soc_initial_percent": 30}
    battery |= {"soc_min_percent": 0, "soc_max_percent": 100}
    study = build_study(**settings)
    system, days = study.system, year_factor(study.system)

    def dispatched(points: FloatArray) -> tuple[FloatArray, FloatArray]:
        wind, pv, storage, grid = (points / SPACE.high).T
        powers = {"sgen.0": wind, "sgen.1": pv, "storage.0": storage, "ext_grid.0": grid}
        sizes: Factors = {(key, "power"): factor for key, factor in powers.items()}
        sizes = {**sizes, ("storage.0", "energy"): storage}
        year = rule_based_year(system, sizes, "load_following", study.options.rules).operation
        return np.asarray(year.costs["import"] / days), np.asarray(1e3 * year.unserved_mwh / days)

    return dispatched


def _histories(
    name: SearchName, a0: float, fitness: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """(iterations, runs): the best so far. The runs go in step, so that they are scored at once."""
    settings = partial(SearchSettings, agents=AGENTS, iterations=ITERATIONS, a0=a0)
    runs = [SEARCHES[name](SPACE, settings(seed=seed)) for seed in range(RUNS)]
    points, best = [next(one) for one in runs], []
    with suppress(StopIteration):
        while True:
            values = fitness(np.concatenate(points)).reshape(RUNS, -1)
            best.append(values.min(axis=1))
            scores = (Scores(row[:, None], 0 * row) for row in values)
            points = [one.send(scored) for one, scored in zip(runs, scores, strict=True)]
    return np.minimum.accumulate(best)


def _sizing(folder: Path) -> LineGroup:
    dispatched = _dispatcher()

    def fitness(points: FloatArray) -> FloatArray:
        cost, unserved_kwh = dispatched(points)
        return cost + PENALTY_PER_KWH * unserved_kwh

    largest = SPACE.high[None]
    (cost,), (unserved_kwh,) = dispatched(largest)
    scattered = "printed only as its peak output; the listing's fitness is flat in the PV size"
    lines = [
        not_reproducible("DAOA's PV size in C1, kW", 435.79, scattered),
        unpublished("Import cost at the largest sizes, $", cost),
        unpublished("Unserved at the largest sizes, kWh", unserved_kwh),
    ]
    medians = {}
    for label, (name, a0) in VARIANTS.items():
        best = _histories(name, a0, fitness)
        reached = int((best[-1] <= fitness(largest)[0] * (1 + 1e-9)).sum())
        figure = f"{label}: runs of {RUNS} that reach the optimum"
        lines.append(unpublished(figure, reached, 0))
        medians[label] = np.median(best, axis=1) / 1e6
    table = pd.DataFrame(medians, index=pd.RangeIndex(1, len(best) + 1, name="iteration"))
    table.to_csv(folder / "convergence.csv", encoding="utf-8")
    series = [Series(label, values) for label, values in medians.items()]
    chart = Lines("Convergence", table.index, series, "Median best fitness, million $", "Iteration")
    write_figures({"convergence": chart}, folder / "plots", ("png",))
    remark = (
        "The fitness is the import cost plus 10,000 $ for each kWh unserved. It has no capital "
        "cost, so the largest sizes are always the best; `cosim size` adds the cost of owning them."
    )
    return LineGroup("Sizing with the published fitness, 24 agents, 100 iterations", lines, remark)


def _one_problem() -> LineGroup:
    lines = []
    methods = "slp", "load_following", "timetable"
    labels = "LP", "Load following", "The appendix's timetable"
    for label, method in zip(labels, methods, strict=True):
        settings = day.settings(5000, 1000, 500)
        settings["dispatch"]["method"] = method
        battery = settings["storage"][0]
        battery["p_mw"] = [battery["max_p_mw"] * way for way in day.TIMETABLE]
        summary = run(build_study(**settings)).summary
        lines += [
            unpublished(f"{label}: cost, $", summary["cost"]),
            unpublished(f"{label}: unserved, kWh", 1e3 * summary["unserved_mwh"]),
        ]
    remark = (
        "C1 with 500 kWh, on the same wind, limits and accounts. The LP serves the most load; a "
        "rule can cost less only by serving less, as the cost leaves the penalty out."
    )
    return LineGroup("The LP and two rules on one problem", lines, remark)
