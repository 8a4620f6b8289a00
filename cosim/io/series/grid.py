"""A file's times as equal steps, each stamped at its start."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.series import zones
from cosim.io.series.limits import check_size
from cosim.io.series.reading import Reading
from cosim.io.series.stamps import DEFAULT_YEAR
from cosim.io.series.time_columns import Times
from cosim.io.series.zones import DAY_NS, HOUR_NS, NOT_A_TIME, SECOND_NS
from cosim.model.arrays import IntArray
from cosim.model.time import TimeAxis

DEFAULT_START_NS = pd.Timestamp(DEFAULT_YEAR, 1, 1).value


@dataclass(frozen=True)
class Grid:
    start_ns: int
    """In UTC if there is a zone, or else on the clock."""
    step_ns: int
    steps: int
    zone: tzinfo | None = None

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.steps * self.step_ns

    @property
    def step_h(self) -> float:
        return self.step_ns / HOUR_NS

    def starts_ns(self) -> IntArray:
        return self.start_ns + self.step_ns * np.arange(self.steps, dtype=np.int64)

    def axis(self) -> TimeAxis:
        return TimeAxis(zones.as_index(self.starts_ns(), self.zone), self.step_h)

    def part(self, first: int, steps: int) -> "Grid":
        return replace(self, start_ns=self.start_ns + first * self.step_ns, steps=steps)

    def label(self, step: int) -> str:
        return zones.describe(self.start_ns + step * self.step_ns, self.zone)

    def span(self) -> str:
        return f"{self.label(0)} to {self.label(self.steps)}" + (f" {self.zone}" * bool(self.zone))


def minutes_ns(minutes: float) -> int:
    return round(minutes * 60_000) * 1_000_000


def make_grid(
    times: Times, lines: IntArray, reading: Reading, typical: bool = False
) -> tuple[Grid, IntArray, bool]:
    """The grid, each row's step on it, and whether the file is a typical year."""
    times = _elapsed_from_midnight(times, reading)
    clock = _rounded_ns(times, reading)
    falling = np.median(np.diff(clock)) < 0 if len(clock) > 1 else False
    order = np.arange(len(clock))[:: -1 if falling else 1]
    clock, lines = clock[order], lines[order]
    offsets_s = None if times.offsets_s is None else times.offsets_s[order]
    step_ns = _step_ns(
        clock if offsets_s is None else clock - offsets_s * SECOND_NS, times, reading
    )
    if times.counted:
        clock = clock // HOUR_NS * step_ns
    back_ns = _stamp_position_ns(clock, step_ns, times, reading)
    zone = _zone(times, reading)
    if not times.dated:
        starts, zone = clock - back_ns + DEFAULT_START_NS, None
    elif (laid := _as_one_year(clock - back_ns, step_ns, typical)) is not None:
        typical = True
        zone = zone if offsets_s is None else zones.fixed_zone(int(offsets_s.min()))
        starts, zone = _in_standard_time(laid, zone)
        reading.notes.append(f"A typical year, laid on {DEFAULT_YEAR}.")
    elif offsets_s is not None:
        starts = clock - offsets_s * SECOND_NS - back_ns
        zone = zone or zones.zone_of_offsets(starts + back_ns, offsets_s)
    elif step_ns > HOUR_NS and not (np.diff(clock) % step_ns).any():
        starts, zone = _in_standard_time(clock - back_ns, zone)
    else:
        starts, zone = _localised(clock, back_ns, step_ns, zone, lines, reading)
    _check_regular(starts, step_ns, zone, lines, reading)
    first = int(starts.min())
    steps = np.empty(len(starts), dtype=np.int64)
    steps[order] = (starts - first) // step_ns
    if falling or (np.diff(starts) < 0).any():
        reading.notes.append("The rows were put in order of time.")
    if times.zone and (shown := reading.settings.timezone or times.shown_zone):
        zone = _parsed_zone(shown, reading) if step_ns < DAY_NS else zone
    if (start := reading.settings.start) is not None:
        zone = zone or _zone(times, reading) or start.tzinfo
        first = zones.moment_ns(start, zone)
    return Grid(first, step_ns, int(steps.max()) + 1, zone), steps, typical


def _elapsed_from_midnight(times: Times, reading: Reading) -> Times:
    """Power markets number each day's periods on through a clock change, up to 23 or 25 hours."""
    if times.midnights_s is None or (zone := _zone(times, reading)) is None:
        return times
    days_s, day = np.unique(times.midnights_s.astype(np.int64), return_inverse=True)
    offsets_s = (days_s - zones.from_clock(days_s * SECOND_NS, zone) // SECOND_NS)[day]
    regular = len(np.unique(np.diff(times.seconds - offsets_s))) == 1
    return replace(times, offsets_s=offsets_s, zone=str(zone)) if regular else times


def _rounded_ns(times: Times, reading: Reading) -> IntArray:
    """Spreadsheets and loggers miss the full minute by a little."""
    seconds = times.seconds
    if np.abs(seconds).max() > (7.3e9 if times.dated else 5e9):
        raise reading.fault("the times span centuries. Check the time column.")
    minutes = np.round(seconds / 60) * 60
    step_s = abs(np.median(np.diff(seconds))) if len(seconds) > 1 else 3600
    if step_s > 50 and np.abs(seconds - minutes).max() <= max(5, step_s / 30):
        seconds = minutes
    # A step that ends at 00:59 ends at 01:00.
    may_end = (reading.settings.stamp or times.stamp) in (None, "end") and len(seconds) > 1
    if may_end and step_s >= 300 and not ((seconds + 60) % min(step_s, 3600)).any():
        seconds, times.stamp = seconds + 60, "end"
    return np.round(seconds * 1000).astype(np.int64) * 1_000_000


def _step_ns(clock: IntArray, times: Times, reading: Reading) -> int:
    given = reading.settings.step_minutes
    rises = np.diff(np.unique(clock))
    if times.counted and given is None and len(clock) > 1:
        reading.assume(
            "the rows are numbered, not timed, and each is taken as one hour. "
            + reading.cure("Otherwise give times", "step_minutes", 15)
        )
    if times.counted or not len(rises):
        return HOUR_NS if given is None else minutes_ns(given)
    lengths, counts = np.unique(rises, return_counts=True)
    step_ns = int(lengths[counts.argmax()])
    if given is not None and minutes_ns(given) != step_ns:
        if not times.dated and step_ns == HOUR_NS:
            times.counted = True
        elif lengths[0] != minutes_ns(given):
            raise reading.fault(
                f"the steps last {zones.describe_step(step_ns)}, but step_minutes says {given:g}. "
                "Remove it; to resample, set step_minutes under [time] in the study."
            )
        return minutes_ns(given)
    return step_ns


def _stamp_position_ns(clock: IntArray, step_ns: int, times: Times, reading: Reading) -> int:
    """How far into its step a stamp lies."""
    stamp = reading.settings.stamp or times.stamp
    whole_days = clock.min() % DAY_NS == step_ns < DAY_NS / 2 and clock.max() % DAY_NS == 0
    if stamp is None and whole_days:
        stamp = "end"
        reading.assume(
            "the stamps run from one step after midnight up to midnight, so each is taken as the "
            f"end of its step. If they are starts, set {reading.setting('stamp', 'start')}."
        )
    if stamp is None and step_ns == HOUR_NS and (clock % HOUR_NS == HOUR_NS // 2).all():
        reading.assume(
            "the hours are taken to start at half past, as they are stamped. If the stamps are "
            f"their middles, set {reading.setting('stamp', 'middle')}."
        )
    if not times.counted:
        reading.notes.append(f"Each stamp marks the {stamp or 'start'} of its step.")
    return {"end": step_ns, "middle": step_ns // 2}.get(stamp or "", 0)


def _zone(times: Times, reading: Reading) -> tzinfo | None:
    """The zone of the stamps. What the file itself says goes first."""
    name = times.zone or reading.settings.timezone
    if name is None and times.offsets_s is None:
        name = reading.study_zone
    return None if name is None else _parsed_zone(name, reading)


def _parsed_zone(name: str, reading: Reading) -> tzinfo:
    try:
        return zones.parse_zone(name)
    except InputError as error:
        raise reading.fault(str(error)) from error


def _as_one_year(clock: IntArray, step_ns: int, typical: bool) -> IntArray | None:
    """The times on one year, if the file's twelve months come from several."""
    if not typical and not (np.abs(np.diff(clock)) > 300 * DAY_NS).any():
        return None
    index = zones.as_index(clock, None)
    leap_day = ((index.month == 2) & (index.day == 29)).any()
    months = np.datetime64(f"{DEFAULT_YEAR + leap_day}-01") + (index.month.to_numpy() - 1)
    laid = months.astype("datetime64[ns]").astype(np.int64)
    laid += (index.day.to_numpy(np.int64) - 1) * DAY_NS + clock % DAY_NS
    whole = (np.diff(laid) > 0).all() and len(laid) * step_ns >= 360 * DAY_NS
    return laid if whole else None


def _in_standard_time(clock: IntArray, zone: tzinfo | None) -> tuple[IntArray, tzinfo | None]:
    """For rows that cannot follow a clock change: days, or a year made of several."""
    if zone is None:
        return clock, None
    first = pd.Timestamp(clock[0]).to_pydatetime(warn=False).replace(tzinfo=zone)
    offset = first.utcoffset() or pd.Timedelta(0)
    offset_s = (offset - (first.dst() or pd.Timedelta(0))).total_seconds()
    return clock - round(offset_s) * SECOND_NS, zones.fixed_zone(offset_s)


def _irregularities(starts: IntArray, step_ns: int) -> int:
    return int(((np.diff(starts) != step_ns) | (starts[1:] == NOT_A_TIME)).sum())


def _in_zone(clock: IntArray, back_ns: int, step_ns: int, zone: tzinfo) -> IntArray:
    """The end of the last step before a clock change is written on either clock."""
    after = zones.from_clock(clock, zone)
    readings = [np.where(after == NOT_A_TIME, after, after - back_ns)]
    if back_ns:
        readings.append(zones.from_clock(clock - back_ns, zone))
    return min(readings, key=lambda starts: _irregularities(starts, step_ns))


def _localised(
    clock: IntArray,
    back_ns: int,
    step_ns: int,
    zone: tzinfo | None,
    lines: IntArray,
    reading: Reading,
) -> tuple[IntArray, tzinfo | None]:
    if zone is not None:
        starts = _in_zone(clock, back_ns, step_ns, zone)
        if (skipped := starts == NOT_A_TIME).any():
            row = int(skipped.argmax())
            standard = _in_standard_time(clock[:1], zone)[1]
            raise reading.fault(
                f"{zones.describe(clock[row], None)} does not exist in {zone}, where the clocks "
                "go forward then. If the file keeps standard time all year, set "
                f"{reading.setting('timezone', str(standard))}.",
                lines[row],
            )
        return starts, zone
    suspects = np.abs(np.diff(clock) - step_ns) == HOUR_NS
    if not suspects.any() or reading.origin == "frame":
        return clock - back_ns, None
    as_written = _irregularities(clock, step_ns)
    for name in (*zones.EUROPEAN, *zones.OTHERS):
        zone = zones.parse_zone(name)
        starts = _in_zone(clock, back_ns, step_ns, zone)
        if NOT_A_TIME in starts or _irregularities(starts, step_ns) >= as_written:
            continue
        if name in zones.EUROPEAN:
            reading.assume(
                f"the clock changes are those of {name}, so that zone is taken. "
                f"To confirm or change it, set {reading.setting('timezone', name)}."
            )
            return starts, zone
        row = int((suspects & (np.diff(starts) == step_ns)).argmax()) + 1
        raise reading.fault(
            f"the clock changes at {zones.describe(clock[row], None)}, as it does in several "
            f"time zones. Name yours, such as {reading.setting('timezone', name)}.",
            lines[row],
        )
    return clock - back_ns, None


def _check_regular(
    starts: IntArray, step_ns: int, zone: tzinfo | None, lines: IntArray, reading: Reading
) -> None:
    """Missing steps are left to be reported as gaps, if they are ever used."""
    order = np.argsort(starts, kind="stable")
    rises = np.diff(starts[order])
    if (twice := rises == 0).any():
        first, second = order[twice.argmax()], order[twice.argmax() + 1]
        also = f" in {reading.row_word} {lines[first]}" if lines[first] else ""
        fix = "Keep one row for each step, with a column for each series"
        change = f" For a clock change, set {reading.setting('timezone', 'Europe/Vienna')}."
        raise reading.fault(
            f"the step of {zones.describe(starts[second], zone)} already stands{also or ' above'}. "
            f"{fix}.{change if zone is None and reading.origin != 'frame' else ''}",
            lines[second],
        )
    if (uneven := rises % step_ns != 0).any():
        row = order[uneven.argmax() + 1]
        raise reading.fault(
            f"{zones.describe(starts[row], zone)} comes {zones.describe_step(rises[uneven][0])} "
            f"after the time before it, but the steps last {zones.describe_step(step_ns)}. "
            "Give steps of equal length.",
            lines[row],
        )
    steps = int(rises.sum() // step_ns) + 1
    if steps > 2 * len(starts) + 48:
        row = order[rises.argmax() + 1]
        raise reading.fault(
            f"the time leaps to {zones.describe(starts[row], zone)}, and most steps of "
            f"{zones.describe_step(step_ns)} are missing. "
            + reading.cure("Check the dates", "date_order", "dmy"),
            lines[row],
        )
    check_size(reading.label, steps)
