"""A file as understood: named columns in our units, on equal steps."""

import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.series import counters, units, zones
from cosim.io.series.clock_changes import may_be_clock_change
from cosim.io.series.grid import Grid, RowSteps, place_rows
from cosim.io.series.limits import check_size
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, plain_name, quoted
from cosim.io.series.uneven import Spans
from cosim.io.series.units import Unit, parse_unit, split_header
from cosim.model.arrays import FloatArray, IntArray, storage_dtype
from cosim.resources.pv import Site

_TABLES = ("load", "sgen", "gen", "storage", "asymmetric_load", "asymmetric_sgen")
_ELEMENT = re.compile(
    rf"({'|'.join(_TABLES)})\.(\d{{1,18}})\.([pq])(?:[_ ]([abc]))?", re.IGNORECASE
)
_CONTROL = re.compile(
    r"(?:trafo|trafo3w)\.\d{1,18}\.tap[_ ]pos|shunt\.\d{1,18}\.step"
    r"|(?:gen|ext[_ ]grid|storage)\.\d{1,18}\.vm[_ ]pu",
    re.IGNORECASE,
)
_LIKE_ELEMENT = re.compile(r"([a-z_]+) ?\. ?(\d+) ?\. ?(\S+)")
_CODES = (-999.0, -999.9, -999.99, -9900.0, -9999.0, -9999.9, -99999.0, -999999.0)
_HIGH_CODES = (9999.0, 9999.9, 99999.0, 999999.0)
_LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    name: str
    """The header without its unit."""
    values: FloatArray
    """In our unit, and NaN where missing."""
    unit: Unit | None = None
    unreadable: dict[int, str] = field(default_factory=dict)
    """What stands in the first few cells that are missing but not blank, by step."""
    declared_gaps: bool = False
    """Whether all that is missing is marked so by the file's format."""
    fault: str = ""
    """Why the column cannot be used at all."""
    instant: bool = False
    """Whether it is irradiance that was sampled at each step's start, and no mean."""

    @cached_property
    def element(self) -> tuple[str, int, str] | None:
        """The table, index and field that the column binds itself to."""
        match = _ELEMENT.fullmatch(self.name)
        if match is None or self.unit is None:
            return None
        table, key = match[1].lower(), "p_mw" if match[3] in "pP" else "q_mvar"
        if match[4] and not table.startswith("asymmetric_"):
            return None
        return table, int(match[2]), key.replace("_", f"_{match[4].lower()}_") if match[4] else key

    @cached_property
    def control(self) -> tuple[str, int, str] | None:
        """The same for a tap's position, a shunt's step or a voltage setpoint."""
        if not _CONTROL.fullmatch(self.header):
            return None
        table, index, key = self.header.lower().replace(" ", "_").split(".")
        return table, int(index), key


@dataclass(frozen=True, eq=False)
class Table:
    reading: Reading
    grid: Grid
    columns: list[Column]
    lines: IntArray
    """For each step: its line, 0 if the format has none, or -1 if the file lacks the step."""
    dated: bool = True
    counted: bool = False
    """Whether the rows are only numbered, and so tell no time of day."""
    typical: bool = False
    site: Site | None = None
    sun_offset_s: float | None = None
    texts: dict[str, tuple[int, str]] = field(default_factory=dict)

    @cached_property
    def by_name(self) -> dict[str, list[Column]]:
        """By header, or else by name, in folded case."""
        headers: dict[str, list[Column]] = {}
        names: dict[str, list[Column]] = {}
        for column in self.columns:
            headers.setdefault(column.header.casefold(), []).append(column)
            names.setdefault(column.name.casefold(), []).append(column)
        return names | headers

    def text_fault(self, name: str) -> InputError:
        line, cell = self.texts[name]
        return self.reading.fault(f"{quoted(cell)} is not a number. Fix the column.", line, name)

    def element_faults(self) -> list[str]:
        """Columns that are meant for an element, and would otherwise be passed over."""
        faults = [
            fault
            for name in self.texts
            if _ELEMENT.fullmatch(split_header(name)[0]) or _CONTROL.fullmatch(name)
            for fault in self.text_fault(name).faults
        ]
        for column in self.columns:
            place = self.reading.place(column=column.header)
            if column.element and column.unit:
                if column.unit.ours != (needed := units.unit_of_key(column.element[2])):
                    faults.append(
                        f"{place}: a column that binds itself needs a unit that converts to "
                        f"{needed}, not {column.unit.written}. Rename it, and bind it in the study."
                    )
            elif not column.control and (
                match := _LIKE_ELEMENT.fullmatch(column.header.casefold())
            ):
                table = get_close_matches(match[1], _TABLES, 1, 0.7)
                key = get_close_matches(match[3], ("p_mw", "q_mvar", "p", "q"), 1, 0.7)
                if table and key:
                    field = "p_mw" if "p" in key[0] else "q_mvar"
                    if phase := re.search(r"^[pq]_?([abc])(?:_|$)|_([abc])$", match[3]):
                        field = field.replace("_", f"_{phase[1] or phase[2]}_")
                        table = ["asymmetric_sgen" if "gen" in table[0] else "asymmetric_load"]
                    meant = f"{table[0]}.{match[2]}.{field}"
                    faults.append(f'{place}: this names no element. Did you mean "{meant}"?')
        return faults

    def _lacks_nights(self, column: Column) -> bool:
        """Whether the hours after midnight have no value on any day."""
        hours = zones.on_clock(self.grid.starts_ns(), self.grid.zone) // zones.HOUR_NS % 24
        at_night = np.isnan(column.values[hours < 3])
        return bool(
            self.grid.step_h <= 1 and len(at_night) * self.grid.step_h >= 3 and at_night.all()
        )

    def gap_fault(self, column: Column, steps: IntArray) -> InputError:
        """For a column that has no value in these steps, which are needed."""
        reading, step = self.reading, int(steps.min())
        count, line = len(np.unique(steps)), int(self.lines[step])
        fix = "Add what is missing" if line < 0 else "Fix the cell"
        cure = reading.cure(fix, "gaps", "interpolate")
        if self._lacks_nights(column):
            cure = "The log seems to stop at night. " + reading.cure(fix, "gaps", "zero")
        if reading.settings.gaps != "error":
            cure = "The gap is too long to fill. " + reading.cure(fix, "max_gap_hours", 168)
        if line < 0:
            # The same words for each column, so that the fault is reported once.
            absent = np.unique(steps[self.lines[steps] < 0])
            more = f", nor for {len(absent) - 1} later steps" * (len(absent) > 1)
            after = int(self.lines[step:][self.lines[step:] >= 0][0])
            one_hour = np.argmax(self.lines[step:] >= 0) * self.grid.step_ns == zones.HOUR_NS
            moment_ns = self.grid.part(step, 1).start_ns
            unzoned = self.dated and not self.grid.zone and reading.origin != "frame"
            if one_hour and unzoned and may_be_clock_change(moment_ns, None):
                cure += f" For a clock change, set {reading.setting('timezone', 'Europe/London')}."
            return reading.fault(
                f"there is no row for {self.grid.label(step)}{more}. {cure}", after
            )
        cause = column.unreadable.get(step, f"there is no value for {self.grid.label(step)}")
        more = f" ({count} steps have no value)" * (count > 1)
        return reading.fault(f"{cause}{more}. {cure}", line, column.header)


def make_table(raw: RawTable, reading: Reading, convert: bool = True) -> Table:
    """Takes over ``raw.values``. Without ``convert``, the numbers stay as they are written."""
    placed = place_rows(raw, reading)
    grid = placed.grid
    check_size(reading.label, grid.steps, len(raw.names))
    lines, step_of_row = np.full(grid.steps, -1), np.full(len(raw.lines), -1)
    lines[placed.steps], step_of_row[placed.rows] = raw.lines[placed.rows], placed.steps
    if placed.stamps is not None:
        spans = Spans.between(placed.stamps, placed.marks_ends, bool(reading.settings.cumulative))
        reached = ~np.isnan(spans.on_steps(np.ones(len(placed.rows)), grid.steps, False))
        lines = np.where(reached, np.maximum(lines, 0), -1)
    found = _units(raw, reading) if convert else [(name, None) for name in raw.names]
    columns = []
    for k, (header, (name, unit)) in enumerate(zip(raw.names, found, strict=True)):
        texts = {n: f"{quoted(t)} is not a number" for n, t in raw.unreadable.get(k, {}).items()}
        column = Column(header, name, raw.values[:, k], unit, texts, instant=header in raw.instant)
        column = _without_codes(column, raw, reading)
        texts = {
            int(step_of_row[n]): t for n, t in column.unreadable.items() if step_of_row[n] >= 0
        }
        column = _on_steps(replace(column, unreadable=texts), k, placed, raw, reading)
        columns.append(_converted(column, grid, reading))
    if reading.settings.cumulative:
        grid, lines, columns = _without_open_step(placed, lines, columns, reading)
    _shift_late(columns, raw.late, grid, reading)
    _fill_gaps(columns, grid, reading)
    if (dtype := storage_dtype(grid.steps * len(columns))) is not np.float64:
        columns = [replace(column, values=column.values.astype(dtype)) for column in columns]
    for column in columns:
        column.values.flags.writeable = False
    dated = raw.times.dated or reading.settings.start is not None
    return Table(
        reading, grid, columns, lines, dated, raw.times.counted, placed.typical,
        raw.site, raw.sun_offset_s, raw.texts,
    )  # fmt: skip


def _units(raw: RawTable, reading: Reading) -> list[tuple[str, Unit | None]]:
    """Each column's name and unit: from ``units``, else from the file, else from ``unit``."""
    settings, faults = reading.settings, Faults()

    def given(text: str) -> Unit | None:
        if (unit := parse_unit(text)) is None:
            faults.add(f'{reading.label}: the unit "{text}" is not known. Use {units.EXAMPLES}.')
        return unit

    default = given(settings.unit) if settings.unit else None
    patterns = {plain_name(key).casefold(): given(text) for key, text in settings.units.items()}
    unused, found = set(patterns), []
    for header in raw.names:
        name, unit = split_header(header)
        stem, inner = split_header(name) if unit else (name, None)
        beside = parse_unit(str(raw.units.get(header, "")))
        stated = [u for u in (unit, beside, inner) if u]
        if inner and (_ELEMENT.fullmatch(stem) or inner[:4] == stated[0][:4]):
            name = stem
        elif inner:
            stated.pop()  # part of the name, as in "Turbine 800 kW (pu)"
        names = header.casefold(), name.casefold()
        keys = [k for k in patterns if k in names or any(fnmatchcase(n, k) for n in names)]
        unused -= set(keys)
        if keys:
            stated = [u for u in [patterns[keys[-1]]] if u]
        elif len({u[:4] for u in stated}) > 1:
            both = " and ".join(dict.fromkeys(u.written for u in stated))
            cure = reading.cure("Keep one", "units", {header: stated[-1].written})
            faults.add(f"{reading.place(column=header)}: it has two units, {both}. {cure}")
        elif stated and default and stated[0].ours == default.ours and stated[0][:4] != default[:4]:
            reading.assume(
                f'column "{header}" keeps its own unit, as unit only counts where there is none. '
                f"To overrule it, set {reading.setting('units', {header: default.written})}."
            )
        found.append((name, stated[0] if stated else default))
    for key in sorted(unused):
        faults.add(
            f'{reading.label}: units names no column "{key}". {did_you_mean(key, raw.names)}'
        )
    faults.raise_any()
    return found


def _without_codes(column: Column, raw: RawTable, reading: Reading) -> Column:
    values, given = column.values, reading.settings.missing
    blank = np.isnan(values)
    if blank.all():
        return column
    declared = raw.missing.get(column.header, [])
    column = replace(column, declared_gaps=column.header in raw.missing and not column.unreadable)
    codes = [*declared, *(given or [])]
    low, high = np.nanmin(values), np.nanmax(values)
    # Unless it is declared, -999 counts as a code only if it lies far beyond the other values.
    if given is None and not declared:
        if low in _CODES and not (values[~np.isin(values, _CODES)] < -500).any():
            codes += _CODES
        if high in _HIGH_CODES and reading.origin != "frame":
            others = values[values < high]
            codes += [high] * bool(len(others) and 0 < others.max() < high / 5)
    if not codes and max(-low, high) < _LARGEST:
        return column
    coded = np.isin(values, codes) | (np.abs(values) >= _LARGEST)
    unreadable = dict(column.unreadable)
    for row in np.flatnonzero(coded)[:10_000].tolist():
        unreadable[row] = f"{values[row]:g} is a code for a missing value"
        if not (declared or given or reading.origin == "frame"):
            unreadable[row] += f" (if it is a reading, set {reading.setting('missing', [])})"
    values[coded] = np.nan
    return replace(column, unreadable=unreadable)


def _on_steps(column: Column, k: int, placed: RowSteps, raw: RawTable, reading: Reading) -> Column:
    """From a value for each row to one for each step."""
    grid = placed.grid
    if placed.stamps is not None:
        own = slice(None) if raw.present is None else raw.present[placed.rows, k]
        stamps, values = placed.stamps[own], column.values[placed.rows[own]]
        column = _with_rises(replace(column, values=values), stamps, grid, raw, reading)
        is_energy = bool(column.unit and column.unit.per_step)
        spans = Spans.between(stamps, placed.marks_ends, counter=column.values is not values)
        return replace(column, values=spans.on_steps(column.values, grid.steps, is_energy))
    if not placed.in_place:
        values = np.full(grid.steps, np.nan)
        values[placed.steps] = column.values[placed.rows]
        column = replace(column, values=values)
    rises = _with_rises(column, np.arange(grid.steps, dtype=np.float64), grid, raw, reading)
    if rises.values is not column.values and placed.marks_ends:
        rises.values[:] = np.roll(rises.values, 1)
    return rises


def _with_rises(
    column: Column, positions: FloatArray, grid: Grid, raw: RawTable, reading: Reading
) -> Column:
    """A declared counter as the energy up to each next reading. ``positions`` are in steps."""
    unit, values, fault = column.unit, column.values, ""
    metered = unit and unit.per_step and unit.ours in (units.MW, units.MVAR, "MVA")
    if metered and reading.settings.cumulative:
        values, restarts, falls = counters.take_rises(values, positions * grid.step_h)
        if len(falls):
            fault = f"the meter runs backwards after {grid.label(int(positions[falls[0]]))}. "
            fault += reading.cure("Fix the reading", "cumulative", False)
        elif len(restarts):
            reading.assume(
                f'the counter "{column.header}" restarts {len(restarts)} times, first after '
                f"{grid.label(int(positions[restarts[0]]))}. Such a step takes the reading after "
                "the restart; what was counted just before it is not in the file."
            )
    elif metered and reading.settings.cumulative is None and raw.may_hold_counters:
        like = counters.resemblance(column.header, values, grid.steps * grid.step_h / 24)
        if like:
            fault = (
                f"the energy {like}. If it is one, set {reading.setting('cumulative', True)}; "
                "if it is the energy of each step, false."
            )
    fault = fault and f"{reading.place(column=column.header)}: {fault}"
    return replace(column, values=values, fault=fault)


def _converted(column: Column, grid: Grid, reading: Reading) -> Column:
    unit, values = column.unit, column.values
    if unit is None or unit[1:4] == (1, 0, False):
        return column
    if not unit.factor:
        per = "MWh" if "mwh" in unit.written.casefold() else "kWh"
        whole = reading.setting("units", {column.header: f"EUR/{per}"})
        fault = (
            f"{reading.place(column=column.header)}: {quoted(unit.written)} is a price, but may be "
            "in a whole currency or in hundredths of one. For a whole one, whichever it is, set "
            f'{whole}; for hundredths, "ct/{per}".'
        )
        return replace(column, fault=fault)
    # Dividing by 1000 gives the very number that the same value in MW would have.
    divisor = round(1 / unit.factor)
    if divisor and 1 / divisor == unit.factor:
        values /= divisor
    else:
        values *= unit.factor
    values += unit.offset
    if unit.per_step:
        values /= grid.step_h
    return column


def _without_open_step(
    placed: RowSteps, lines: IntArray, columns: list[Column], reading: Reading
) -> tuple[Grid, IntArray, list[Column]]:
    """A step's energy lies between two readings, so there is one step fewer than readings."""
    grid = placed.grid
    if grid.steps < 2 or not any(column.unit and column.unit.per_step for column in columns):
        raise reading.fault(
            "cumulative needs two or more readings in a unit of energy. "
            + reading.cure("Name the unit in the header", "unit", "kWh")
        )
    reading.notes.append("Each step's energy is the rise of the register up to the next reading.")
    if placed.stamps is not None:
        return grid, lines, columns
    first = int(placed.marks_ends)
    kept = slice(first, grid.steps - 1 + first)
    shorter = [
        replace(
            c, values=c.values[kept], unreadable={k - first: t for k, t in c.unreadable.items()}
        )
        for c in columns
    ]
    return grid.part(first, grid.steps - 1), lines[kept], shorter


def _shift_late(columns: list[Column], late: list[str], grid: Grid, reading: Reading) -> None:
    moved = [column for column in columns if column.header in late]
    if not moved or reading.settings.stamp or grid.step_ns >= zones.DAY_NS:
        return
    whole_days = (grid.end_ns - grid.start_ns) % zones.DAY_NS == 0
    for column in moved:
        first = column.values[0]
        column.values[:] = np.append(column.values[1:], first if whole_days else np.nan)
    reading.notes.append(
        "Radiation is the mean of the step before its stamp, so it is moved one step earlier."
    )
    if whole_days and any(column.values[-1] for column in moved):
        reading.assume(
            "the file lacks the last step's radiation, so that step takes the first row's, "
            "which is of the same time of day."
        )


def _fill_gaps(columns: list[Column], grid: Grid, reading: Reading) -> None:
    method, filled = reading.settings.gaps, {}
    for column in columns if method != "error" else ():
        missing = np.isnan(column.values)
        if not missing.any() or missing.all():
            continue
        gap = np.cumsum(~missing)
        hours = np.bincount(gap, missing)[gap] * grid.step_h
        steps = np.flatnonzero(missing & (hours <= reading.settings.max_gap_hours + 1e-9))
        known = np.flatnonzero(~missing)
        column.values[steps] = (
            0 if method == "zero" else np.interp(steps, known, column.values[known])
        )
        if len(steps):
            filled[column.header] = steps
    if filled:
        header, steps = next(iter(filled.items()))
        count = sum(map(len, filled.values()))
        reading.assume(
            f"{count} missing value{' was' if count == 1 else 's were'} "
            f"{'set to 0' if method == 'zero' else 'interpolated'}, "
            f'the first in column "{header}" at {grid.label(int(steps[0]))}.'
        )
