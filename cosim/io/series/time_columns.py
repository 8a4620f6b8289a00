"""Which columns tell the time, and the times that they tell."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.io.series import zones
from cosim.io.series.numbers import marks_of, parse_number
from cosim.io.series.raw import Times
from cosim.io.series.reading import Reading, quoted, words_of
from cosim.io.series.stamps import DAY_S, DEFAULT_YEAR, Stamp, day_number, parse_clock, split_stamp
from cosim.model.arrays import FloatArray, IntArray

_WORDS = {
    "year": "year yr yyyy jahr année annee año ano anno",
    "month": "month mo mon mm monat mois mes mese",
    "day": "day dy dd tag jour día dia giorno",
    "day of year": "doy",
    "hour": "hour hours hr hrs h hh he stunde stunden std heure hora ora uur",
    "minute": "minute minutes min mn minuto",
    "second": "second seconds sec s",
    "step": "step steps timestep period interval index idx slot no nr n # k unnamed",
    "time": "time t timestamp datetime date stamp epoch unixtime unix zeit zeitstempel uhrzeit "
    "datum zeitpunkt fecha tiempo temps horodate tijd data",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_FILLERS = {
    "of", "the", "in", "at", "utc", "gmt", "local", "start", "end", "ending", "beginning", "number",
    "settlement", "trading", "0", "cet", "cest", "mez",
}  # fmt: skip
_END = re.compile(r"(?<![a-z])(?:end|ending|ende|bis|to|until|fin|he)(?![a-z])|end(?:time|date)")
_START = re.compile(r"(?<![a-z])(?:start|begin(?:n|ning)?|from|von|van|d[eé]but|inicio)(?![a-z])")
_EXCEL_1970 = 25_569


def _meaning(name: str) -> str | None:
    """ "Hour of year" is an hour and "Time (min)" a minute, but "Peak hour load" is neither."""
    words = [word for word in re.findall(r"[^\W_]+|#", words_of(name)) if word not in _FILLERS]
    meanings = [_MEANING.get(word) for word in words]
    if not meanings or None in meanings:
        return _MEANING.get(name.casefold())
    return next((meaning for meaning in meanings if meaning != "time"), "time")


def is_time_word(name: str) -> bool:
    return _meaning(name) is not None and len(name) > 1 and name.casefold() != "min"


def find_time_columns(names: list[str], kinds: list[str], sample: list[list[str]]) -> list[int]:
    """``kinds`` has "t" for stamps and "n" for numbers. ``sample`` has the first cells."""
    named: dict[str | None, int] = {}
    for k, name in enumerate(names):
        if kinds[k] == "n":
            named.setdefault(_meaning(name), k)
    stamps = {
        k: [stamp for cell in sample[k] if (stamp := split_stamp(cell))]
        for k, kind in enumerate(kinds)
        if kind == "t"
    }
    # Of "from" and "to", the start is the better one, and so is UTC beside local time.
    folded = [words_of(name) for name in names]
    ordered = sorted(stamps, key=lambda k: (bool(_END.search(folded[k])), "local" in folded[k]))
    dates = [k for k in ordered if stamps[k][0].date]
    clocks = [k for k in ordered if not stamps[k][0].date or stamps[k][0].date[:4] == "1899"]
    numbered = [named[m] for m in ("hour", "minute") if m in named and "hour" in named]
    within_day = clocks[:1] or numbered
    if dates:
        if any(stamp.seconds for stamp in stamps[dates[0]]):
            return dates[:1]
        repeats = len(set(stamps[dates[0]])) < len(sample[dates[0]])
        numbered = numbered or [named[m] for m in ("time", "step") if m in named][:1]
        return dates[:1] + (clocks[:1] or numbered * repeats)
    if {"year", "day of year"} <= set(named):
        return [named["year"], named["day of year"], *within_day]
    if {"month", "day"} <= set(named):
        return [named[m] for m in ("year", "month", "day") if m in named] + within_day
    if "time" in named and _is_large(sample[named["time"]][0]):
        whole = all(
            cell.strip().isdigit() and len(cell.strip()) <= 8 for cell in sample[named["time"]]
        )
        return [named["time"], *(within_day if whole else [])]
    if clocks or "hour" in named:
        return within_day
    for meaning in ("time", "minute", "second", "step"):
        if meaning in named and _rises(sample[named[meaning]]):
            return [named[meaning]]
    if kinds[0] == "n" and not names[0] and len(kinds) > 1 and _rises(sample[0]):
        return [0]
    return []


def _number(cell: str) -> float:
    return parse_number(cell, marks_of(cell)[:1] if "," not in cell and marks_of(cell) else ",")


def _is_large(cell: str) -> bool:
    return _number(cell) > 20_000


def _rises(cells: list[str]) -> bool:
    """Mostly in equal steps, as a count does and a temperature called T does not."""
    rises = np.diff([_number(cell) for cell in cells])
    usual = np.median(rises) if len(rises) else 1.0
    return bool(usual > 0 and np.isclose(rises, usual, rtol=0.05).sum() >= 0.7 * len(rises))


def parse_times(
    names: list[str],
    columns: list[list[str]],
    lines: IntArray,
    reading: Reading,
    day_rows: bool = False,
) -> Times:
    """The rows' times, from the cells of the time columns. ``day_rows`` each hold a day's steps."""
    cells = _Cells(names, columns, lines, reading, day_rows)
    if not columns:
        return Times(
            3600 * np.arange(len(lines), dtype=np.float64), dated=False, stamp="start", counted=True
        )
    meanings = [_meaning(name) for name in names]
    if any(map(split_stamp, columns[0][:5])):
        times = cells.from_stamps()
    elif "month" in meanings and "day" in meanings:
        times = cells.from_parts(meanings)
    elif meanings[:2] == ["year", "day of year"]:
        times = cells.from_day_of_year()
    else:
        times = cells.from_numbers(meanings[0])
    # The name of the clock's column counts before that of the date's.
    for words in map(words_of, names[::-1]):
        ends, starts = _END.search(words), _START.search(words)
        if times.stamp is None and bool(ends) != bool(starts):
            times.stamp = "end" if ends else "start"
    if times.dated:
        times.zone, times.usual_zone = zones.named_in(" ".join(names))
    return times


@dataclass
class _Cells:
    names: list[str]
    columns: list[list[str]]
    lines: IntArray
    reading: Reading
    day_rows: bool

    def fail(self, column: int, row: int, what: str) -> Exception:
        cell = quoted(self.columns[column][row].strip())
        text = f"{cell} is not {what}. Fix the cell; 2024-03-01 18:00 is a form that always works."
        return self.reading.fault(text, self.lines[row], self.names[column])

    def numbers(self, column: int) -> FloatArray:
        values = np.array([_number(cell) for cell in self.columns[column]])
        if (bad := ~(np.abs(values) < 1e19)).any():
            raise self.fail(column, int(bad.argmax()), "a time")
        return values

    def stamps(self, column: int) -> list[Stamp]:
        found: list[Stamp] = []
        for row, cell in enumerate(self.columns[column]):
            # A date may stand only in the first row of its day.
            carried = found and not cell.strip() and column == 0 and len(self.columns) > 1
            stamp: Stamp | None = found[-1] if carried else split_stamp(cell)
            if stamp is None or (found and bool(stamp.date) != bool(found[0].date) and not column):
                raise self.fail(column, row, "a date or time like the others")
            found.append(stamp)
        return found

    def within_day(self, column: int) -> tuple[FloatArray, list[int | None], bool]:
        """Seconds from midnight, offsets, and whether these count whole intervals from 1."""
        cells = self.columns[column : column + 1]
        if not cells:
            return np.zeros(len(self.lines)), [None], False
        if any(map(split_stamp, cells[0][:5])):
            stamps = self.stamps(column)
            return np.array([s.seconds or 0.0 for s in stamps]), [s.offset_s for s in stamps], False
        values = self.numbers(column)
        if len(self.columns) > column + 1:
            return 3600 * values + 60 * self.numbers(column + 1), [None], False
        if 100 <= values.max() <= 2400 and (values % 100 < 60).all():
            return 3600 * (values // 100) + 60 * (values % 100), [None], False
        if values.max() <= 1 and (values % 1).any():
            return DAY_S * values, [None], False
        if all(re.fullmatch(r"\d\d?\.[0-5]\d", c.strip()) for c in cells[0]) and (
            0.3 in np.round(values % 1, 2)
        ):
            return np.array([(parse_clock(c.strip()) or (0,))[0] for c in cells[0]]), [None], False
        # Half- and quarter-hours are numbered through the day too.
        per_day = next((n for n in (48, 96, 144, 288) if n - 1 <= values.max() <= n * 25 / 24), 24)
        if per_day == 24 and (wrong := (values < 0) | (values > 25)).any():
            raise self.fail(column, int(wrong.argmax()), "an hour of the day")
        from_one = values.min() == 1 and values.max() >= per_day
        return values * DAY_S / per_day, [None], bool(from_one)

    def from_stamps(self) -> Times:
        stamps = self.stamps(0)
        seconds, offsets, from_one = self.within_day(1)
        if len(self.columns) == 1 or not stamps[0].date:
            seconds = np.array([stamp.seconds or 0.0 for stamp in stamps])
            offsets = [stamp.offset_s for stamp in stamps]
        dates, other_order = np.zeros(len(stamps)), None
        if stamps[0].date:
            if (late := seconds > DAY_S + 3600 * from_one).any():
                raise self.fail(len(self.columns) - 1, int(late.argmax()), "a time of day")
            dates, other_order = self.days([stamp.date for stamp in stamps], bool(seconds.any()))
        if not stamps[0].has_year:
            self.reading.assume(f"the dates name no year, and are laid on {DEFAULT_YEAR}.")
        last = split_stamp(self.columns[-1][0])
        intervals = bool(last and last.is_interval)
        seconds = seconds if intervals or not stamps[0].date else self.closed(dates, seconds)
        # 24:00 can only end an interval, unless it closes a day that began at 00:00.
        ends = from_one or ((seconds == DAY_S).any() and seconds.min() > 0)
        times = Times(dates * DAY_S + seconds, other_date_order=other_order)
        times.stamp = "start" if intervals else "end" if ends else None
        if not stamps[0].date:
            return Times(_unwrapped(seconds), dated=False, stamp=times.stamp)
        times.midnights_s = times.seconds - seconds if from_one else None
        if None not in offsets:
            times.offsets_s = np.array(offsets, dtype=np.int64)
        elif any(offset is not None for offset in offsets):
            row = offsets.index(None) or next(k for k, o in enumerate(offsets) if o is not None)
            raise self.fail(len(self.columns) - 1, row, "like the first in naming its time zone")
        return times

    def closed(self, days: FloatArray, seconds: FloatArray) -> FloatArray:
        """With 24:00 for each 00:00 that follows the evening of its own date."""
        changes = np.diff(days * DAY_S + seconds)
        back, on = (changes < 0).sum(), (changes > 0).sum()
        if not back or min(back, on) > max(1, len(days) / 4):
            return seconds
        order = slice(None, None, -1 if back > on else 1)
        day, clock = days[order], seconds[order]
        before = np.maximum.accumulate(np.where(clock > 0, np.arange(len(clock)), 0))
        closing = (clock == 0) & (day == day[before]) & (clock[before] >= DAY_S * 0.75)
        closing &= ~np.isin(day, day[(clock == 0) & ~closing])
        if closing.any():
            self.reading.assume(
                "00:00 follows the evening of its own date, so it is taken as the midnight that "
                "ends that day, 24:00."
            )
        return np.where(closing[order], DAY_S, seconds)

    def days(self, dates: list[str], timed: bool) -> tuple[FloatArray, str | None]:
        """The days, in the order of day and month that makes sense, and any other that fits."""
        given = self.reading.settings.date_order
        codes, unique = pd.factorize(np.array(dates, dtype=object))
        every = {
            order: np.array([day_number(text, order, bool(given)) for text in unique], dtype=float)
            for order in ("dmy", "mdy", "ymd")
        }
        days: dict[str, FloatArray] = {given: every[given]} if given else every
        valid = {order: d for order, d in days.items() if not np.isnan(d).any()}
        if not valid:
            nearest = min(days.values(), key=lambda d: np.isnan(d).sum())
            raise self.fail(0, int(np.isnan(nearest[codes]).argmax()), "a date")
        if len(unique) > 1 and (timed or self.day_rows):
            # Hours run through consecutive days, and the wrong order leaps by months or years.
            leaps = {order: int((np.abs(np.diff(d)) > 1).sum()) for order, d in valid.items()}
            if min(leaps.values()) == 0:
                valid = {order: d for order, d in valid.items() if not leaps[order]}
        order, chosen = next(iter(valid.items()))
        for other, rival in valid.items():
            if (differs := rival != chosen).any():
                k = int(differs.argmax())
                a, b = (pd.Timestamp(int(d[k]), unit="D") for d in (chosen, rival))
                raise self.reading.fault(
                    f"{quoted(unique[k])} may be {a:%d %B %Y} or {b:%d %B %Y}. For the first, set "
                    f'{self.reading.setting("date_order", order)}; for the second, "{other}".',
                    self.lines[int((codes == k).argmax())],
                    self.names[0],
                )
        rivals = [o for o, d in every.items() if not np.isnan(d).any() and (d != chosen).any()]
        if rivals and not given:
            first = pd.Timestamp(int(chosen[0]), unit="D")
            self.reading.assume(
                f"{quoted(unique[0])} is taken as {first:%d %B %Y}, "
                "since the days then follow one another. "
                + self.reading.cure("To settle it, write dates as 2024-03-01", "date_order", order)
            )
        return chosen[codes], next(iter(rivals), None)

    def from_parts(self, meanings: list[str | None]) -> Times:
        month, day = (self.numbers(meanings.index(part)) for part in ("month", "day"))
        leap = ((month == 2) & (day == 29)).any()
        year = np.full(len(day), float(DEFAULT_YEAR + leap))
        if "year" in meanings:
            year = self.numbers(meanings.index("year"))
        dates = [f"{y:.0f}/{m:g}/{d:g}" for y, m, d in zip(year, month, day, strict=True)]
        days = np.array([day_number(text, "ymd") for text in dates], dtype=float)
        if np.isnan(days).any():
            row = int(np.isnan(days).argmax())
            raise self.reading.fault(f"{dates[row]} is not a date. Fix it.", self.lines[row])
        seconds, _, from_one = self.within_day(2 + ("year" in meanings))
        seconds = self.closed(days, seconds)
        ends = from_one or (seconds.max() >= DAY_S and seconds.min() > 0)
        if "year" not in meanings:
            self.reading.assume(f"the dates name no year, and are laid on {year[0]:.0f}.")
        return Times(days * DAY_S + seconds, stamp="end" if ends else None)

    def from_day_of_year(self) -> Times:
        firsts = [day_number(f"{year:.0f}/1/1", "ymd") for year in self.numbers(0)]
        days = np.array(firsts, dtype=float) + self.numbers(1) - 1
        if np.isnan(days).any():
            raise self.fail(0, int(np.isnan(days).argmax()), "a year")
        seconds, _, from_one = self.within_day(2)
        seconds = self.closed(days, seconds)
        return Times(days * DAY_S + seconds, stamp="end" if from_one else None)

    def from_numbers(self, meaning: str | None) -> Times:
        values, first = self.numbers(0), self.columns[0][0].strip()
        if re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?", first):
            self.columns[0] = [f"{c.strip()[:8]} {c.strip()[8:] or 0}" for c in self.columns[0]]
            return self.from_stamps()
        if values[0] > 1e8:
            seconds = values / 1000.0 ** int(np.log10(values[0] / 1e8) // 3)
            self.reading.notes.append("The times are Unix times, which are in UTC.")
            return Times(seconds, offsets_s=np.zeros(len(values), dtype=np.int64))
        if 20_000 < values[0] < 80_000 and meaning in ("time", None):
            self.reading.notes.append("The times are a spreadsheet's day numbers.")
            if len(self.columns) == 1 or (values % 1).any() or np.ptp(values) > 60_000:
                seconds = (values - _EXCEL_1970) * DAY_S + self.within_day(1)[0]
                return Times(np.round(seconds / 10) * 10)
            days = (values - _EXCEL_1970).astype(np.int64).astype("datetime64[D]")
            self.columns[0] = days.astype(str).tolist()
            return self.from_stamps()
        unit_s = {"minute": 60.0, "second": 1.0}.get(meaning or "", 3600.0)
        rise = np.median(np.diff(values)) if len(values) > 1 else 1.0
        if (
            meaning == "time"
            and 0 < rise < 0.05
            and _is_whole(np.ptp(values) * 1440 / (len(values) - 1))
        ):
            self.reading.notes.append("The times are a spreadsheet's fractions of a day.")
            return Times(values * DAY_S, dated=False)
        if meaning not in ("hour", "minute", "second") and not 0.05 <= abs(rise) <= 1:
            if self.reading.settings.step_minutes is None or not rise:
                raise self.reading.fault(
                    f"the numbers rise by {rise:g}, and their unit is not given. "
                    + self.reading.cure('Name it, as in "time (min)"', "step_minutes", 15),
                    column=self.names[0],
                )
            values, rise = values / rise, 1.0
        seconds = unit_s * values + (60 * self.numbers(1) if len(self.columns) > 1 else 0)
        # Counting from 1, or from one step, numbers the intervals by their ends.
        ends = len(self.columns) == 1 and np.isclose(values.min(), abs(rise))
        return Times(
            _unwrapped(seconds) if meaning == "hour" else seconds,
            dated=False,
            stamp="end" if ends else "start",
            counted=rise == 1 and meaning not in ("hour", "minute", "second"),
        )


def _is_whole(minutes: float) -> bool:
    return bool(minutes > 0.5 and abs(minutes - round(minutes)) < 0.01)


def _unwrapped(seconds: FloatArray) -> FloatArray:
    """Clock times run on over midnight."""
    return seconds + DAY_S * np.concatenate([[0], np.cumsum(np.diff(seconds) <= -DAY_S / 2)])
