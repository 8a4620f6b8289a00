"""A file's times as equal steps, each stamped at its start."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from cosim.io.series import clock_changes as clocks
from cosim.io.series import zones
from cosim.io.series.limits import check_size
from cosim.io.series.raw import RawTable, Times
from cosim.io.series.reading import Reading
from cosim.io.series.stamps import DEFAULT_YEAR
from cosim.io.series.uneven import Spans, round_step_ns
from cosim.io.series.zones import DAY_NS, HOUR_NS, NOT_A_TIME, SECOND_NS
from cosim.model.arrays import FloatArray, IntArray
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


@dataclass(frozen=True)
class RowSteps:
    """Where a file's rows lie on equal steps."""

    grid: Grid
    rows: IntArray
    """In order of time, without those of an hour that the clocks skip."""
    steps: IntArray
    """Of each of those rows."""
    typical: bool
    marks_ends: bool
    in_place: bool
    """Whether the rows are the steps already, which spares a copy of each column."""
    stamps: FloatArray | None = None
    """Only if they are uneven: in steps from the grid's start."""


def place_rows(raw: RawTable, reading: Reading) -> RowSteps:
    times = clocks.with_label_settled(raw.times, raw.values, reading)
    times = clocks.elapsed_from_midnight(times, reading)
    clock = _rounded_ns(times, reading)
    falling = np.median(np.diff(clock)) < 0 if len(clock) > 1 else False
    order = slice(None, None, -1 if falling else 1)
    clock, lines, values = clock[order], raw.lines[order], raw.values[order]
    offsets_s = None if times.offsets_s is None else times.offsets_s[order]
    instants = clock if offsets_s is None else clock - offsets_s * SECOND_NS
    uneven_ns = _step_of_uneven_ns(instants, times, reading)
    step_ns = uneven_ns or _step_ns(instants, times, reading)
    if times.counted:
        clock = clock // HOUR_NS * step_ns
    back_ns = _stamp_position_ns(clock, step_ns, times, reading)
    zone, typical = clocks.zone_of(times, reading), raw.typical
    if not times.dated:
        starts, zone = clock - back_ns + DEFAULT_START_NS, None
    elif (laid := _as_one_year(clock - back_ns, step_ns, typical)) is not None:
        typical = True
        zone = zone if offsets_s is None else zones.fixed_zone(int(offsets_s.min()))
        starts, zone = clocks.in_standard_time(laid, zone)
        reading.notes.append(f"A typical year, laid on {DEFAULT_YEAR}.")
    elif offsets_s is not None:
        starts = instants - back_ns
        zone = zone or zones.zone_of_offsets(instants, offsets_s)
    elif step_ns > HOUR_NS and not (np.diff(clock) % step_ns).any():
        starts, zone = clocks.in_standard_time(clock - back_ns, zone)
    else:
        if zone is None and not uneven_ns:
            zone = clocks.zone_by_clock_changes(clock, back_ns, step_ns, values, lines, reading)
        starts = clock - back_ns
        if zone is not None:
            starts = clocks.localised(clock, back_ns, step_ns, zone, values, lines, reading)
    kept = np.flatnonzero(starts != NOT_A_TIME)
    if uneven_ns:
        _check_rising(starts[kept], zone, lines[kept], reading)
    if falling or (np.diff(starts[kept]) < 0).any():
        reading.notes.append("The rows were put in order of time.")
    kept = kept[np.argsort(starts[kept], kind="stable")]
    starts, lines, stamps = starts[kept], lines[kept], None
    if not uneven_ns:
        _check_regular(starts, step_ns, zone, lines, reading)
    _check_no_leap(starts, step_ns, zone, lines, times, reading)
    first, count = int(starts[0]), int(starts[-1] - starts[0]) // step_ns + 1
    if uneven_ns:
        first -= int(zones.on_clock(starts[:1], zone)[0] % step_ns)
        marks_ends = back_ns == step_ns
        stamps = (starts + back_ns * marks_ends - first) / step_ns
        spans = Spans.between(stamps, marks_ends, bool(reading.settings.cumulative))
        skipped, count = spans.whole_steps()
        first, stamps = first + skipped * step_ns, stamps - skipped
    steps = np.clip((starts - first) // step_ns, 0, count - 1)
    if times.zone and (shown := reading.settings.timezone or times.shown_zone):
        zone = clocks.parsed_zone(shown, reading) if step_ns < DAY_NS else zone
    if (start := reading.settings.start) is not None:
        zone = zone or clocks.zone_of(times, reading) or start.tzinfo
        first = zones.moment_ns(start, zone)
    rows = np.arange(len(clock))[order][kept]
    grid = Grid(first, step_ns, count, zone)
    in_place = len(clock) == count and np.array_equal(rows, np.arange(count))
    return RowSteps(grid, rows, steps, typical, back_ns == step_ns, in_place, stamps)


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


def _step_of_uneven_ns(instants: IntArray, times: Times, reading: Reading) -> int | None:
    """The step to bring a log to, if its stamps are uneven. One or two odd ones may be slips."""
    rises, given = np.diff(np.unique(instants)), reading.settings.step_minutes
    if times.counted or times.step_s or reading.origin == "frame" or len(rises) < 2:
        return None
    lengths, counts = np.unique(rises, return_counts=True)
    usual_ns, commonest_ns = float(np.median(rises.astype(float))), lengths[counts.argmax()]
    odd = np.count_nonzero(rises % commonest_ns)
    scattered = counts.max() < len(rises) / 2 and rises.sum() // commonest_ns > 2 * len(rises) + 48
    if times.usual_step_s:
        usual_ns, scattered = times.usual_step_s * SECOND_NS, True
    if usual_ns >= 2 * HOUR_NS or not (odd >= (1 if given else 3) or scattered):
        return None
    step_ns = minutes_ns(given) if given else round_step_ns(usual_ns)
    reading.assume(
        f"the stamps are uneven, mostly {zones.describe_step(round(usual_ns))} apart, and are "
        f"brought to steps of {zones.describe_step(step_ns)}: energies are shared out and other "
        "values averaged, by time."
        + f" For other steps, set {reading.setting('step_minutes', 60)}."
        * (not given)
    )
    return step_ns


def _step_ns(clock: IntArray, times: Times, reading: Reading) -> int:
    given = reading.settings.step_minutes
    rises = np.diff(np.unique(clock))
    if times.counted and given is None and len(clock) > 1:
        reading.assume(
            "the rows are numbered, not timed, and each is taken as one hour. "
            + reading.cure("Otherwise give times", "step_minutes", 15)
        )
    if times.step_s and given is None:
        return round(times.step_s) * SECOND_NS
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


def _check_regular(
    starts: IntArray, step_ns: int, zone: tzinfo | None, lines: IntArray, reading: Reading
) -> None:
    """Missing steps are left to be reported as gaps, if they are ever used."""
    rises, has_settings = np.diff(starts), reading.origin != "frame"
    if (twice := rises == 0).any():
        row = int(twice.argmax()) + 1
        earlier, later = sorted(lines[row - 1 : row + 1])
        cure = "Keep one row for each step, with a column for each series."
        if has_settings and twice.mean() > 0.3 and twice.sum() > 2:
            cure += (
                f" If a column names the series, set {reading.setting('series_column', 'NAME')}."
            )
        elif has_settings and zone is None and clocks.may_be_clock_change(starts[row], zone):
            cure += f" For a clock change, set {reading.setting('timezone', 'Europe/Vienna')}."
        where = f"in {reading.row_word} {earlier}" if earlier else "above"
        raise reading.fault(
            f"the step of {zones.describe(starts[row], zone)} already stands {where}. {cure}", later
        )
    if (uneven := rises % step_ns != 0).any():
        row, cure = int(uneven.argmax()) + 1, "Give steps of equal length"
        if step_ns < 2 * HOUR_NS:
            cure = reading.cure(cure, "step_minutes", round(step_ns / 60e9) or 1)[:-1]
        raise reading.fault(
            f"{zones.describe(starts[row], zone)} comes {zones.describe_step(rises[uneven][0])} "
            f"after the time before it, but the steps last {zones.describe_step(step_ns)}. {cure}.",
            lines[row],
        )


def _check_no_leap(
    starts: IntArray,
    step_ns: int,
    zone: tzinfo | None,
    lines: IntArray,
    times: Times,
    reading: Reading,
) -> None:
    """Nights and weekends may be missing, but a leap that dwarfs the data is a wrong date."""
    rises = np.diff(starts)
    steps = int(rises.sum() // step_ns) + 1
    leaps = steps > 2 * len(starts) + 48 and rises[rises > 7 * DAY_NS].sum() > rises.sum() / 2
    if leaps and not times.step_s:
        row, other = int(rises.argmax()) + 1, times.other_date_order
        raise reading.fault(
            f"the time leaps to {zones.describe(starts[row], zone)}, and most steps of "
            f"{zones.describe_step(step_ns)} are missing. "
            + (
                reading.cure("Check the dates", "date_order", other)
                if other
                else "Check the dates."
            ),
            lines[row],
        )
    check_size(reading.label, steps)


def _check_rising(starts: IntArray, zone: tzinfo | None, lines: IntArray, reading: Reading) -> None:
    """Sorting an uneven log would mix two series, or the two passes of a repeated hour."""
    if (back := np.diff(starts) < 0).any():
        row = int(back.argmax()) + 1
        cure = reading.cure("Sort the rows if they are one series", "series_column", "NAME")
        if zone is None and clocks.may_be_clock_change(starts[row], None):
            cure = f"Name its time zone, such as {reading.setting('timezone', 'Europe/Vienna')}."
        raise reading.fault(
            f"the stamps are uneven, and go back to {zones.describe(starts[row], zone)}. {cure}",
            lines[row],
        )
