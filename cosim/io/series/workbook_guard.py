"""Refuses workbooks that would unpack to far more than any real one, before they are opened."""

import io
import zipfile
import zlib

from cosim.errors import InputError
from cosim.io.files import InputFile

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_EXPANSION = 200
"""Real workbooks unpack to 5 to 30 times their size."""
MAX_PARTS = 10_000
_ALWAYS_FINE_BYTES = 20_000_000
OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def is_workbook(file: InputFile) -> bool:
    """By content, as files are often renamed: a zip archive or an old binary Office file."""
    return file.data.startswith((b"PK\x03\x04", OLE_SIGNATURE))


def check_workbook(file: InputFile) -> None:
    """Raise unless this is an .xlsx workbook of a sane size.

    The sizes that the archive declares can be trusted, as ``zipfile`` reads no more than those.
    """
    if file.data.startswith(OLE_SIGNATURE):
        raise InputError(
            f"{file.name}: this is an old .xls workbook, or one with a password. "
            "Save it as .xlsx without a password."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            _check_sizes(file, archive.infolist())
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{file.name}: this archive is not an Excel workbook. "
                    "Unpack it, or save it as .xlsx."
                )
            for part in archive.infolist():
                if part.filename.endswith((".xml", ".rels")):
                    with archive.open(part) as stream:
                        _check_prolog(file, stream.read(65_536))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"{file.name}: the workbook is damaged ({error}). Save it again as .xlsx."
        ) from error


def unpacked_limit(packed_bytes: int) -> int:
    return min(MAX_UNPACKED_BYTES, max(_ALWAYS_FINE_BYTES, MAX_EXPANSION * packed_bytes))


def _check_sizes(file: InputFile, parts: list[zipfile.ZipInfo]) -> None:
    unpacked = sum(part.file_size for part in parts)
    limit = unpacked_limit(len(file.data))
    if unpacked > limit:
        raise InputError(
            f"{file.name}: the workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit for a "
            f"file of its size is {limit / 1e6:,.0f} MB. Save the data that you need as CSV."
        )
    if len(parts) > MAX_PARTS:
        raise InputError(
            f"{file.name}: the workbook has {len(parts):,} parts, and the limit is {MAX_PARTS:,}. "
            "Copy the sheets that you need to a new workbook."
        )


def _check_prolog(file: InputFile, start: bytes) -> None:
    """XML entities are a second way to expand, and no spreadsheet program writes them."""
    if b"<!DOCTYPE" in start.replace(b"\0", b""):
        raise InputError(
            f"{file.name}: the workbook declares XML entities, which could expand without limit. "
            "Save it again from a spreadsheet program."
        )
