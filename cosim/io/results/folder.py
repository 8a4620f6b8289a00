"""Output folders that appear whole or not at all, and never take a user's files with them."""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cosim.errors import InputError
from cosim.io.results.staging import (
    NEW,
    locked,
    recover,
    rename,
    staging_beside,
    swap_contents,
    writing,
)

MANIFEST = ".cosim-files.json"
"""The hash of each file written, which tells our files from a user's."""
STAGING = ".cosim-unfinished"
"""Within a folder that exists, whose parent may be read-only or on another disk."""
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_SUMMARY = "summary.json"
_WINDOWS = os.name == "nt"


@dataclass(frozen=True)
class OutputFolder:
    """A folder that this process alone may replace. ``claim_folder`` gives one."""

    out: Path
    """As the user wrote it, for messages."""
    target: Path
    staging: Path
    earlier: tuple[Path, ...]
    """The other staging folder, if a run that was stopped has left one."""

    @contextmanager
    def replacement(self) -> Iterator[Path]:
        """Yield an empty folder to fill. It replaces ``out`` only if the block ends well."""
        new = self.staging / NEW
        with writing(self.out):
            new.mkdir()
            yield new
            hashes = {name: _sha256(path) for name, path in sorted(_files(new))}
            (new / MANIFEST).write_text(json.dumps(hashes, indent=0), encoding="utf-8")
            _check_replaceable(self.out)
            if self.target.exists():
                # The folder itself stays: it has its own permissions, and a shell may be in it.
                swap_contents(self.staging, self.target, _entries(self.target), _entries(new)[::-1])
            else:
                rename(new, self.target)


@contextmanager
def claim_folder(out: Path) -> Iterator[OutputFolder]:
    """Reserve ``out`` before the work whose results go there, and clear up after killed runs.

    Raises InputError if it cannot be written, is in use, or holds anything but results.
    """
    with ExitStack() as stack:
        with writing(out):
            _check_no_file_above(out.absolute())
            target = Path(os.path.realpath(out))
            inside, beside = target / STAGING, staging_beside(target)
            own, other = (inside, beside) if target.exists() else (beside, inside)
            stack.enter_context(_staged(own, target, out))
            earlier = []
            # A run that began before the folder existed is working beside it.
            with suppress(OSError):
                if other.is_dir():
                    stack.enter_context(_staged(other, target, out))
                    earlier.append(other)
            _check_replaceable(out)
        yield OutputFolder(out, target, own, tuple(earlier))


@contextmanager
def whole_folder(out: Path) -> Iterator[Path]:
    """``claim_folder`` and ``replacement`` in one, for results that are at hand."""
    with claim_folder(out) as claimed, claimed.replacement() as folder:
        yield folder


def check_writable_file(path: Path) -> None:
    """Raise now what ``write_whole_file`` would raise later."""
    with _staged_file(path):
        pass


def write_whole_file(path: Path, data: bytes) -> None:
    """Write one file, so that it is never seen half written."""
    with _staged_file(path) as (new, target):
        new.write_bytes(data)
        if target.exists():
            # Not every disk keeps permissions.
            with suppress(OSError):
                shutil.copymode(target, new)
        new.replace(target)


@contextmanager
def _staged_file(path: Path) -> Iterator[tuple[Path, Path]]:
    with writing(path):
        _check_no_file_above(path.absolute().parent)
        if path.is_file():
            path.open("r+b").close()
        elif path.exists():
            raise InputError(f"{path} is not a file. Name the file to write.")
        target = Path(os.path.realpath(path))
        with _staged(staging := staging_beside(target), target, path):
            (staging / NEW).mkdir()
            yield staging / NEW / target.name, target


@contextmanager
def _staged(staging: Path, target: Path, out: Path) -> Iterator[None]:
    with locked(staging, out):
        recover(staging, target)
        try:
            yield
        finally:
            # What cannot be cleared now is left to the next run.
            with suppress(OSError):
                recover(staging, target)


def _check_no_file_above(path: Path) -> None:
    blocker = next((each for each in (path, *path.parents) if each.exists()), None)
    if blocker is not None and not blocker.is_dir():
        raise InputError(f"{blocker} is a file. Give a folder in its place.")


def _check_replaceable(out: Path) -> None:
    """Raise unless ``out`` is new, empty, or holds only unchanged files that cosim wrote."""
    if not out.exists():
        return
    try:
        written = dict(json.loads((out / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        written = {}
    for name, path in _files(out):
        if name not in written or written[name] != _sha256(path):
            what = "has been edited" if name in written else "is not one of cosim's results"
            raise InputError(
                f"{out} holds {name}, which {what}, so the folder is left as it is. "
                "Choose another folder, or move that file away."
            )
        if _WINDOWS:
            # There, a file that is read-only or open in Excel cannot be replaced.
            path.open("r+b").close()
        elif not os.access(path.parent, os.W_OK, effective_ids=True):
            raise PermissionError(errno.EACCES, f"{path.parent} is read-only")


def _entries(folder: Path) -> list[str]:
    """The summary comes first: it is the first to go and the last to arrive, so that a folder
    is never read as a result while half of it is there.
    """
    names = {path.name for path in folder.iterdir()} - _LITTER - {STAGING}
    return sorted(names, key=lambda name: (name != _SUMMARY, name))


def _files(folder: Path, prefix: str = "") -> Iterator[tuple[str, Path]]:
    """Unlike ``rglob``, this raises for a subfolder that cannot be read."""
    for path in folder.iterdir():
        if path.is_dir() and not path.is_symlink():
            if prefix or path.name != STAGING:
                yield from _files(path, f"{prefix}{path.name}/")
        elif path.name not in _LITTER and path.name != MANIFEST:
            yield prefix + path.name, path


def _sha256(path: Path) -> str:
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
