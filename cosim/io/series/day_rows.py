"""Tables with a row for each day and a column for each step of the day."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading
from cosim.io.series.stamps import DAY_S, split_stamp
from cosim.io.series.units import parse_unit, split_header
from cosim.model.arrays import IntArray

_PER_DAY = (24, 48, 96, 144, 288)
_STEP_WORDS = re.compile(
    r"(?:h|hh|he|hr|hour|hora|heure|ora|uur|stunde|std|ending|half|quarter|q|qh|p|sp|tp|t|ts|i|int"
    r"|settlement|trading|periode?|periodo|interval|slot|step|time|v|val|value|wert|valor|read"
    r"|reading|usage|consumption|energy|demand|power|price|end|時)*"
)
"""Any other word, as in "House 1" to "House 24", may well number series of daily values."""
_CLOCK = r"\d\d?(?:[:h.]\d\d(?::00)?(?: ?[ap]m)?| ?[ap]m)"
_NAME = re.compile(
    rf"(\D*?)(?:({_CLOCK}(?: ?(?:-|\u2013|to) ?{_CLOCK})?|\d\d? ?- ?\d\d?)|(\d{{1,4}}))(\D*)", re.I
)
_HOUR_AND_QUARTER = re.compile(r"^H(\d\d?)_?Q([1-4])$", re.IGNORECASE)


@dataclass(frozen=True)
class DaySteps:
    columns: dict[str, list[int]]
    """For each quantity, by what its columns' names share."""
    seconds: IntArray
    """Of each column's stamp, from midnight."""
    stamp: Literal["start", "end"] | None
    per_day: int
    """A numbered day may have an hour's columns more, for the clock change."""
    numbered: bool
    sure: bool = True
    """False if the names may as well number series of daily values."""


def find_day_steps(names: Sequence[str], reading: Reading) -> DaySteps | None:
    groups = defaultdict[str, dict[int, str]](dict)
    for k, name in enumerate(names if len(names) >= 24 else ()):
        if match := _NAME.fullmatch(_HOUR_AND_QUARTER.sub(_quarter_of_day, name)):
            groups[f"{match[1]} {match[4]}".strip(" _-.#")][k] = match[2] or match[3]
    found: DaySteps | None = None
    doubtful = None
    for stem, labels in groups.items():
        # Sorted as text, 10 comes before 2. Clock times such as 0030 stay as they stand.
        if all(map(str.isdecimal, labels.values())) and max(map(int, labels.values())) <= 300:
            labels = dict(sorted(labels.items(), key=lambda item: int(item[1])))
        steps = _steps_of(list(labels.values()))
        if steps is None or (found and not np.array_equal(found.seconds, steps.seconds)):
            continue
        words = [w for w in re.findall(r"[^\W_]+", stem) if len(w) < 2 or not parse_unit(w)]
        said = reading.settings.step_minutes == 1440 / steps.per_day
        if (
            said
            or (stem[1:] and parse_unit(stem))
            or not steps.numbered
            or _STEP_WORDS.fullmatch("".join(words).casefold())
        ):
            found = found or steps
            found.columns[stem] = list(labels)
        else:
            doubtful = replace(steps, columns={stem: list(labels)}, sure=False)
    return found or doubtful


def _quarter_of_day(match: re.Match[str]) -> str:
    return f"Q{4 * (int(match[1]) - 1) + int(match[2])}"


def _steps_of(labels: list[str]) -> DaySteps | None:
    count = len(labels)
    if all(map(str.isdecimal, labels)):
        numbers = np.array(labels, dtype=np.int64)
        per_day = next((n for n in _PER_DAY if count in (n, n + n // 24)), None)
        if per_day and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
            stamp: Literal["start", "end"] = "end" if numbers[0] else "start"
            return DaySteps({}, numbers * (DAY_S // per_day), stamp, per_day, True)
        if not per_day or numbers[-2] < 2300:
            return None
        labels = [f"{number // 100}:{number % 100:02}" for number in numbers]
    stamps = list(filter(None, map(split_stamp, labels)))
    if count < 24 or len(stamps) < count:
        return None
    seconds = np.array([stamp.seconds or 0 for stamp in stamps], dtype=np.int64)
    if not seconds[-1] and seconds[-2] == seconds.max():
        seconds[-1] = DAY_S
    marks: Literal["start", "end"] | None = "end" if seconds[-1] == DAY_S and seconds[0] else None
    return DaySteps({}, seconds, "start" if stamps[0].is_interval else marks, count, False)


def unfold(table: RawTable, day: DaySteps, reading: Reading) -> tuple[RawTable, IntArray]:
    """One row for each step, and the row of the day from which each comes."""
    first, *_, last = (table.names[k] for k in next(iter(day.columns.values())))
    if not day.sure:
        reading.assume(
            f'the columns "{first}" to "{last}" are taken as series of daily values. If they are '
            f"the steps of each day, set {reading.setting('step_minutes', 1440 // day.per_day)}."
        )
        return table, np.arange(len(table.lines))
    cells = np.stack([table.values[:, columns] for columns in day.columns.values()], axis=-1)
    kept = np.ones(cells.shape[:2], dtype=bool)
    if day.numbered:
        blank, hour = np.asarray(np.isnan(cells).all(axis=2)), day.per_day // 24
        kept[~np.nan_to_num(cells[:, day.per_day :]).any(axis=(1, 2)), day.per_day :] = False
        last_hour = slice(day.per_day - hour, day.per_day)
        short = blank[:, last_hour].all(axis=1) & (blank[:, : day.per_day].sum(axis=1) == hour)
        kept[short & (np.arange(len(short)) < len(short) - 1), last_hour] = False
    rows, steps = np.nonzero(kept)
    times = table.times.take(rows)
    midnights_s = times.seconds if day.numbered else None
    times = replace(
        times, seconds=times.seconds + day.seconds[steps], midnights_s=midnights_s, stamp=day.stamp
    )
    names = ["value"] if len(day.columns) == 1 else [stem or "value" for stem in day.columns]
    unfolded = RawTable(names, cells[kept], times, table.lines[rows], texts=table.texts)
    position = np.cumsum(kept).reshape(kept.shape) - 1
    for k, (stem, columns) in enumerate(day.columns.items()):
        unit = (parse_unit(stem) or split_header(stem)[1]) if len(stem) > 1 else None
        unit = unit or parse_unit(table.units.get(table.names[columns[0]], ""))
        unfolded.units[names[k]] = unit.written if unit else ""
        unfolded.unreadable[k] = {
            int(position[row, step]): text
            for step, column in enumerate(columns)
            for row, text in table.unreadable.get(column, {}).items()
            if kept[row, step]
        }
    told = f'each row is a day, and the columns "{first}" to "{last}" are its steps.'
    if day.numbered:
        reading.assume(told)
    else:
        reading.notes.append(told[0].upper() + told[1:])
    return unfolded, rows
