"""A file's local times as instants, through the clock changes."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.series import zones
from cosim.io.series.raw import Times
from cosim.io.series.reading import Reading
from cosim.io.series.zones import HOUR_NS, NOT_A_TIME, SECOND_NS
from cosim.model.arrays import BoolArray, FloatArray, IntArray


def zone_of(times: Times, reading: Reading) -> tzinfo | None:
    """The zone of the stamps. What the file itself says goes first."""
    name = times.zone or reading.settings.timezone
    if name is None and times.offsets_s is None:
        name = reading.study_zone
    return None if name is None else parsed_zone(name, reading)


def parsed_zone(name: str, reading: Reading) -> tzinfo:
    try:
        return zones.parse_zone(name)
    except InputError as error:
        raise reading.fault(str(error)) from error


def in_standard_time(clock: IntArray, zone: tzinfo | None) -> tuple[IntArray, tzinfo | None]:
    """For rows that cannot follow a clock change: days, or a year made of several."""
    if zone is None:
        return clock, None
    first = pd.Timestamp(clock[0]).to_pydatetime(warn=False).replace(tzinfo=zone)
    offset = first.utcoffset() or pd.Timedelta(0)
    offset_s = (offset - (first.dst() or pd.Timedelta(0))).total_seconds()
    return clock - round(offset_s) * SECOND_NS, zones.fixed_zone(offset_s)


def with_label_settled(times: Times, values: FloatArray, reading: Reading) -> Times:
    """A header's CET stands for the local clock, unless the rows run on through a clock change."""
    if (
        not times.usual_zone
        or times.zone
        or reading.settings.timezone
        or times.offsets_s is not None
    ):
        return times
    zone: tzinfo | None = zones.parse_zone(times.usual_zone)
    assert zone is not None
    clock = np.sort(times.seconds[~np.isnan(values).all(axis=1)]).astype(np.int64) * SECOND_NS
    if len(rises := np.diff(clock)):
        jumps = (rises == 0) | (rises == np.median(rises) + HOUR_NS)
        if not jumps.any() and (np.diff(zones.from_clock(clock, zone)) != rises).any():
            zone = in_standard_time(clock, zone)[1]
    reading.assume(
        f"its times are taken to be in {zone}. To confirm or change that, set "
        f"{reading.setting('timezone', str(zone))}."
    )
    return replace(times, zone=str(zone))


def elapsed_from_midnight(times: Times, reading: Reading) -> Times:
    """Power markets number each day's periods on through a clock change, up to 23 or 25 hours."""
    if times.midnights_s is None or (zone := zone_of(times, reading)) is None:
        return times
    days_s, day = np.unique(times.midnights_s.astype(np.int64), return_inverse=True)
    midnights_ns = zones.from_clock(days_s * SECOND_NS, zone)
    offsets_s = (days_s - midnights_ns // SECOND_NS)[day]
    rises = np.diff(np.sort(times.seconds - offsets_s))
    # Other files number the hours of the clock, and keep 24 of them on every day.
    if NOT_A_TIME in midnights_ns or not rises.all():
        return times
    return replace(times, offsets_s=offsets_s, zone=str(zone))


def may_be_clock_change(ns: int, zone: tzinfo | None) -> bool:
    """In a weekend night of spring or autumn, for a hint that only helps then."""
    moment = zones.as_index(np.array([ns]), zone)[0]
    night = (moment + pd.Timedelta(hours=2)).hour < 6 and moment.weekday() in (0, 5, 6)
    return night and moment.month in (3, 4, 9, 10, 11)


def _irregularities(starts: IntArray, step_ns: int) -> int:
    return int((np.diff(np.sort(starts[starts != NOT_A_TIME])) != step_ns).sum())


def _beside(rows: BoolArray) -> BoolArray:
    return (np.roll(rows, 1) | np.roll(rows, -1)) & ~rows


def _are_placeholders(skipped: BoolArray, clock: IntArray, values: FloatArray) -> bool:
    """Whether the rows of a skipped hour only fill its place, and so show no standard time."""
    if np.isnan(values[skipped]).all() or (np.diff(np.sort(clock)) == 0).any():
        return True
    zeros = not np.nan_to_num(values[skipped]).any()
    return bool(zeros and np.nan_to_num(values[_beside(skipped)]).any(axis=1).all())


def _in_zone(
    clock: IntArray, back_ns: int, step_ns: int, zone: tzinfo, values: FloatArray
) -> IntArray:
    """The end of the last step before a clock change is written on either clock."""
    after = zones.from_clock(clock, zone)
    readings = [np.where(after == NOT_A_TIME, after, after - back_ns)]
    if back_ns:
        readings.append(zones.from_clock(clock - back_ns, zone))

    def misfit(starts: IntArray) -> tuple[int, int]:
        lost = np.count_nonzero(np.nan_to_num(values[starts == NOT_A_TIME]))
        return int(lost), _irregularities(starts, step_ns)

    return min(readings, key=misfit)


def localised(
    clock: IntArray,
    back_ns: int,
    step_ns: int,
    zone: tzinfo,
    values: FloatArray,
    lines: IntArray,
    reading: Reading,
) -> IntArray:
    """The starts in UTC, with ``NOT_A_TIME`` for rows that are kept for a skipped hour."""
    starts = _in_zone(clock, back_ns, step_ns, zone, values)
    if not (skipped := starts == NOT_A_TIME).any():
        return starts
    row = int(skipped.argmax())
    when = zones.describe(clock[row], None)
    if skipped.all() or not _are_placeholders(skipped, clock, values):
        raise reading.fault(
            f"{when} does not exist in {zone}, where the clocks go forward then. If the file keeps "
            "standard time all year, set "
            f"{reading.setting('timezone', str(in_standard_time(clock[:1], zone)[1]))}.",
            lines[row],
        )
    blank, count = np.isnan(values[skipped]).all(), int(skipped.sum())
    reading.assume(
        f"the clocks skip {when}, so {count} row{'s' * (count > 1)} for that hour "
        f"{'are' if count > 1 else 'is'} left out{'' if blank else ', with the values there'}."
    )
    return starts


def zone_by_clock_changes(
    clock: IntArray,
    back_ns: int,
    step_ns: int,
    values: FloatArray,
    lines: IntArray,
    reading: Reading,
) -> tzinfo | None:
    """For a file that names none. A blank hour among filled rows counts as a skipped one."""
    filled = np.asarray(~np.isnan(values).all(axis=1))
    rises = np.diff(clock[filled])
    suspects = (np.abs(rises - step_ns) == HOUR_NS) | (rises == 0)
    if not suspects.any() or reading.origin == "frame":
        return None
    as_written = _irregularities(clock[filled], step_ns)
    for name in (*zones.EUROPEAN, *zones.OTHERS):
        zone = zones.parse_zone(name)
        starts = _in_zone(clock, back_ns, step_ns, zone, values)
        skipped = starts == NOT_A_TIME
        # A file with 24 rows a day gains the spring hour, and loses the autumn one.
        only_blank = skipped.any() and not filled[skipped].any() and filled[_beside(skipped)].all()
        fits = _irregularities(starts[filled], step_ns) < as_written + only_blank
        if not (fits and _are_placeholders(skipped, clock, values)):
            continue
        if name in zones.EUROPEAN:
            reading.assume(
                f"the clock changes are those of {name}, so that zone is taken. "
                f"To confirm or change it, set {reading.setting('timezone', name)}."
            )
            return zone
        row = np.flatnonzero(filled)[int((np.diff(starts[filled]) != rises).argmax()) + 1]
        raise reading.fault(
            f"the clock changes at {zones.describe(clock[row], None)}, as it does in several "
            f"time zones. Name yours, such as {reading.setting('timezone', name)}.",
            lines[row],
        )
    return None
