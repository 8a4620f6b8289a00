"""Where the table lies among a file's titles and notes, and what its columns hold."""

import re
from collections import Counter
from dataclasses import dataclass

from cosim.errors import did_you_mean
from cosim.io.series.numbers import is_empty, marks_of, unit_in
from cosim.io.series.reading import Reading, plain_name, quoted
from cosim.io.series.stamps import split_stamp
from cosim.io.series.text import Row
from cosim.io.series.time_columns import find_time_columns, is_time_word
from cosim.io.series.units import parse_unit

HEAD_ROWS = 200
"""The table has to begin within this many rows that are not blank."""
SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub)?tota+l|sum|gesamt|som|mean|average|avg|mittel|moyenne|m[ae]di"
    r"|promedio|durchschnitt|min|max|count)",
    re.IGNORECASE,
)
_NUMBER, _STAMP, _TEXT, _EMPTY = "ntx "
_METER_NUMBER = re.compile(r"[\s='\"]*(?!1\d{15}(?:\d{3})?\b)\d{16,}[\s\"]*")
"""Too long for a reading, and no Unix time in micro- or nanoseconds."""
_SAMPLE_CELLS = 40_000


@dataclass(frozen=True)
class Layout:
    first: int
    """The position of the first row of data among the rows."""
    header: list[str]
    """As written, or empty if there is none."""
    names: list[str]
    units: dict[int, str]
    """From a row of units."""
    suffixes: dict[int, str]
    """Units that stand in the cells."""
    time: list[int]
    numbers: list[int]
    texts: list[int]
    last_filled: int
    """The last column of numbers that is not blank."""
    stamped: bool
    """Whether the first time column holds dates or clock times, and not numbers."""
    preamble: str


def kind_of(cell: str) -> str:
    if marks_of(cell):
        return _NUMBER
    return _EMPTY if is_empty(cell) else _STAMP if split_stamp(cell) else _TEXT


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "//")) and not re.match(r"#+$|#\S+[!?]$", cells[0])


def find_layout(head: list[Row], reading: Reading) -> Layout:
    # A wide table shows its shape in its first columns.
    shapes = [
        "" if is_comment(cells) else "".join(map(kind_of, cells[:60])).rstrip() for _, cells in head
    ]
    first, shape = _first_row(head, shapes, reading)
    header, units, top = _header(head, first, shape, reading)
    sample = [cells for (_, cells), s in zip(head[first:], shapes[first:], strict=True) if s]
    like = [cells for cells in sample if _fits("".join(map(kind_of, cells[:60])), shape)]
    sample = (like or sample)[: max(3, _SAMPLE_CELLS // len(head[first][1]))]
    width = max(len(header), len(head[first][1]) if header else max(map(len, sample)))
    if header and len(header) == len(sample[0]) - 1 and _lacks_corner(header, sample[0], shape):
        header = ["", *header]
    names = [plain_name(cell).lstrip("'") for cell in header] + [""] * (width - len(header))
    columns = [[cells[k] for cells in sample if k < len(cells)] for k in range(width)]
    kinds = [_column_kind(cells) for cells in columns]
    if header and any(kinds[k] == _NUMBER for k in range(len(header), width)):
        raise reading.fault(
            f"the row has {width} cells, but the header has {len(header)}. Decimal commas in a "
            "file that is separated by commas do this. "
            + reading.cure("Name each column", "separator", ";"),
            head[first][0],
        )
    shown = [name or f"column_{k + 1}" for k, name in enumerate(names)]
    time = _given_time_columns(shown, reading)
    if time is None:
        time = find_time_columns(names, kinds, columns)
        for k in range(width) if not time else ():
            cell = columns[k][0].strip() if columns[k] else ""
            if kinds[k] == _TEXT and (is_time_word(names[k]) or re.search(r"\d:\d", cell)):
                raise reading.fault(
                    f"{quoted(cell)} is not a date or time. "
                    + reading.cure("Write times as 2024-03-01 18:00", "time_column", [])
                    + " That takes the rows as equal steps." * (reading.origin != "frame"),
                    head[first][0],
                    shown[k],
                )
    numbers = [
        k
        for k, kind in enumerate(kinds)
        if k not in time and (kind == _NUMBER or (kind == _EMPTY and names[k]))
    ]
    if not numbers:
        raise reading.fault(
            "there is no column of numbers beside the time. "
            + reading.cure("Give one row for each step", "separator", ";"),
            head[first][0],
        )
    suffixes = {k: unit_in(next(filter(marks_of, columns[k]), "")) for k in numbers}
    return Layout(
        first=first,
        header=header,
        names=shown,
        units=units,
        suffixes={k: unit for k, unit in suffixes.items() if unit},
        time=time,
        numbers=numbers,
        texts=[k for k, kind in enumerate(kinds) if kind in (_TEXT, _STAMP) and k not in time],
        last_filled=max((k for k in numbers if kinds[k] == _NUMBER), default=0),
        stamped=bool(time) and kinds[time[0]] == _STAMP,
        preamble="\n".join(",".join(cells) for _, cells in head[:top]),
    )


def _column_kind(cells: list[str]) -> str:
    """Any number makes a column of numbers, so that its other cells are reported."""
    kinds = Counter(map(kind_of, cells))
    if kinds[_NUMBER] and all(map(_METER_NUMBER.fullmatch, cells)):
        return _TEXT
    if kinds[_STAMP] > kinds[_NUMBER]:
        return _STAMP
    return next((kind for kind in (_NUMBER, _TEXT) if kinds[kind]), _EMPTY)


def _key(shape: str) -> int:
    """The column that marks a row of data."""
    return shape.find(_STAMP) if _STAMP in shape else shape.find(_NUMBER)


def _fits(row: str, shape: str) -> bool:
    return row[_key(shape) : _key(shape) + 1] == shape[_key(shape)]


def _first_row(head: list[Row], shapes: list[str], reading: Reading) -> tuple[int, str]:
    """The first row of data, and the kinds of the cells in a usual one."""
    given = reading.settings.header_line
    begin = sum(line <= given for line, _ in head) if given else 0
    weights = Counter[str]()
    for shape in shapes[begin:]:
        if _NUMBER in shape:
            weights[shape] += shape.count(_NUMBER) + 10 * (_STAMP in shape)
    if not head:
        raise reading.fault("it is empty. Give a header, and under it one row for each step.")
    if not weights:
        raise reading.fault(
            f"no table of numbers begins in the first {HEAD_ROWS} {reading.row_word}s. "
            "Give a header, and under it one row for each step."
        )
    shape = weights.most_common(1)[0][0]
    numbers = [k for k, kind in enumerate(shape) if kind == _NUMBER]

    def is_data(k: int) -> bool:
        row = shapes[k].ljust(len(shape))
        counted = sum(row[column] == _NUMBER for column in numbers)
        if _fits(row, shape):
            return counted > 0 or _TEXT not in row or len(head[k][1]) >= len(shape)
        # Under a header, numbers beside a broken stamp are data. Whole numbers may be names.
        whole = all(head[k][1][c].strip().isdigit() for c in numbers if row[c] == _NUMBER)
        under_header = k > 0 and shapes[k - 1].count(_TEXT) >= max(2, len(numbers))
        return counted > len(numbers) / 2 and (under_header or not whole) and len(shape) > 1

    first = shapes.index(shape, begin)
    for k in range(first - 1, begin - 1, -1):
        if shapes[k] and not is_data(k):
            break
        first = k if shapes[k] else first
    return first, shape


def _header(
    head: list[Row], first: int, shape: str, reading: Reading
) -> tuple[list[str], dict[int, str], int]:
    """The names, the units from a row of their own, and how many rows stand above them."""
    given = reading.settings.header_line
    if given == 0:
        return [], {}, first
    numbers = [k for k, kind in enumerate(shape) if kind == _NUMBER]
    above = []
    for k in range(max(0, first - 6), first):
        cells = [cell.strip() for cell in head[k][1]]
        cells[0] = cells[0].lstrip("#").strip()
        named = sum(c < len(cells) and bool(cells[c]) for c in numbers)
        if head[k][0] == given or named > len(numbers) / 2 or (named and k == first - 1):
            above.append((k, cells))
    if given and all(head[k][0] != given for k, _ in above):
        raise reading.fault(
            "this is not just above the data. Give the line of the column names as header_line.",
            given,
        )
    # A remark may stand under the header, but the header itself may be written as one.
    above = [row for row in above if not is_comment(head[row[0]][1])] or above
    if not above:
        last = head[first - 1][1] if first else []
        if last and not is_comment(last) and (len(last) > 1 or shape == _STAMP + _NUMBER):
            return last, {}, first - 1
        return [], {}, first
    units: dict[int, str] = {}
    if len(above) > 1 and head[above[-1][0]][0] != given:
        cells = above[-1][1]
        found = {k: cell for k, cell in enumerate(cells) if parse_unit(cell)}
        filled = sum(not is_empty(cell) for cell in cells[_key(shape) + 1 :])
        bracketed = all(cell[:1] in "([" for cell in cells[_key(shape) + 1 :])
        like_units = len(found) > filled / 2 or not filled or bracketed or (found and not cells[0])
        if like_units and not is_time_word(cells[0]):
            units = found
            above.pop()
    top, header = next((row for row in above if head[row[0]][0] == given), above[-1])
    reading.notes.append(f"Column names in {reading.row_word} {head[top][0]}.")
    upper = [cells for k, cells in above if k == top - 1]
    return _told_apart(header, upper[0], numbers) if upper else header, units, top


def _told_apart(header: list[str], upper: list[str], numbers: list[int]) -> list[str]:
    """Exports of results name the element in one row, and the quantity in the next."""
    names = [header[k] for k in numbers if k < len(header)]
    if len(set(names)) == len(names):
        return header
    return [
        f"{upper[k]} {name}".strip() if k in numbers and k < len(upper) else name
        for k, name in enumerate(header)
    ]


def _lacks_corner(header: list[str], row: list[str], shape: str) -> bool:
    """R writes no name above the row labels."""
    return shape[0] == _STAMP and bool(row[-1].strip()) and not is_time_word(header[0])


def _given_time_columns(names: list[str], reading: Reading) -> list[int] | None:
    if reading.settings.time_column is None:
        return None
    folded, found = [name.casefold() for name in names], []
    for name in reading.settings.time_column:
        if name.casefold() not in folded:
            raise reading.fault(f'there is no time column "{name}". {did_you_mean(name, names)}')
        found.append(folded.index(name.casefold()))
    return found
