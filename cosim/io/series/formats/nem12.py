"""NEM12, the Australian market's file of interval meter data."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.io.series.formats.intervals import Channel, table_of
from cosim.io.series.numbers import parse_number
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, quoted
from cosim.io.series.stamps import DAY_S, day_number
from cosim.io.series.text import Row
from cosim.model.arrays import FloatArray

_QUALITY = re.compile(r"[AEFNSV]\d*", re.IGNORECASE)


@dataclass
class _Day:
    line: int
    values: FloatArray
    flags: np.ndarray
    """A for actual, N for no data; E, F and S for estimates and substitutes."""
    updated: str


def is_nem12(head: Sequence[Row]) -> bool:
    """Some distributors leave out the header record."""
    starts = [[cell.strip().upper() for cell in cells[:2]] for _, cells in head]
    kinds = " ".join(cells[0] for cells in starts)
    dated = any(
        cells[0] == "300" and re.fullmatch(r"(?:19|20)\d{6}", cells[-1]) for cells in starts
    )
    return ["100", "NEM12"] in starts or (dated and kinds.startswith("200 300"))


def read_nem12(rows: Iterable[Row], reading: Reading) -> RawTable:
    days = defaultdict[tuple[str, str, str], dict[int, _Day]](dict)
    channel, day, steps, kind, zone, replaced = None, None, 0, "", "UTC+10", 0
    for line, cells in rows:
        cells = [cell.strip() for cell in cells] + [""] * 9
        if not any(cells) or (channel is None and not cells[0].isdecimal()):
            continue
        kind = cells[0]
        if kind == "100":
            zone = "UTC+8" if cells[3].upper() == "WPNTKS" else zone  # Western Power
        elif kind == "200":
            if not re.fullmatch(r"[1-9]\d?", cells[8]) or 1440 % int(cells[8]):
                raise reading.fault(f"{quoted(cells[8])} is no interval length. Fix it.", line)
            channel, day, steps = (
                (cells[1], cells[4], cells[7].lower()),
                None,
                1440 // int(cells[8]),
            )
        elif kind == "300" and channel:
            date, day = _read_day(line, cells, steps, reading)
            old = days[channel].setdefault(date, day)
            if not np.array_equal(old.values, day.values, equal_nan=True):
                if old.updated == day.updated:
                    raise reading.fault(
                        f"this day already stands in line {old.line}, with other values. Keep one.",
                        line,
                    )
                replaced += 1
            days[channel][date] = max(day, old, key=lambda version: version.updated)
        elif kind == "400" and day:
            first, last = (int(c) if re.fullmatch(r"\d{1,4}", c) else 0 for c in cells[1:3])
            if not (1 <= first <= last <= steps and _QUALITY.fullmatch(cells[3])):
                raise reading.fault(
                    f"this names no quality of intervals 1 to {steps}. Fix it.", line
                )
            day.flags[first - 1 : last] = cells[3][0].upper()
        elif kind not in ("500", "900") and (kind.isdecimal() or any(cells[3:])):
            raise reading.fault(f"NEM12 has no record {quoted(kind)} in this place. Fix it.", line)
    if not days:
        raise reading.fault("this NEM12 file holds no readings. Download another period.")
    reading.notes.append("NEM12 meter data. E channels are taken from the grid, and B fed into it.")
    reading.assume(f"NEM12 names no time zone, and is taken in the market's time, {zone} all year.")
    if kind in ("200", "300", "400", "500"):
        reading.assume("the closing record 900 is missing, so the file may be cut short.")
    if replaced:
        reading.assume(f"{replaced} days stand twice, and the later update of each is taken.")
    flags = np.concatenate([day.flags for own in days.values() for day in own.values()])
    if estimated := int(np.isin(flags, list("EFS")).sum()):
        reading.assume(f"{estimated} of {len(flags)} readings are estimates or substitutes.")
    several = len({nmi for nmi, _, _ in days}) > 1
    channels = {
        Channel(f"{nmi} {suffix}" if several else suffix or "value", _spelt(unit)): np.concatenate(
            [_intervals(date, day) for date, day in own.items()]
        )
        for (nmi, suffix, unit), own in days.items()
    }
    return replace(table_of(channels, zone, reading), may_hold_counters=False)


def _spelt(unit: str) -> str:
    """The format ignores case, and its M is always mega."""
    return re.sub("^m", "M", unit).replace("w", "W")


def _read_day(line: int, cells: list[str], steps: int, reading: Reading) -> tuple[int, _Day]:
    date = day_number(cells[1], "ymd") if re.fullmatch(r"\d{8}", cells[1]) else None
    if date is None:
        raise reading.fault(f"{quoted(cells[1])} is not a date such as 20240318. Fix it.", line)
    end = next((k for k in range(2, len(cells)) if _QUALITY.fullmatch(cells[k])), None)
    end = end or max(k for k, cell in enumerate(cells) if cell) + 1
    if end - 2 != steps:
        raise reading.fault(
            f"the day has {end - 2} readings, but its 200 record gives it {steps} intervals. "
            "Download the file again.",
            line,
        )
    values = np.array([parse_number(cell.replace(",", "."), ".") for cell in cells[2:end]])
    for cell, value in zip(cells[2:end], values, strict=True):
        if cell and np.isnan(value):
            raise reading.fault(f"{quoted(cell)} is not a number. Fix the cell.", line)
    return date, _Day(line, values, np.full(steps, cells[end][:1].upper() or "A"), cells[end + 3])


def _intervals(date: int, day: _Day) -> FloatArray:
    length_s = DAY_S // len(day.values)
    starts_s = date * DAY_S + length_s * np.arange(len(day.values))
    values = np.where(day.flags == "N", np.nan, day.values)
    return np.column_stack(np.broadcast_arrays(starts_s, length_s, values, day.line))
