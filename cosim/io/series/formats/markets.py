"""The exports of ENTSO-E's Transparency Platform and of SMARD."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from cosim.io.series import zones
from cosim.io.series.cells import CellRows, read_cells
from cosim.io.series.long_table import find_series, split_intervals, widen
from cosim.io.series.numbers import is_empty
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, plain_name
from cosim.io.series.text import Row

_INTERVAL_HEADER = re.compile(r"MTU(?: \(.*\))?|Time \((?:[CEW]ET/[CEW]EST|[CEW]ET|UTC)\)", re.I)
_MOMENT = r"(\d\d[./]\d\d[./]\d{4} (\d\d):(\d\d)(?::00)?)(?: \(([A-Z/]+)\))?"
_INTERVAL = re.compile(rf"{_MOMENT} [-\u2013] {_MOMENT}", re.IGNORECASE)
_SMARD = re.compile(
    r"(?P<german>\] (?:Originalaufl|Berechnete Aufl)|(?:Biomasse|Deutschland/Luxemburg)\[)"
    r"|\] (?:Original|Calculated) resolution|(?:Biomass|Germany/Luxembourg)\["
)


def entsoe_column(head: Sequence[Row]) -> int | None:
    """The column of market time units, if this is an ENTSO-E export."""
    for top, (_, names) in enumerate(head):
        for k, name in enumerate(names[:100]):
            below = (cells[k].strip() for _, cells in head[top + 1 :] if k < len(cells))
            if _INTERVAL_HEADER.fullmatch(plain_name(name)) and any(
                map(_INTERVAL.fullmatch, below)
            ):
                return k
    return None


def read_entsoe(rows: CellRows, column: int, reading: Reading) -> RawTable:
    """The zone stands in the header or in every cell, and around a clock change in some."""
    minutes, labels = dict[int, int](), set[str]()

    def starts() -> Iterator[Row]:
        for line, cells in rows.again():
            if column < len(cells) and (match := _INTERVAL.fullmatch(cells[column].strip())):
                start, hour, minute, label, end, end_hour, end_minute, end_label = match.groups()
                labels.update(filter(None, (label, end_label)))
                length = (60 * (int(end_hour) - int(hour)) + int(end_minute) - int(minute)) % 1440
                # A clock change adds or takes an hour, and no time unit is longer but days.
                if length or start == end:
                    minutes[line] = length % 60 or 60
                cells = [*cells[:column], start.replace("/", "."), *cells[column + 1 :]]
            yield line, cells

    table, _ = read_cells(rows._replace(again=starts), reading, usual_mark=".")
    reading.notes.append("ENTSO-E export.")
    times, label = table.times, max(sorted(labels), key=len, default="")
    times.stamp = "start"
    if not (times.zone or times.usual_zone):
        times.zone, times.usual_zone = zones.named_in(label)
    if times.usual_zone:
        times.zone = times.usual_zone  # its CET always has summer time
    _mark_gaps(table)
    series = find_series(table, reading)
    lengths_s = np.array([60 * minutes.get(line, 0) for line in table.lines.tolist()])
    if lengths_s.all() and np.ptp(times.seconds) < 86_400 * (len(lengths_s) - 1) / 2:
        table, series = split_intervals(table, series, lengths_s, reading)
    return widen(table, series, reading) if series else table


def smard_mark(head: Sequence[Row]) -> str | None:
    """The decimal mark of the download's language, if this is one from SMARD."""
    match = _SMARD.search(" ".join(cell for _, cells in head for cell in cells[:6]))
    return match and ("," if match["german"] else ".")


def read_smard(rows: CellRows, mark: str, reading: Reading) -> RawTable:
    table, _ = read_cells(rows, reading, usual_mark=mark)
    reading.notes.append("SMARD download.")
    # Without a zone in the study, it still matches other files that are on the local clock.
    if reading.study_zone:
        table.times.usual_zone = "Europe/Berlin"
    _mark_gaps(table)
    return table


def _mark_gaps(table: RawTable) -> None:
    """Both write "-", "n/e" or "N/A" for what is not published."""
    table.missing = {name: [] for name in table.names}
    for k, texts in table.unreadable.items():
        table.unreadable[k] = {row: text for row, text in texts.items() if not is_empty(text)}
