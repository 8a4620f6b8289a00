"""The life of a run's batteries, and their cycles by depth."""

from cosim.report.charts.description import Bars, Chart, Series
from cosim.report.page import Block, PageTable
from cosim.report.run.tables import headed
from cosim.report.run.view import RunView

_MOST_DRAWN = 4
_HEADINGS = {
    "element": "Battery",
    "model": "Model",
    "life_years": "Life (years)",
    "cycles_per_year": "Full cycles a year",
    "mean_depth_percent": "Mean depth (%)",
    "mean_soc_percent": "Mean SOC (%)",
    "first_year_fade_percent": "Fade in year 1 (%)",
    "calendar_fade_percent": "Lost to age (%)",
    "cycle_fade_percent": "Lost to cycles (%)",
}
_NOTE = "If this period's use repeats. What is lost is a share of the capacity, at the end of life."


def life_charts(view: RunView) -> dict[str, Chart]:
    """Of the batteries that wear out first."""
    lives, cycles = view.result.battery_life, view.result.cycles
    if cycles.empty or not cycles["count_per_year"].any():
        return {}
    drawn = lives.sort_values("life_years", kind="stable")["element"][:_MOST_DRAWN]
    own = [cycles[cycles["element"] == key] for key in drawn]
    bands = [
        f"{row.depth_above_percent} to {row.depth_to_percent} %" for row in own[0].itertuples()
    ]
    series = [Series(view.label(one["element"].iloc[0]), one["count_per_year"]) for one in own]
    return {"cycles": Bars("Cycles by depth", bands, series, "Cycles a year, by depth")}


def life_tables(view: RunView) -> list[Block]:
    if (lives := view.result.battery_life).empty:
        return []
    frame = headed(view, lives.assign(element=lives["element"].map(view.label)), _HEADINGS)
    return [PageTable(frame, "Battery life", _NOTE, dict.fromkeys(frame.columns[2:], 1))]
