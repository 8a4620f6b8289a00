"""A table in HTML, which is what many portals hand out under the name .xls."""

import re
from html.parser import HTMLParser

from cosim.io.series.limits import MAX_COLUMNS, MAX_WORKBOOK_CELLS
from cosim.io.series.reading import Reading
from cosim.io.series.text import Row


def is_html_table(start: str) -> bool:
    return start.startswith("<") and bool(re.search(r"(?i)<t[dh][\s>]", start))


def html_rows(text: str, reading: Reading) -> list[Row]:
    parser = _TableParser(reading)
    with reading.parsing("HTML", AssertionError):
        parser.feed(text)
    reading.row_word = "row"
    reading.notes.append("A table in HTML.")
    return [(k, [c.strip() for c in cells]) for k, cells in enumerate(parser.rows, 1) if cells]


class _TableParser(HTMLParser):
    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self.reading, self.rows, self.count = reading, list[list[str]](), 0
        self.open: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.open = None
        elif tag in ("td", "th") and self.rows:
            span = max(1, min(int(dict(attrs).get("colspan") or 1), MAX_COLUMNS))
            self.open, self.count = len(self.rows[-1]), self.count + span
            if self.count > MAX_WORKBOOK_CELLS:
                raise self.reading.fault(
                    f"the table is over the limit of {MAX_WORKBOOK_CELLS:,} cells. Save it as CSV."
                )
            self.rows[-1] += [""] * span
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.open = None

    def handle_data(self, data: str) -> None:
        if self.open is not None:
            self.rows[-1][self.open] += data
