"""A text file's encoding and separator, and its lines as cells."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from cosim.io.series.limits import MAX_LINE_CHARACTERS
from cosim.io.series.numbers import marks_of
from cosim.io.series.reading import Reading
from cosim.io.series.stamps import split_stamp

Row = tuple[int, list[str]]
"""A line's number and its cells."""

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MAX_LINES_IN_CELL = 8
_LITTER = "\ufeff\u200b\x1a\0"


def find_encoding(data: bytes, reading: Reading) -> str:
    if name := reading.settings.encoding:
        try:
            "".encode(name)
            b"a".decode(name, "ignore")
        except (LookupError, ValueError) as error:
            raise reading.fault(
                f'there is no encoding "{name}". Use a name such as "utf-8" or "cp1252".'
            ) from error
        candidates = [name]
    elif marked := [name for mark, name in _MARKS if data.startswith(mark)]:
        candidates = marked[:1]
    elif (start := data[:2000]).count(0) > len(start) / 4:
        wide = "utf-32" if start.count(0) > len(start) * 0.6 else "utf-16"
        candidates = [wide + ("-be" if start[0] == 0 else "-le")]
    else:
        candidates = ["utf-8", "cp1252", "latin-1"]
    for name in candidates:
        if _decodes(data, name):
            if re.search(r"[\0-\x08]", data[:2000].decode(name, "ignore").rstrip("\0")):
                break
            return name
    raise reading.fault(
        f"this is neither a workbook nor {candidates[0].removesuffix('-sig').upper()} text. "
        + reading.cure("Save it as CSV in UTF-8", "encoding", "cp1252")
    )


def _decodes(data: bytes, encoding: str) -> bool:
    decoder, piece = codecs.getincrementaldecoder(encoding)(), 1 << 22
    try:
        for start in range(0, len(data), piece):
            decoder.decode(data[start : start + piece], start + piece >= len(data))
    except UnicodeError:
        return False
    return True


def lines_of(data: bytes, encoding: str, reading: Reading) -> Iterator[tuple[int, str]]:
    """Numbered lines that are not blank, decoded as they are needed."""
    stream = io.TextIOWrapper(io.BytesIO(data), encoding)
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_CHARACTERS), ""), 1):
        if len(line) == MAX_LINE_CHARACTERS:
            raise reading.fault(
                f"the line is over the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Give one line for each step.",
                number,
            )
        if line := line.strip(f"\n {_LITTER}"):
            yield number, line


def find_separator(lines: Iterator[tuple[int, str]], reading: Reading) -> str:
    """The one that cuts the most numbers and time stamps out of the last of the first lines."""
    if given := reading.settings.separator:
        return {"tab": "\t", "space": " "}.get(given, given)
    head = [line[:1000] for _, line in islice(lines, 120)]
    if head and (declared := re.match(r'"?sep=([,;|\t])', head[0], re.IGNORECASE)):
        return declared[1]
    sample = [line for line in head if re.search(r"\d", line)][-40:]

    def score(separator: str) -> float:
        shares = []
        for line in sample:
            cells = split_line(line, separator)
            filled = [cell for cell in cells[:20] if cell.strip()]
            known = sum(bool(marks_of(cell) or split_stamp(cell)) for cell in filled)
            shares.append(known / len(filled) if filled and len(cells) > 1 else 0)
        # Spaces also stand inside cells, so they have to be clearly better.
        return sum(shares) * (0.7 if separator == " " else 1)

    # Footers may outnumber a short table's rows, so any evidence counts. None means one column.
    best = max(SEPARATORS, key=score)
    whole = sum(bool(marks_of(line)) for line in sample)
    titles = [line for line in head if not marks_of(line)]
    one_column = whole > len(sample) / 2 and titles and not any(best in line for line in titles)
    return ";" if one_column or not score(best) else best


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
        return _rejoined(cells)
    if '"' not in line:
        return line.split(separator)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    # A spreadsheet that took each line for one cell saves it in quotes.
    if len(cells) == 1 and separator in cells[0] and not marks_of(cells[0]):
        return split_line(cells[0], separator) if cells[0] != line else cells
    return cells


def _rejoined(cells: list[str]) -> list[str]:
    """Put back together a date and its time, and a name and its unit."""
    joined: list[str] = []
    for cell in cells:
        if joined and (
            cell[:1] in ("(", "[")
            or (":" in cell and (stamp := split_stamp(f"{joined[-1]} {cell}")) and stamp.date)
        ):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def rows_of(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    """A cell in quotes may span a few lines, but a stray quote cannot swallow the file."""
    opens = re.compile(rf'(?:^|{re.escape(separator)}) *"[^"]*$')
    ahead = deque[tuple[int, str]]()
    while item := ahead.popleft() if ahead else next(lines, None):
        number, line = item
        if '"' in line and line.count('"') % 2 and opens.search(line.replace('""', "")):
            ahead.extend(islice(lines, _MAX_LINES_IN_CELL - len(ahead)))
            closing = next((k for k, (_, text) in enumerate(ahead) if text.count('"') % 2), None)
            if closing is not None:
                line = " ".join([line, *(ahead.popleft()[1] for _ in range(closing + 1))])
        yield number, split_line(line, separator)
