"""Formats that are recognised only so that the error can name them."""

import re

from cosim.io.series.reading import Reading

_EXPORT = "Export the series as CSV."
_SAVE = "Open it in a spreadsheet program, and save it as .xlsx."
_SIGNATURES = (
    (rb"%PDF", "a PDF document", "Download the data as CSV or Excel."),
    (rb"PAR1", "a Parquet file", _EXPORT),
    (rb"ARROW1", "a Feather file", _EXPORT),
    (rb"\x89HDF", "an HDF5 or NetCDF file", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"GRIB", "a GRIB file", _EXPORT),
    (rb"MATLAB \d", "a MATLAB file", _EXPORT),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"\x93NUMPY", "a NumPy file", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _EXPORT),
    (rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|.{257}ustar", "a non-zip archive", "Unpack it."),
    (rb"PK.{28}mimetypeapplication/vnd.oasis", "an OpenDocument file", _SAVE),
    (rb"\W{0,9}100\W{1,3}NEM13", "a NEM13 file of meter totals", "Ask for NEM12 interval data."),
    (rb"\W{0,9}UN[AB].{0,300}MSCONS", "an EDIFACT MSCONS message", "Ask for the data as CSV."),
    (rb" ?\d{5} .{22} [A-Z]{2} +-?\d+ [NS] [ \d]\d [ \d]\d [EW]", "a TMY2 file", "Take its EPW."),
)  # fmt: skip
_MARKUP = (
    ("_MarketDocument", "an ENTSO-E XML document", "Take the platform's CSV export."),
    ("<Workbook", "an Excel 2003 XML workbook", _SAVE),
    ("(?i)<html", "a web page", "Download the data itself, which may need a login."),
    (r"^<\?xml|xmlns", "XML other than Green Button", _EXPORT),
)


def refuse_unread(data: bytes, reading: Reading) -> None:
    for signature, kind, cure in _SIGNATURES:
        if re.match(signature, data[:2000], re.DOTALL):
            raise reading.fault(f"this is {kind}, which cosim does not read. {cure}")


def refuse_markup(start: str, reading: Reading) -> None:
    for signature, kind, cure in _MARKUP if start.startswith("<") else ():
        if re.search(signature, start):
            raise reading.fault(f"this is {kind}, which cosim does not read. {cure}")
