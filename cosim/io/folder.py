"""Output folders that appear whole or not at all, and never take a user's files with them."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError

MANIFEST = ".cosim-files.json"
"""The hash of each file written, which tells our files from a user's."""
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", MANIFEST}


def _hashes(folder: Path) -> Iterator[tuple[str, str]]:
    for path in folder.rglob("*"):
        if path.name in _LITTER or (path.is_dir() and not path.is_symlink()):
            continue
        digest = ""
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
        yield path.relative_to(folder).as_posix(), digest


def check_replaceable(out: Path) -> None:
    """Raise unless ``out`` is new, empty, or holds only unchanged files that cosim wrote."""
    try:
        blocker = next(path for path in (out, *out.absolute().parents) if path.exists())
        if not blocker.is_dir():
            raise InputError(f"{blocker} is a file. Give a folder as --out.")
        try:
            written = dict(json.loads((out / MANIFEST).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            written = {}
        foreign = next((name for name, digest in _hashes(out) if written.get(name) != digest), None)
    except OSError as error:
        raise _unwritable(out, error) from error
    if foreign is not None:
        what = "has been edited" if foreign in written else "is not one of cosim's results"
        raise InputError(
            f"{out} holds {foreign}, which {what}, so the folder is left as it is. "
            "Choose another folder, or move that file away."
        )


@contextmanager
def whole_folder(out: Path) -> Iterator[Path]:
    """Yield an empty folder to fill. It replaces ``out`` only if the block ends well."""
    check_replaceable(out)
    target, stage = out.resolve(), None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".cosim-", dir=target.parent))
        new, old = stage / "new", stage / "old"
        new.mkdir()
        yield new
        manifest = json.dumps(dict(sorted(_hashes(new))), indent=0)
        (new / MANIFEST).write_text(manifest, encoding="utf-8")
        check_replaceable(out)
        if Path.cwd().is_relative_to(target):
            # The shell is standing in it, so the folder itself has to stay.
            old.mkdir()
            moves = [(path, old / path.name) for path in target.iterdir()]
            moves += [(path, target / path.name) for path in new.iterdir()]
        else:
            moves = [(target, old)] * target.exists() + [(new, target)]
        _move_all(moves)
    except OSError as error:
        raise _unwritable(out, error) from error
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


def write_whole_file(path: Path, data: bytes) -> None:
    """Write one file, so that it is never seen half written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".cosim-", dir=path.parent) as stage:
            (Path(stage) / "new").write_bytes(data)
            (Path(stage) / "new").replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written ({error.strerror or error}). "
        "Close any of its files that are open, or choose another place."
    )
