"""Rows of cells as numbers and times, in one pass and with little memory."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cosim.io.series.day_rows import find_day_steps
from cosim.io.series.layout import HEAD_ROWS, SUMMARY, Layout, find_layout, is_comment, kind_of
from cosim.io.series.limits import check_size
from cosim.io.series.numbers import (
    find_decimal_mark,
    is_ambiguous,
    is_empty,
    is_plainly_grouped,
    marks_of,
    parse_number,
)
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading, quoted
from cosim.io.series.stamps import split_stamp
from cosim.io.series.text import Row
from cosim.io.series.time_columns import parse_times
from cosim.model.arrays import FloatArray, IntArray

_KEPT_TEXTS = 20
_BLOCK_VALUES = 200_000


class CellRows(NamedTuple):
    again: Callable[[], Iterable[Row]]
    """Starts a new pass over the file."""
    most: int
    mark: str | None = None
    """The decimal mark, if the file leaves no choice."""


def read_cells(
    rows: CellRows, reading: Reading, usual_mark: str | None = None
) -> tuple[RawTable, Layout]:
    """Any table, with its rows and columns as they stand."""

    def filled() -> Iterator[Row]:
        return (row for row in rows.again() if row[1][0].strip() or any(map(str.strip, row[1])))

    head: list[Row] = []
    for row in islice(filled(), HEAD_ROWS):
        check_size(reading.label, 1, len(row[1]))
        head.append(row)
        if len(head) >= 40 and len(row[1]) > 500:
            break
    layout = find_layout(head, reading)
    check_size(reading.label, rows.most, len(layout.numbers))
    names = [layout.names[k] for k in layout.numbers]
    day = find_day_steps(names, reading)
    if day and day.sure:
        # The day on which the clocks go forward may stop an hour early.
        last = next(iter(day.columns.values()))[day.per_day * 23 // 24 - 1]
        layout = replace(layout, last_filled=min(layout.last_filled, layout.numbers[last]))
    pick, width = itemgetter(*layout.numbers, 0), len(layout.names)

    def body() -> Iterator[Row]:
        return _Body(layout, reading).rows(islice(filled(), layout.first, None))

    mark = reading.settings.decimal or rows.mark
    mark = mark or find_decimal_mark(
        ((n, pick(row)[:-1]) for n, row in body()), reading, usual_mark
    )
    numbers = _Numbers(layout, mark, rows.most)
    stamps: list[list[str]] = [[] for _ in layout.time]
    lines = []
    for line, cells in body():
        numbers.add(line, pick(cells)[:-1])
        lines.append(line)
        for column, k in zip(stamps, layout.time, strict=True):
            column.append(cells[k])
    if not lines:
        raise reading.fault("the table has no rows. Give one row for each step.")
    values, numbered = numbers.finish(reading), np.array(lines, dtype=np.int64)
    values, numbered = _without_totals(values, numbered, stamps, reading)
    if not layout.time:
        _check_unbroken(numbered, reading)
        if reading.settings.step_minutes is None and len(lines) not in (1, 24, 8760, 8784):
            raise reading.fault(
                f"no column tells the time of its {len(lines)} rows. "
                + reading.cure("Add one, with a row for each step", "step_minutes", 60)
            )
    time_names = [layout.names[k] for k in layout.time]
    reading.notes.append(
        f"Data in {reading.row_word}s {numbered[0]} to {numbered[-1]}"
        + (", with decimal commas" if mark == "," else "")
        + (f"; time from {', '.join(map(quoted, time_names))}." if time_names else ".")
    )
    first_line, first_cells = head[layout.first]
    first_cells = first_cells + [""] * width
    units = {**layout.units, **layout.suffixes}

    def cells_of(wanted: Sequence[str]) -> dict[str, list[str]]:
        found = {layout.names.index(name): list[str]() for name in wanted}
        for _, cells in islice(body(), len(numbered)):
            for k, column in found.items():
                column.append(sys.intern(cells[k].strip()))
        return {layout.names[k]: column for k, column in found.items()}

    table = RawTable(
        names=names,
        values=values,
        times=parse_times(time_names, stamps, numbered, reading, bool(day and day.sure)),
        lines=numbered,
        units={layout.names[k]: unit for k, unit in units.items() if k in layout.numbers},
        unreadable=numbers.unreadable,
        texts={layout.names[k]: (first_line, first_cells[k].strip()) for k in layout.texts},
        preamble=layout.preamble,
        cells_of=cells_of,
    )
    return table, layout


@dataclass
class _Body:
    """Tells rows of data from remarks, totals and footers."""

    layout: Layout
    reading: Reading

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        layout = self.layout
        width, key = len(layout.names), (layout.time or layout.numbers)[0]
        recognise = split_stamp if layout.stamped else marks_of
        header = [cell.strip() for cell in layout.header]
        strays: list[Row] = []
        for line, cells in rows:
            count = len(cells)
            cells = cells + [""] * (width - count) if count < width else cells
            if not recognise(cells[key]) and not self._is_broken_data(cells):
                if [cell.strip() for cell in cells[: len(header)]] != header or not header:
                    strays = [*strays[-20:], (line, cells)]
                continue
            for stray in strays:
                self._check_stray(*stray)
            strays = []
            if count != width:
                self._check_length(line, cells, count)
            yield line, cells

    def _is_broken_data(self, cells: list[str]) -> bool:
        """Numbers beside a stamp that is blank or mistyped, which is then reported."""
        key = cells[(self.layout.time or self.layout.numbers)[0]].strip()
        if is_comment(cells) or any(SUMMARY.match(cell) for cell in cells[:3]):
            return False
        if not self.layout.time and kind_of(key) == " ":
            return True
        counted = sum(bool(marks_of(cells[k])) for k in self.layout.numbers)
        labelled = re.match(r"[^\W\d_]{4}", key) and not re.search(r"\d:\d", key)
        return counted > len(self.layout.numbers) / 2 and not (labelled and self.layout.time)

    def _check_stray(self, line: int, cells: list[str]) -> None:
        """A remark may stand inside a table, whose times will show any loss; new names may not."""
        numbers = self.layout.numbers
        named = sum(kind_of(cells[k]) == "x" for k in numbers) > len(numbers) / 2
        if named and not is_comment(cells) and self.layout.time:
            raise self.reading.fault(
                "a second table with other column names begins here. Give each its own file.", line
            )

    def _check_length(self, line: int, cells: list[str], count: int) -> None:
        """A cell too few or too many shifts the others into wrong columns."""
        width = len(self.layout.names)
        if count > width:
            wrong = any(map(marks_of, cells[width:]))
        else:
            wrong = self.reading.row_word == "line" and count <= self.layout.last_filled
        if wrong:
            raise self.reading.fault(
                f"the row has {count} cells, but the table has {width} columns. "
                "Give it one cell for each column.",
                line,
            )


class _Numbers:
    """Gathers rows into an array whose columns are contiguous."""

    def __init__(self, layout: Layout, mark: str, most_rows: int) -> None:
        self.mark, self.other = mark, "," if mark == "." else "."
        self.names = [layout.names[k] for k in layout.numbers]
        self.suffixes = [layout.suffixes.get(k, "") for k in layout.numbers]
        self.values = np.empty((most_rows, len(self.names)), order="F")
        self.block = np.empty((max(1, _BLOCK_VALUES // len(self.names)), len(self.names)))
        self.stored = self.waiting = 0
        self.unreadable: dict[int, dict[int, str]] = {}
        self.grouped: dict[int, tuple[int, str]] = {}
        self.settled = False

    def add(self, line: int, cells: tuple[str, ...]) -> None:
        try:
            if self.mark == ".":
                self.block[self.waiting] = cells
            elif "." in (joined := "\0".join(cells)):
                raise ValueError
            else:
                self.block[self.waiting] = joined.replace(",", ".").split("\0")
        except ValueError:
            self.block[self.waiting] = [self._parse(line, k, cell) for k, cell in enumerate(cells)]
        self.waiting += 1
        if self.waiting == len(self.block):
            self._store()

    def _parse(self, line: int, column: int, cell: str) -> float:
        if self.other not in cell:
            try:
                return float(cell.replace(",", ".")) if cell else np.nan
            except ValueError:
                pass
        elif column not in self.grouped and is_ambiguous(cell):
            self.grouped[column] = line, cell.strip()
        elif not self.settled:
            self.settled = is_plainly_grouped(cell, self.mark)
        value = parse_number(cell, self.mark, self.suffixes[column])
        if value != value and cell.strip():
            kept = self.unreadable.setdefault(column, {})
            if len(kept) < _KEPT_TEXTS:
                kept[self.stored + self.waiting] = cell.strip()
        return value

    def _store(self) -> None:
        block = self.block[: self.waiting]
        block[np.isinf(block)] = np.nan
        self.values[self.stored : self.stored + self.waiting] = block
        self.stored, self.waiting = self.stored + self.waiting, 0

    def finish(self, reading: Reading) -> FloatArray:
        self._store()
        values = self.values[: self.stored]
        for column, kept in list(self.unreadable.items()):
            if all(map(is_empty, kept.values())) and np.isnan(values[:, column]).all():
                del self.unreadable[column]
        # Among 0.5 and 0.7, a hand-typed 1,234 is hardly a thousand.
        for column, (line, cell) in self.grouped.items():
            if not (reading.settings.decimal or self.settled) and (values[:, column] % 1 > 0).any():
                raise reading.fault(
                    f'{quoted(cell)} may have a decimal mark, but other cells use "{self.mark}". '
                    + reading.cure("Use one mark throughout", "decimal", self.mark),
                    line,
                    self.names[column],
                )
        return values


def _without_totals(
    values: FloatArray, lines: IntArray, stamps: list[list[str]], reading: Reading
) -> tuple[FloatArray, IntArray]:
    """A last row with no time and no label is left out if it holds the sums of the columns."""
    if len(values) > 2 and stamps and not any(column[-1].strip() for column in stamps):
        last, sums = values[-1], np.nansum(values[:-1], axis=0)
        if (np.isclose(last, sums, rtol=1e-3) | np.isnan(last)).all():
            reading.assume(f"{reading.row_word} {lines[-1]} is left out, as it holds the sums.")
            for column in stamps:
                column.pop()
            return values[:-1], lines[:-1]
    return values, lines


def _check_unbroken(lines: IntArray, reading: Reading) -> None:
    """With no times to tell, a skipped line could be a lost step."""
    spacing = np.diff(lines)
    if len(spacing) and (broken := spacing != spacing.min()).any():
        raise reading.fault(
            "this holds no number, and the file has no times that would show whether a step is "
            f"missing. Fill in or delete the {reading.row_word}.",
            lines[broken.argmax()] + spacing.min(),
        )
