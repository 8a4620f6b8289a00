"""Dates and clock times in their many spellings."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400
DEFAULT_YEAR = 2023
"""For typical years and files that name no year: not a leap year."""

_MONTHS = (
    "january januar janner janvier janv enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "sast": 2, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?P<h>\d{1,3})(?:(?:\s?[:h时時]\s?|\.(?=\d\d(?!\d)))(?P<m>\d\d)分?"
    r"(?:[:.](?P<s>\d\d(?:[.,]\d{1,9})?))?)?\s?(?:h|uhr)?\s?(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s?\(?(?P<zone>[a-z]{1,4})?\s?(?:(?P<sign>[-+])(?P<oh>\d\d?):?(?P<om>\d\d)?)?\)?"
)
_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    r"(?:[^\W\d_]{2,10}\.?,?\s+)??(?P<date>"
    r"\d{1,4}(?P<gap>[-/.])\s?\d\d?(?P=gap)\s?\d{1,4}\.?"
    r"|\d{4}年\s?\d\d?月\s?\d\d?日"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?[-/. ]{{0,2}}(?:de )?{_WORD}[-/, ]{{0,2}}(?:de )?\d{{1,4}}"
    rf"|{_WORD}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}\d{{2,4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d(?=[t:_ ]\d)"
    r")(?:(?:t|[,_:]?\s*(?:at |um |- )?)(?<!\d)(?P<clock>\d.*))?"
)
_JOINT = re.compile(r" (?:-|to|bis) | ?[\u2013~] ?|/(?=\d{4}-)")
_RANGE = re.compile(
    r"(.*?\d(?:[:h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)(?:z|[-+]\d\d:\d\d| \(?[a-z]{3,4}\)?)?)"
    rf"(?:{_JOINT.pattern})\d(?:[\w :./()+-]|, )*"
)
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d)-\d\d?:\d\d")
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)")
_NO_YEAR = re.compile(r"^(\d\d?)([/.])(\d\d?)\.? (?=\d\d?:)")
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    date: str
    """As written, since its order of day and month depends on the whole column. May be empty."""
    seconds: float | None
    """From midnight."""
    offset_s: int | None = None
    is_interval: bool = False
    has_year: bool = True


@lru_cache(maxsize=4096)
def split_stamp(cell: str) -> Stamp | None:
    """A date, a clock time or both. A range stands for its start."""
    if len(cell) > 90:
        return None
    text = " ".join(cell.casefold().lstrip("'=").replace('"', "").split())
    start = text
    if match := (_JOINT.search(text) and _RANGE.fullmatch(text)) or _CLOCK_RANGE.fullmatch(text):
        start = match[1]
    if (match := _HOUR_RANGE.fullmatch(text)) and (int(match[2]) - int(match[1])) % 24 == 1:
        start = f"{match[1]}:00"
    is_interval = start != text
    text = _NO_YEAR.sub(rf"\1\2\3\g<2>{DEFAULT_YEAR} ", start)
    if match := _DATE.fullmatch(text):
        if not _date_parts(match["date"]):
            return None
        if match["clock"] is None:
            return Stamp(match["date"], None)
        clock = parse_clock(match["clock"])
        return clock and Stamp(match["date"], *clock, is_interval, text == start)
    # Alone, 7 and 7.30 are numbers.
    clock = parse_clock(text) if re.search(r"[:h]|[ap]\.?m", text) else None
    return clock and Stamp("", *clock, is_interval)


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> tuple[float, int | None] | None:
    """Seconds from midnight, and any offset from UTC."""
    text = re.sub(r"^(\d\d)(\d\d)(\d\d)?(?!\d)", lambda m: ":".join(filter(None, m.groups())), text)
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    if minute > 59 or second > 60 or (match["zone"] and match["zone"] not in _ZONES_H):
        return None
    offset_s = 3600 * _ZONES_H[match["zone"]] if match["zone"] else None
    if match["sign"]:
        offset_s = int(match["sign"] + "60") * (60 * int(match["oh"]) + int(match["om"] or 0))
        if abs(offset_s) > 14 * 3600:
            return None
    return 3600 * hour + 60 * minute + second, offset_s


def _month(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(plain) >= 3 and any(name.startswith(plain) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def _date_parts(text: str) -> tuple[tuple[int, int, int], tuple[str, ...]] | None:
    """The three numbers as they stand, and the orders that the spelling allows."""
    if text.isdigit():
        return (int(text[:4]), int(text[4:6]), int(text[6:])), ("ymd",)
    parts = re.findall(r"\d+|[^\W\d_]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)", " ", text))
    numbers = [int(part) if part.isdigit() else _month(part) for part in parts]
    if len(numbers) != 3 or numbers[0] is None or numbers[1] is None or numbers[2] is None:
        return None
    orders: tuple[str, ...]
    if not parts[0].isdigit():
        orders = ("mdy",)
    elif len(parts[0]) == 4:
        orders = ("ymd",)
    elif not parts[1].isdigit():
        orders = ("dmy",)
    elif "." in text:
        orders = ("dmy", ".")
    else:
        orders = ("dmy", "mdy") if len(parts[2]) == 4 else ("dmy", "mdy", "ymd")
    return (numbers[0], numbers[1], numbers[2]), orders


def day_number(text: str, order: str, insist: bool = False) -> int | None:
    """Days since 1970 if the date is valid in this order, or in the only one that it can have.

    Dates with dots are day-first by custom, unless the user insists on another order.
    """
    parsed = _date_parts(text)
    if parsed is None:
        return None
    numbers, orders = parsed
    if len(orders) == 1 or ("." in orders and not insist):
        order = orders[0]
    elif order not in orders and "." not in orders:
        return None
    year, month, day = (numbers[order.index(letter)] for letter in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH_DAY if 1700 <= year <= 2200 else None
    except ValueError:
        return None
