"""The limit on a study's size, checked before any of its series is made."""

from cosim.errors import InputError
from cosim.io.series.grid import Grid
from cosim.io.series.limits import MAX_VALUES
from cosim.model.network import PandapowerNet
from cosim.resources.ev import Fleet
from cosim.study.assembly.drafts import ASSET_TABLES, TABLES
from cosim.study.schema.assets import EvEntry
from cosim.study.schema.study import StudySpec

MAX_CARS = 1_000_000
"""Each is drawn, and given a charging point, by itself."""


def count_assets(spec: StudySpec, net: PandapowerNet | None) -> int:
    """Those of the network, those that entries add, and each charging point."""
    saved = 0 if net is None else sum(len(net[table]) for table in ASSET_TABLES)
    added = sum(entry.select is None for section in TABLES for entry in getattr(spec, section))
    return saved + added + len(spec.dump) + sum(park.points or Fleet.points for park in spec.ev)


def check_study_size(spec: StudySpec, net: PandapowerNet | None, grid: Grid) -> None:
    """Steps and assets may each be within their limit, and together fill any memory."""
    assets = "assets, counting each charging point," if spec.ev else "assets"
    counts = [(count_assets(spec, net), assets)]
    if net is not None:
        counts += [(len(net.bus), "buses"), (len(net.line) + len(net.trafo), "branches")]
    count, what = max(counts)
    if grid.steps * count > MAX_VALUES:
        raise InputError(
            f"[time]: {grid.steps:,} steps times {count:,} {what} are over the limit of "
            f"{MAX_VALUES:,} values. Take a shorter period or longer steps."
        )
    days = min(grid.steps, round(grid.steps * grid.step_h / 24) or 1)
    if (cars := days * sum(map(_most_cars_a_day, spec.ev))) > MAX_CARS:
        raise InputError(
            f"[[ev]]: up to {cars:,} cars in the study are over the limit of {MAX_CARS:,}. "
            "Take a shorter period or fewer cars a day."
        )


def _most_cars_a_day(park: EvEntry) -> int:
    given = (park.weekday_cars, park.weekend_cars, park.holiday_cars, Fleet.weekday_cars[1])
    return max(max(cars) if isinstance(cars, list) else cars or 0 for cars in given)
