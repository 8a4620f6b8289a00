"""Long tables, in which a column names the series of each row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cosim.errors import did_you_mean
from cosim.io.series.limits import MAX_SPLIT_READINGS, check_size
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, plain_name, quoted, words_of
from cosim.io.series.stamps import split_stamp
from cosim.io.series.units import MW, parse_unit, split_header
from cosim.io.series.zones import describe_step
from cosim.model.arrays import BoolArray, FloatArray, IntArray

_IDENTIFIER = re.compile(
    r"\b(?:id|no|nr|number|code|key|meter|nmi|mpan|mprn|ean|customer|site|building|house|household"
    r"|bus|node|channel|register|station|plant|zone|area|inverter|turbine|sensor|device|sequence)$"
)
_SENSOR = re.compile(rf"{_IDENTIFIER.pattern}|\b(?:name|entity|series|variable|tag|topic|field)\b")
_UNIT_HEADER = re.compile(r"\b(?:units?|uom|einheit|eenheid|unité|unidad|unità|enhe[dt])\b")
_VALUE_HEADER = re.compile(r"\b(?:value|volume|usage|quantity|consumption|wert|valeur|valor)\b")
_TARIFF = re.compile(r"(.+) (?:day|night|dag|nacht|tag|jour|nuit|ht|nt)", re.IGNORECASE)


@dataclass(frozen=True)
class SeriesOfRows:
    """Which series each row belongs to."""

    codes: IntArray
    labels: list[str]
    units: list[str]
    """Of each series, if a column of the table gives them."""
    columns: Sequence[str] = ()
    """Those that name the series, and so hold none."""

    def take(self, rows: IntArray) -> "SeriesOfRows":
        return replace(self, codes=self.codes[rows])


def find_series(table: RawTable, reading: Reading) -> SeriesOfRows | None:
    """None if the table has a row for each time, and no column of units."""
    assert table.cells_of is not None
    keys = _given_keys(table, reading)
    instants = table.times.instants_s
    searching = (
        keys is None and table.times.dated and _has_repeats(instants, np.zeros(len(instants)))
    )
    unit_column = next((n for n, (_, cell) in table.texts.items() if _holds_units(n, cell)), None)
    candidates = keys or []
    identifiers = [
        name
        for k, name in enumerate(table.names if searching or keys else ())
        if _IDENTIFIER.search(words_of(name)) and not np.nansum(table.values[:, k] % 1)
    ]
    if searching:
        candidates = [n for n, (_, cell) in table.texts.items() if not split_stamp(cell)]
        candidates += identifiers
    elif keys is None and table.times.dated and _is_uneven(instants):
        # Each sensor has its own stamps, so only a name can tell that there are several.
        candidates = [name for name in table.texts if _SENSOR.search(words_of(name))]
    if not candidates and not unit_column:
        return None
    cells = table.cells_of([*candidates, *filter(None, [unit_column])])
    for column in cells.values():
        plain = {cell: plain_name(cell) for cell in set(column)}
        column[:] = map(plain.__getitem__, column)
    if searching:
        keys = _telling_keys(instants, {name: cells[name] for name in candidates})
    elif keys is None:
        keys = [name for name in candidates if 1 < len(set(cells[name])) <= len(instants) / 2]
    if not keys and not unit_column:
        return None
    units = cells[unit_column] if unit_column else [""] * len(instants)
    codes = _combined([cells[key] for key in keys], len(instants))
    firsts = np.unique(codes, return_index=True)[1]
    check_size(reading.label, 1, len(firsts))
    stated = {code: unit for code, unit in zip(codes.tolist(), units, strict=True) if unit}
    for row, (code, unit) in enumerate(zip(codes.tolist(), units, strict=True)):
        if unit and unit.casefold() != stated[code].casefold():
            raise reading.fault(
                f"the series is in {quoted(unit)} here, and later in {quoted(stated[code])}. "
                "Give each series one unit.",
                table.lines[row],
                str(unit_column),
            )
    labels = [
        " ".join(_label(key, cells[key][row]) for key in keys).strip() for row in firsts.tolist()
    ]
    if keys:
        columns = " and ".join(map(quoted, keys))
        text = (
            f"{columns} name{'s' * (len(keys) == 1)} the series of each row, {len(labels)} in all."
        )
        if reading.settings.series_column is None:
            reading.assume(f"{text} To change that, set {reading.setting('series_column', keys)}.")
        else:
            reading.notes.append(text)
    constant = [
        name
        for name in identifiers
        for values in [table.values[:, table.names.index(name)]]
        if keys and np.array_equal(values, values[firsts][codes], equal_nan=True)
    ]
    for name in (*keys, unit_column):
        table.texts.pop(str(name), None)
    return SeriesOfRows(
        codes, labels, [stated.get(k, "") for k in range(len(labels))], keys + constant
    )


def _given_keys(table: RawTable, reading: Reading) -> list[str] | None:
    if reading.settings.series_column is None:
        return None
    known = {name.casefold(): name for name in (*table.texts, *table.names)}
    for name in reading.settings.series_column:
        if name.casefold() not in known:
            hint = did_you_mean(name, known.values())
            raise reading.fault(f'there is no series column "{name}". {hint}')
    return [known[name.casefold()] for name in reading.settings.series_column]


def _holds_units(name: str, cell: str) -> bool:
    """A column of flags may hold A, V or W."""
    unit = parse_unit(cell)
    return bool(unit and (_UNIT_HEADER.search(words_of(name)) or (unit.ours == MW and cell[1:])))


def _label(key: str, cell: str) -> str:
    cell = cell.lstrip("='").strip('"')
    return f"{key} {cell}" if cell.isdecimal() or not cell else cell


def _combined(columns: Sequence[Sequence[str] | IntArray | FloatArray], rows: int) -> IntArray:
    """A number for each combination of cells, in the order in which they appear."""
    codes = np.zeros(rows, dtype=np.int64)
    for column in columns:
        own = pd.factorize(column if isinstance(column, np.ndarray) else np.array(column, object))[
            0
        ]
        codes = pd.factorize(codes * rows + own)[0]
    return codes


def _repeated(instants: FloatArray, codes: IntArray | FloatArray) -> FloatArray:
    return instants[pd.Index(_combined([instants, codes], len(codes))).duplicated()]


def _has_repeats(instants: FloatArray, codes: IntArray | FloatArray) -> bool:
    """More than those of the hour that the clocks repeat each year."""
    repeated = _repeated(instants, codes)
    years = 1 + np.ptp(instants) // (360 * 86_400)
    return bool(len(np.unique(repeated // 3600)) > 2 * years) or 3 * len(repeated) >= len(instants)


def _is_uneven(instants: FloatArray) -> bool:
    rises = np.diff(np.unique(instants))
    return len(rises) > 2 and int(np.count_nonzero(rises % np.median(rises))) >= 3


def _telling_keys(instants: FloatArray, cells: dict[str, list[str]]) -> list[str]:
    """The fewest columns that tell apart the rows of one time."""
    rows, keys = len(instants), list[str]()
    own = {name: _combined([column], rows) for name, column in cells.items()}
    codes = np.zeros(rows, dtype=np.int64)
    while _has_repeats(instants, codes):
        tried = {name: _combined([codes, column], rows) for name, column in own.items()}
        # A column that differs in nearly every row names rows, and not series.
        left = {
            name: (len(_repeated(instants, new)), new.max())
            for name, new in tried.items()
            if new.max() < rows / 2
        }
        best = min(left, key=left.__getitem__, default=None)
        if best is None or left[best][0] > 0.95 * len(_repeated(instants, codes)):
            break
        keys, codes = [*keys, best], tried[best]
    return [name for name in cells if name in keys]


def split_intervals(
    table: RawTable, series: SeriesOfRows | None, lengths_s: IntArray, reading: Reading
) -> tuple[RawTable, SeriesOfRows | None]:
    """Rows of several lengths as rows of one. A series' energy is shared, and other values held."""
    step_s = int(np.gcd.reduce(lengths_s))
    table.times.step_s, parts = step_s, lengths_s // step_s
    if parts.max() == 1:
        return table, series
    if parts.sum() > MAX_SPLIT_READINGS:
        raise reading.fault(
            f"its intervals only share steps of {describe_step(step_s * 10**9)}, which makes over "
            f"{MAX_SPLIT_READINGS:,} readings. Take a period with intervals of one length."
        )
    reading.assume(
        f"its intervals last up to {describe_step(int(lengths_s.max()) * 10**9)}, and are split "
        f"evenly into steps of {describe_step(step_s * 10**9)}."
    )
    rows, firsts = np.repeat(np.arange(len(parts)), parts), np.cumsum(parts) - parts
    times, values = table.times.take(rows), table.values[rows]
    times.seconds = times.seconds + step_s * (np.arange(len(rows)) - firsts[rows])
    series = series and series.take(rows)
    for k, name in enumerate(table.names):
        units = [parse_unit(u) or split_header(name)[1] for u in (series.units if series else [""])]
        is_energy = np.array([bool(unit and unit.per_step) for unit in units])
        values[:, k] /= np.where(is_energy[series.codes if series else 0], parts[rows], 1)
    unreadable = {
        k: {int(firsts[row]): text for row, text in texts.items()}
        for k, texts in table.unreadable.items()
    }
    lines = table.lines[rows]
    return replace(table, values=values, times=times, lines=lines, unreadable=unreadable), series


def widen(table: RawTable, series: SeriesOfRows, reading: Reading) -> RawTable:
    """A column for each series and quantity, and a row for each time."""
    kept = [k for k, name in enumerate(table.names) if name not in series.columns]
    kept = [k for k in kept if not np.isnan(table.values[:, k]).all()] or kept
    if not kept:
        raise reading.fault("there is no column of numbers beside those that name the series.")
    measured = next((k for k in kept[::-1] if _VALUE_HEADER.search(words_of(table.names[k]))), None)
    if measured is None and len(kept) == 1:
        measured = kept[0]
    elif measured is None and any(series.units):
        reading.assume(
            "a column gives units, but not of which column, so they are not used. "
            f"Set {reading.setting('units', {table.names[kept[-1]]: series.units[0]})}."
        )
    if series.labels == [""]:
        if measured is not None:
            table.units.setdefault(table.names[measured], series.units[0])
        return table
    rows, firsts = _rows_by_time(table, series.codes)
    check_size(reading.label, len(firsts), len(series.labels) * len(kept))
    values = np.full((len(firsts), len(series.labels) * len(kept)), np.nan, order="F")
    wide = RawTable([], values, table.times.take(firsts), table.lines[firsts], texts=table.texts)
    for label, unit in zip(series.labels, series.units, strict=True):
        for k in kept:
            header = table.names[k]
            wide.names.append(name := label if len(kept) == 1 else f"{label} {header}")
            own = split_header(header)[1]
            beside = table.units.get(header) or unit * (k == measured)
            wide.units[name] = own.written if own and len(kept) == 1 else beside
            if header in table.missing:
                wide.missing[name] = table.missing[header]
    for position, k in enumerate(kept):
        columns = series.codes * len(kept) + position
        values[rows, columns] = table.values[:, k]
        for row, text in table.unreadable.get(k, {}).items():
            wide.unreadable.setdefault(int(columns[row]), {})[int(rows[row])] = text
    present = np.zeros((len(firsts), len(series.labels)), dtype=bool)
    present[rows, series.codes] = True
    instants = wide.times.instants_s
    if _is_uneven(instants) and not wide.times.step_s:
        wide.present = np.repeat(present, len(kept), axis=1)
        rises = [np.diff(np.unique(instants[own])) for own in present.T]
        wide.times.usual_step_s = min((np.median(r) for r in rises if len(r)), default=None)
    elif len(kept) == 1:
        _join_tariffs(wide, present, reading)
    return wide


def _rows_by_time(table: RawTable, codes: IntArray) -> tuple[IntArray, IntArray]:
    """Each row's place in the wide table, and a row for each place.

    A time that a series has twice gets two places, which a clock change may yet explain.
    """
    instants = table.times.instants_s
    changes = np.diff(instants)
    way = -1 if (changes < 0).sum() > (changes > 0).sum() else 1
    pairs = pd.Series(_combined([instants, codes], len(codes))[::way])
    turn = pairs.groupby(pairs).cumcount().to_numpy()[::way]
    keys = np.unique(instants, return_inverse=True)[1] * (turn.max() + 1) + turn
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    return rows, firsts


def _join_tariffs(table: RawTable, present: BoolArray, reading: Reading) -> None:
    """A meter with day and night registers writes a row only for the one that is counting."""
    groups = defaultdict[str, list[int]](list)
    for k, name in enumerate(table.names):
        if match := _TARIFF.fullmatch(name):
            groups[match[1]].append(k)
    for name, columns in groups.items():
        counting, units = present[:, columns], {table.units[table.names[k]] for k in columns}
        if name in table.names or counting.sum(axis=1).max() > 1 or len(units) > 1:
            continue
        idle = ~counting & counting.any(axis=1, keepdims=True)
        table.values[:, columns] = np.where(idle, 0, table.values[:, columns])
        table.values = np.column_stack([table.values, table.values[:, columns].sum(axis=1)])
        parts = " and ".join(quoted(table.names[k]) for k in columns)
        if len(columns) > 1:
            reading.assume(f'"{name}" is the sum of {parts}, each taken as 0 while another counts.')
        table.names.append(name)
        table.units[name] = units.pop()
