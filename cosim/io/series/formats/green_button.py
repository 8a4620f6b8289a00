"""Green Button XML (ESPI), in which North American utilities give out meter data."""

from collections import defaultdict
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from cosim.io.series import zones
from cosim.io.series.formats.intervals import Channel, table_of
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, plain_name
from cosim.io.series.stamps import DAY_S
from cosim.model.arrays import FloatArray

_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var", "71": "VAh", "61": "VA"}
_DIRECTIONS = {"1": "Import", "19": "Export", "4": "Net"}
_ELECTRICITY = ("", "0", "1", "2")
"""The commodity: unstated, or metered on the secondary or the primary side."""
_AMERICAN_SUMMER_RULE = "360E2000"
"""The second Sunday of March. Some utilities give it beside an offset without its sign."""
_DELTA_DATA = "4"
_SHORTEST_DAY_S = 23 * 3600


@dataclass
class _Entry:
    element: Element
    own: list[str]
    """The entry's address, and that of its collection."""
    related: list[str]

    def holds(self, other: "_Entry") -> bool:
        below = self.own[0] and other.own[0].startswith(self.own[0] + "/")
        return bool(below or set(filter(None, other.own)) & set(self.related))


def is_green_button(start: str) -> bool:
    return start.startswith("<") and ("naesb.org/espi" in start or "IntervalBlock" in start)


def read_green_button(text: str, reading: Reading) -> RawTable:
    if "<!DOCTYPE" in text:
        raise reading.fault(
            "the file declares XML entities, which could expand without limit. Download it again."
        )
    with reading.parsing("Green Button", ElementTree.ParseError):
        root = ElementTree.fromstring(text.lstrip())
        channels = _channels(root, reading)
        clock = root.find(".//{*}LocalTimeParameters")
        offset_s, summer_s = (int(_text(clock, key) or 0) for key in ("tzOffset", "dstOffset"))
        if offset_s > 0 and _text(clock, "dstStartRule").upper() == _AMERICAN_SUMMER_RULE:
            offset_s = -offset_s
            reading.assume("its clock changes are North American, so its offset is taken as west.")
        standard = str(zones.fixed_zone(offset_s))
    if not channels:
        raise reading.fault(
            "this Green Button file holds no interval readings of electricity. Download the "
            "usage, and not the bills."
        )
    reading.notes.append("Green Button meter data.")
    short = {name: rows[rows[:, 1] < _SHORTEST_DAY_S] for name, rows in channels.items()}
    if not any(map(len, short.values())):
        return table_of(
            {n: _days(rows, offset_s, reading) for n, rows in channels.items()}, standard, reading
        )
    if long := sum(map(len, channels.values())) - sum(map(len, short.values())):
        reading.assume(f"{long} readings of a day or longer are left out.")
    table = table_of({name: rows for name, rows in short.items() if len(rows)}, "UTC", reading)
    behaviours = {(e.text or "").strip() for e in root.iterfind(".//{*}accumulationBehaviour")}
    table.may_hold_counters = behaviours != {_DELTA_DATA}
    table.times.shown_zone = (summer_s and zones.north_american(offset_s)) or standard
    if clock is None and reading.settings.timezone is None:
        reading.assume(
            "the file names no local time, so its hours are shown in UTC. To change that, set "
            f"{reading.setting('timezone', 'America/Toronto')}."
        )
    return table


def _text(element: Element | None, path: str) -> str:
    found = None if element is None else element.findtext("{*}" + path.replace("/", "/{*}"))
    return (found or "").strip()


def _entries(root: Element, kind: str) -> list[_Entry]:
    found = []
    for entry in root.iterfind(".//{*}entry"):
        if entry.find(f"{{*}}content//{{*}}{kind}") is not None:
            links = defaultdict[str, list[str]](list)
            for link in entry.iterfind("{*}link"):
                links[link.get("rel", "")].append(link.get("href", "").rstrip("/"))
            found.append(_Entry(entry, [*(links["self"] or [""]), *links["up"]], links["related"]))
    return found


def _channels(root: Element, reading: Reading) -> dict[Channel, FloatArray]:
    points, meters, types = (
        _entries(root, k) for k in ("UsagePoint", "MeterReading", "ReadingType")
    )
    found, others = defaultdict[tuple[int, str, str], list[list[float]]](list), 0
    for block in _entries(root, "IntervalBlock"):
        meter = next((meter for meter in meters if meter.holds(block)), block)
        linked = [entry for entry in types if entry.own[0] in meter.related] or types
        kinds = {_kind(entry.element.find(".//{*}ReadingType")) for entry in linked}
        if len(kinds) != 1:
            raise reading.fault(
                "the file does not say which unit and direction its readings have. "
                "Download one meter to a file, or take the CSV download."
            )
        direction, unit, power, length = kinds.pop()
        point = next((k for k, point in enumerate(points) if point.holds(meter)), 0)
        for interval in block.element.iterfind(".//{*}IntervalReading"):
            if not unit:
                others += 1
                continue
            start_s = round(float(_text(interval, "timePeriod/start")))
            length_s = int(_text(interval, "timePeriod/duration") or length)
            value = float(_text(interval, "value") or "nan") * 10.0**power
            if not (0 < start_s < 7e9 and 0 < length_s < 1e8) or np.isinf(value):
                raise ValueError(f"a reading of {value} starts at {start_s} and lasts {length_s} s")
            found[point, direction, unit].append([start_s, length_s, value, 0])
    if others and found:
        reading.assume(f"{others} readings that are not of electric power or energy are left out.")
    used = sorted({point for point, _, _ in found})
    titles = {k: plain_name(_text(points[k].element, "title")) for k in used if len(used) > 1}
    if len(set(filter(None, titles.values()))) < len(titles):
        titles = {k: f"Meter {k + 1}" for k in titles}
    # Blocks that overlap repeat their readings.
    return {
        Channel(f"{titles.get(point, '')} {direction}".strip(), unit): np.unique(rows, axis=0)
        for (point, direction, unit), rows in found.items()
    }


def _kind(about: Element | None) -> tuple[str, str, int, str]:
    """The direction, the unit if it is electric, the power of ten and the usual length."""
    unit = _UNITS.get(_text(about, "uom"), "") * (_text(about, "commodity") in _ELECTRICITY)
    power = int(_text(about, "powerOfTenMultiplier") or 0)
    direction = _DIRECTIONS.get(_text(about, "flowDirection"), "Usage")
    return direction, unit, power, _text(about, "intervalLength")


def _days(rows: FloatArray, offset_s: int, reading: Reading) -> FloatArray:
    """Days of 23 and 25 hours count as any other."""
    if rows[:, 1].max() > 25 * 3600:
        raise reading.fault(
            "this Green Button file holds totals for billing periods. Download interval data."
        )
    rows[:, 0], rows[:, 1] = np.round((rows[:, 0] + offset_s) / DAY_S) * DAY_S, DAY_S
    return rows
