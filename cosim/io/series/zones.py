"""Time zones and clock changes."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.io.series.reading import words_of
from cosim.model.arrays import IntArray

SECOND_NS = 10**9
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
NOT_A_TIME = np.iinfo(np.int64).min

EUROPEAN = ("Europe/Berlin", "Europe/London", "Europe/Athens")
"""These change their clocks at one instant, so the hour on the clock tells them apart."""
OTHERS = (
    "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles",
    "America/Halifax", "America/Anchorage", "America/Santiago", "Australia/Sydney",
    "Australia/Adelaide", "Pacific/Auckland", "Atlantic/Azores",
)  # fmt: skip
_LABELS = {
    "Europe/Berlin": "cet cest mez mesz", "Europe/Athens": "eet eest", "Europe/Lisbon": "wet west",
    "Europe/London": "bst", "America/New_York": "est edt ept", "America/Chicago": "cdt cpt",
    "America/Denver": "mst mdt", "America/Los_Angeles": "pst pdt", "Australia/Sydney": "aedt",
    "Pacific/Auckland": "nzst nzdt", "UTC+10": "aest", "UTC+8": "awst", "UTC+9": "jst kst",
    "UTC+2": "sast",
}  # fmt: skip
"""CST and IST are left out, as each stands for several zones."""
_UTC = re.compile(
    r"(?:(?<![a-z])|(?<=time|date|hour)|(?<=stamp))(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?"
    r"(?=time|date|hour|[^a-z]|$)"
)


@cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones())}


def parse_zone(name: str) -> tzinfo:
    """A name from the IANA database, or a fixed offset such as ``UTC+1`` or ``-03:30``."""
    key = name.strip().casefold()
    if key in ("utc", "gmt", "z"):
        return UTC
    if match := re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", key):
        return fixed_zone(int(match[1] + "60") * (60 * int(match[2]) + int(match[3] or 0)))
    if key not in _names():
        raise InputError(
            f'there is no time zone "{name}". Write a name such as "Europe/Vienna" or an offset '
            f'such as "UTC+1". {did_you_mean(name, _names().values())}'
        )
    return ZoneInfo(_names()[key])


def named_in(header: str) -> tuple[str | None, str | None]:
    """The zone that a header states, or else the one that a label such as CET mostly means."""
    for name in re.findall(r"[A-Za-z]+/[A-Za-z_]+", header):
        if is_zone(name):
            return name, None
    text = words_of(header)
    words = set(re.findall(r"[a-z]+", text))
    for zone, labels in _LABELS.items():
        if found := words & set(labels.split()):
            both = len(found) > 1 or (found == {"bst"} and "gmt" in words)
            return (zone, None) if both else (None, zone)
    return (match[0].upper() if (match := _UTC.search(text)) else None), None


def north_american(offset_s: int) -> str | None:
    """The zone with summer time that has this offset in winter."""
    winter, offset = datetime(2024, 1, 15), timedelta(seconds=offset_s)
    return next((name for name in OTHERS[:6] if ZoneInfo(name).utcoffset(winter) == offset), None)


def fixed_zone(offset_s: float) -> tzinfo:
    return timezone(timedelta(seconds=round(offset_s))) if offset_s else UTC


def nanoseconds(index: pd.DatetimeIndex) -> IntArray:
    """Since 1970: in UTC if the index has a zone, or else on its own clock."""
    return np.asarray(index.as_unit("ns").asi8)


def as_index(ns: IntArray, zone: tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(ns.astype("datetime64[ns]"), name="time")
    return index if zone is None else index.tz_localize(UTC).tz_convert(zone)


def on_clock(ns: IntArray, zone: tzinfo | None) -> IntArray:
    return nanoseconds(as_index(ns, zone).tz_localize(None))


def from_clock(clock_ns: IntArray, zone: tzinfo) -> IntArray:
    """Rising clock times in UTC. A repeated hour is summer time at first, then standard time.

    A time that the clocks skip gives ``NOT_A_TIME``.
    """
    first_pass = np.concatenate([[True], clock_ns[1:] > np.maximum.accumulate(clock_ns)[:-1]])
    index = as_index(clock_ns, None)
    return nanoseconds(index.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT"))


def moment_ns(moment: datetime, zone: tzinfo | None) -> int:
    """A moment from a study, which is on the clock of ``zone`` unless it names its own."""
    stamp = pd.Timestamp(moment).as_unit("ns")
    if stamp.tz is None and zone is not None:
        stamp = stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return int(stamp.value)


def zone_of_offsets(utc_ns: IntArray, offsets_s: IntArray) -> tzinfo:
    """A zone whose clock shows these offsets, so that hours of the day stay as written."""
    if offsets_s.min() != offsets_s.max():
        for name in (*EUROPEAN, *OTHERS):
            if (on_clock(utc_ns, ZoneInfo(name)) - utc_ns == offsets_s * SECOND_NS).all():
                return ZoneInfo(name)
    return fixed_zone(int(offsets_s.min()))


def describe(ns: int, zone: tzinfo | None) -> str:
    return f"{as_index(np.array([ns]), zone)[0]:%Y-%m-%d %H:%M}"


def describe_step(step_ns: int) -> str:
    for unit_ns, unit in ((HOUR_NS, "h"), (60 * SECOND_NS, "min")):
        if step_ns % unit_ns == 0:
            return f"{step_ns // unit_ns} {unit}"
    return f"{step_ns / SECOND_NS:g} s"


def is_zone(name: str) -> bool:
    return name.casefold() in _names()
