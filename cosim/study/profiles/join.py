"""The study's time axis, and where on it each file lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError
from cosim.io.series import zones
from cosim.io.series.grid import DEFAULT_START_NS, Grid, minutes_ns
from cosim.io.series.limits import check_size
from cosim.io.series.placement import Placement
from cosim.io.series.table import Column, Table
from cosim.io.series.zones import DAY_NS, HOUR_NS, describe_step
from cosim.model.arrays import FloatArray, IntArray
from cosim.study.schema.series import TimeSection


@dataclass(frozen=True, eq=False)
class ProfileFile:
    """A table, and how the study wants it laid on its axis."""

    name: str
    table: Table
    typical_year: bool | int = False
    repeat: bool = False
    hold: bool = False

    @property
    def span_ns(self) -> int:
        return self.table.grid.end_ns - self.table.grid.start_ns

    @property
    def is_whole_year(self) -> bool:
        return self.span_ns in (365 * DAY_NS, 366 * DAY_NS)

    @property
    def is_typical(self) -> bool:
        """Whether it is found by day of the year, in any year."""
        table = self.table
        return bool(self.typical_year or table.typical or (self.is_whole_year and not table.dated))

    @property
    def is_fixed(self) -> bool:
        return self.table.dated and not self.is_typical and not self.repeat


@dataclass(frozen=True, eq=False)
class Placed:
    source: ProfileFile
    grid: Grid
    """The study's."""
    positions_ns: IntArray
    """Each step's start, counted from the table's."""
    centred: bool = False

    def around_stamps(self) -> "Placed":
        """For values sampled at their stamps: each holds from half a step before to half after."""
        last_ns = np.maximum(self.source.span_ns - self.grid.step_ns, self.positions_ns)
        positions_ns = np.minimum(self.positions_ns + self.table.grid.step_ns // 2, last_ns)
        return Placed(self.source, self.grid, positions_ns, centred=True)

    @property
    def table(self) -> Table:
        return self.source.table

    @cached_property
    def placement(self) -> Placement:
        own = self.table.grid
        return Placement.of(self.positions_ns, self.grid.step_ns, own.step_ns, own.steps)

    def part(self, first: int, steps: int) -> "Placed":
        positions_ns = self.positions_ns[first : first + steps]
        return Placed(self.source, self.grid.part(first, steps), positions_ns)

    def pieces(self, column: Column) -> FloatArray:
        """The column's value in each piece. A gap is a fault only here, where it is needed."""
        if column.fault:
            raise InputError(column.fault)
        values = self.placement.pieces(column.values)
        if (missing := np.isnan(values)).any():
            raise self.table.gap_fault(column, self.placement.rows[missing])
        return values

    def values(self, column: Column) -> FloatArray:
        return self.placement.mean(self.pieces(column))

    def moments(self) -> pd.DatetimeIndex:
        """When each piece's row was sampled, or else its middle."""
        own, offset_s = self.table.grid, 0 if self.centred else self.table.sun_offset_s
        offset_ns = own.step_ns // 2 if offset_s is None else round(offset_s * zones.SECOND_NS)
        if self.table.dated:
            return zones.as_index(own.starts_ns()[self.placement.rows] + offset_ns, own.zone)
        # Without dates of its own, a row is wherever the study has put it.
        steps, rows = self.placement.steps, self.placement.rows
        ahead_ns = (
            rows * own.step_ns - self.positions_ns[steps] + own.step_ns
        ) % self.source.span_ns
        starts_ns = self.grid.starts_ns()[steps] + ahead_ns - own.step_ns
        return zones.as_index(starts_ns + offset_ns, self.grid.zone)


def place(sources: Sequence[ProfileFile], grid: Grid, notices: list[str]) -> tuple[Placed, ...]:
    faults, placed = Faults(), []
    for source in sources:
        with faults.catch():
            _check_step(source, grid, notices)
            placed.append(Placed(source, grid, _positions_ns(source, grid, notices)))
    faults.raise_any()
    return tuple(placed)


def _study_zone(sources: Sequence[ProfileFile], time: TimeSection) -> tzinfo | None:
    if time.timezone is not None:
        return zones.parse_zone(time.timezone)
    dated = sorted((s for s in sources if s.table.dated), key=lambda s: not s.is_fixed)
    aware = next((s.table for s in dated if s.table.grid.zone), None)
    naive = next((s.table for s in dated if not s.table.grid.zone), None)
    if aware and naive:
        reading = naive.reading
        cure = 'timezone = "UTC+1" under [time]'
        raise reading.fault(
            f"it names no time zone, but {aware.reading.label} is in {aware.grid.zone}, so their "
            "hours cannot be matched. Give its zone, as with "
            f"{cure if reading.origin == 'frame' else reading.setting('timezone', 'UTC+1')}."
        )
    if naive and any(moment and moment.tzinfo for moment in (time.start, time.end)):
        raise InputError("[time]: the profiles have no time zone. Leave out the offset.")
    return aware.grid.zone if aware else time.start.tzinfo if time.start else None


def _on_clock(ns: int, zone: tzinfo | None) -> pd.Timestamp:
    return zones.as_index(np.array([ns]), zone)[0].tz_localize(None)


def _midnight_ns(grid: Grid) -> int:
    return zones.moment_ns(_on_clock(grid.start_ns, grid.zone).normalize(), grid.zone)


def _anchor_ns(source: ProfileFile, grid: Grid) -> int:
    """Where a table without dates begins: on the study's first day."""
    if source.table.counted:
        return grid.start_ns
    return _midnight_ns(grid) + source.table.grid.start_ns - DEFAULT_START_NS


def _default_start_ns(sources: Sequence[ProfileFile], zone: tzinfo | None) -> int:
    if fixed := [s.table.grid.start_ns for s in sources if s.is_fixed]:
        return max(fixed)
    dated = [s for s in sources if s.table.dated]
    if not dated:
        clock_ns = max((s.table.grid.start_ns for s in sources), default=DEFAULT_START_NS)
        return zones.moment_ns(pd.Timestamp(clock_ns), zone)
    first, own = dated[0], dated[0].table.grid
    if not isinstance(first.typical_year, bool):
        return zones.moment_ns(datetime(first.typical_year, 1, 1), zone)
    if first.is_typical and first.is_whole_year:
        return zones.moment_ns(_on_clock(own.start_ns, own.zone).normalize(), zone)
    return own.start_ns


def _natural_ends_ns(sources: Sequence[ProfileFile], first: Grid) -> list[int]:
    """Where the files stop: those that have an end, or else after one round of the others."""
    ends = [s.table.grid.end_ns for s in sources if s.is_fixed]
    ends += [
        _anchor_ns(s, first) + s.span_ns
        for s in sources
        if not (s.table.dated or s.is_typical or s.repeat)
    ]
    if ends or not sources:
        return ends
    year_on = _on_clock(first.start_ns, first.zone) + pd.DateOffset(years=1)
    rounds = [
        zones.moment_ns(year_on, first.zone)
        if s.is_typical and s.span_ns >= 365 * DAY_NS
        else first.start_ns + s.span_ns
        for s in sources
    ]
    return [max(rounds)]


def study_grid(sources: Sequence[ProfileFile], time: TimeSection, notices: list[str]) -> Grid:
    zone = _study_zone(sources, time)
    step_ns = min((s.table.grid.step_ns for s in sources), default=HOUR_NS)
    step_ns = step_ns if time.step_minutes is None else minutes_ns(time.step_minutes)
    start_ns = zones.moment_ns(time.start, zone) if time.start else _default_start_ns(sources, zone)
    first = Grid(start_ns, step_ns, 1, zone)
    if time.steps is not None:
        end_ns = start_ns + time.steps * step_ns
    elif time.end is not None:
        end_ns = zones.moment_ns(time.end, zone)
    elif time.days is not None and time.pick is None:
        check_size("[time]", time.days * DAY_NS // step_ns)
        days_on = _on_clock(start_ns, zone) + pd.Timedelta(days=min(time.days, 20_000))
        end_ns = zones.moment_ns(days_on, zone) + max(time.days - 20_000, 0) * DAY_NS
    else:
        end_ns = min(_natural_ends_ns(sources, first), default=start_ns + step_ns)
        _note_overlap(sources, time, start_ns, end_ns, zone, notices)
    steps, rest_ns = divmod(end_ns - start_ns, step_ns)
    check_size("[time]", steps)
    if end_ns > pd.Timestamp("2250").value:
        raise InputError("[time]: the period runs on for centuries. Shorten it.")
    if steps < 1:
        spans = "".join(f" {s.table.reading.label} covers {s.table.grid.span()}." for s in sources)
        raise InputError(
            f"[time]: no step of {describe_step(step_ns)} fits between {first.label(0)} and "
            f"{zones.describe(end_ns, zone)}.{spans} Change start, end or step_minutes."
        )
    if rest_ns:
        notices.append(f"The last {describe_step(rest_ns)} make no whole step, and are left out.")
    return first.part(0, steps)


def _note_overlap(
    sources: Sequence[ProfileFile],
    time: TimeSection,
    start_ns: int,
    end_ns: int,
    zone: tzinfo | None,
    notices: list[str],
) -> None:
    bounded = [s for s in sources if not (s.is_typical or s.repeat)]
    if time.start or len(bounded) < 2:
        return
    if end_ns <= start_ns:
        spans = "; ".join(f"{s.table.reading.label} covers {s.table.grid.span()}" for s in bounded)
        other = bounded[-1].table.reading
        raise InputError(
            f"The profiles have no time in common: {spans}. "
            f"To lay one on the other's year, set {other.setting('typical_year', True)}."
        )
    if any(s.span_ns > end_ns - start_ns for s in bounded):
        notices.append(
            f"The profiles cover different periods. The study takes what they share, "
            f"{zones.describe(start_ns, zone)} to {zones.describe(end_ns, zone)}."
        )


def _check_step(source: ProfileFile, grid: Grid, notices: list[str]) -> None:
    reading, own_ns = source.table.reading, source.table.grid.step_ns
    theirs, ours = describe_step(own_ns), describe_step(grid.step_ns)
    if source.table.counted and reading.settings.step_minutes is None and own_ns != grid.step_ns:
        raise reading.fault(
            f"the rows are numbered, not timed, so each may be an hour or one of the study's "
            f"steps of {ours}. Say which with {reading.setting('step_minutes', 60)}."
        )
    if own_ns <= grid.step_ns or source.hold:
        return
    if own_ns >= DAY_NS:
        # The reader may know of a better cure, and a failed study shows no notices.
        hints = "".join(f"\n{notice}" for notice in reading.notices if "step_minutes" in notice)
        raise reading.fault(
            f"the values are daily or coarser (steps of {theirs}), and the study has steps of "
            f"{ours}. Hours cannot be made from days. "
            + reading.cure("Get hourly data", "hold", True)
            + " That keeps each value for its whole step, as suits a price."
            * (reading.origin != "frame")
            + hints
        )
    notices.append(f"{reading.label}: each value is held for its {theirs}, over steps of {ours}.")


def _positions_ns(source: ProfileFile, grid: Grid, notices: list[str]) -> IntArray:
    own, reading, starts_ns = source.table.grid, source.table.reading, grid.starts_ns()
    if source.is_typical:
        positions_ns = _by_day_of_year(source, grid, notices)
    elif source.repeat:
        # By the clock, so that a daily shape keeps its hours when the clocks change.
        begin_ns = own.start_ns if source.table.dated else _anchor_ns(source, grid)
        clock_ns = zones.on_clock(np.append(starts_ns, begin_ns), own.zone or grid.zone)
        return (clock_ns[:-1] - clock_ns[-1]) % source.span_ns
    else:
        positions_ns = starts_ns - (
            own.start_ns if source.table.dated else _anchor_ns(source, grid)
        )
    outside = (positions_ns < 0) | (positions_ns + grid.step_ns > source.span_ns)
    if outside.any() and not (source.is_typical and source.is_whole_year):
        covers = own.span() if source.table.dated else describe_step(source.span_ns)
        long = source.table.dated and source.span_ns > 300 * DAY_NS and not source.is_typical
        raise reading.fault(
            f"it covers {covers}, but the study runs from {grid.span()} and needs "
            f"{grid.label(int(outside.argmax()))}. "
            + reading.cure("Change [time]", "typical_year" if long else "repeat", True)
        )
    return positions_ns


def _by_day_of_year(source: ProfileFile, grid: Grid, notices: list[str]) -> IntArray:
    """The same date and time in the table's year. 28 February stands in for a missing 29th."""
    own, reading = source.table.grid, source.table.reading
    begin, year = _on_clock(own.start_ns, own.zone), source.typical_year
    if isinstance(year, bool) and source.span_ns > 400 * DAY_NS:
        raise reading.fault(
            "it holds several years. Choose one, as with "
            f"{reading.setting('typical_year', (begin + pd.Timedelta(days=30)).year)}."
        )
    if not source.table.dated and source.span_ns == 366 * DAY_NS:
        begin = begin.replace(year=2024)
    if source.table.dated:
        offset_ns = begin.value - own.start_ns
    else:
        offset_ns = _on_clock(grid.start_ns, grid.zone).value - grid.start_ns
    clock_ns = grid.starts_ns() + offset_ns
    index = zones.as_index(clock_ns, None)
    month, day = index.month.to_numpy(np.int64), index.day.to_numpy(np.int64)

    def laid_on(target: int) -> IntArray:
        months = np.datetime64(f"{target}-01") + np.arange(13)
        firsts_ns = months.astype("datetime64[ns]").astype(np.int64)
        days_ns = np.minimum(firsts_ns[month - 1] + (day - 1) * DAY_NS, firsts_ns[month] - DAY_NS)
        return days_ns + clock_ns % DAY_NS - begin.value

    target = begin.year if isinstance(year, bool) else year
    positions_ns = laid_on(target)
    positions_ns = np.where(positions_ns < 0, laid_on(target + 1), positions_ns)
    leap_day = (month == 2) & (day == 29)
    if (zones.as_index(positions_ns[leap_day] + begin.value, None).day == 28).any():
        notices.append(f"{reading.label}: it has no 29 February, so the 28th is used twice.")
    return positions_ns
