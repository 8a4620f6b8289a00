"""Zipped downloads, unpacked in memory and within limits."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from cosim.errors import InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.series.reading import Reading, quoted
from cosim.io.series.workbook_guard import MAX_PARTS, unpacked_limit

_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_NO_DATA = re.compile(
    r"(?:^|/)(?:\.|__MACOSX/|read.?me|licen[cs]e|metadat)|\.(?:pdf|docx?|html?|md|xslt?|xsd|png|jpg)$",
    re.IGNORECASE,
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


def unpack(file: InputFile, reading: Reading) -> InputFile:
    """The file in an archive, or the file itself if it is a workbook or no archive."""
    try:
        inner = _unpacked(file, reading)
        if inner is file and reading.settings.member is not None:
            raise reading.fault("this is no zip archive, so member has no effect. Remove it.")
        if inner is not file and _is_archive(inner.data):
            raise reading.fault("this is an archive inside an archive. Unpack the outer one.")
    except InputError:
        raise
    except _DAMAGE as error:
        raise reading.fault(
            f"the archive or workbook is damaged ({error}). Download or save it again."
        ) from error
    return inner


def _is_archive(data: bytes) -> bool:
    if not data.startswith(_ZIP):
        return data.startswith(_GZIP)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist())


def _unpacked(file: InputFile, reading: Reading) -> InputFile:
    if not _is_archive(file.data):
        return file
    limit, stream = unpacked_limit(len(file.data)), io.BytesIO(file.data)
    too_large = (
        f"it unpacks to more than {limit / 1e6:,.0f} MB, the limit for an archive of its size. "
        "Unpack it yourself, if you trust it."
    )
    if file.data.startswith(_GZIP):
        with gzip.open(stream) as packed:
            data = packed.read(limit + 1)
        if len(data) > limit:
            raise reading.fault(too_large)
        return InputFile(file.name, data)
    with zipfile.ZipFile(stream) as archive:
        part = _choose([part for part in archive.infolist() if not part.is_dir()], reading)
        reading.label += f", {quoted(part.filename, 200)}"
        if part.file_size > limit:
            raise reading.fault(too_large)
        # The other methods unpack a whole block at once, however large it turns out.
        if part.flag_bits & 1 or part.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise reading.fault("it has a password or an unusual compression. Unpack it yourself.")
        with archive.open(part) as member:
            return InputFile(reading.label, member.read(part.file_size + 1))


def _choose(parts: list[zipfile.ZipInfo], reading: Reading) -> zipfile.ZipInfo:
    if len(parts) > MAX_PARTS:
        raise reading.fault(f"it holds over {MAX_PARTS:,} files. Unpack the one that you need.")
    if (wanted := reading.settings.member) is None:
        found = [part for part in parts if not _NO_DATA.search(part.filename)]
    else:
        key = wanted.replace("\\", "/").casefold()
        found = [part for part in parts if part.filename.casefold() == key]
        found = found or [p for p in parts if PurePosixPath(p.filename).name.casefold() == key]
        if not found:
            hint = did_you_mean(wanted, [part.filename for part in parts])
            raise reading.fault(f'the archive holds no file "{wanted}". {hint}')
    if not found:
        raise reading.fault("the archive holds no file of data. Download it again.")
    if len(found) > 1:
        listed = ", ".join(quoted(part.filename, 200) for part in found[:12])
        raise reading.fault(
            f"the archive holds {len(found)} files: {listed}{', ...' * (len(found) > 12)}. "
            f"Choose one with {reading.setting('member', found[0].filename)}."
        )
    return found[0]
