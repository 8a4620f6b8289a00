"""The hidden folder in which output is prepared, and the lock that keeps it to one process."""

import errno
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cosim.errors import InputError

NEW, READY, OLD = "new", "ready", "old"
"""Within a staging folder: output being written, output being moved in, and what it replaces."""
_LOCK = "lock"
_LOCK_WAIT_S = 0.5
"""Long enough for a process that is just leaving."""
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP}
_RENAME_WAITS_S = (0.05, 0.2, 0.75)


def staging_beside(target: Path) -> Path:
    return target.parent / f".{target.name}.unfinished"


@contextmanager
def locked(staging: Path, out: Path) -> Iterator[None]:
    """Make ``staging`` and hold it. The system frees the lock of a process that is killed.

    Folders come from ``mkdir`` and never from ``tempfile``, whose private permissions would stay
    with the files on Windows. Those that are empty at the end are removed again.
    """
    made = [staging, *(parent for parent in staging.parents if not parent.exists())]
    with ExitStack() as stack:
        for folder in reversed(made):
            stack.callback(_remove_if_empty, folder)
        staging.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(staging / _LOCK, timeout=_LOCK_WAIT_S))
        except Timeout as error:
            raise InputError(
                f"{out} is being written by another run of cosim. "
                "Wait for that run to end, or choose another place."
            ) from error
        except OSError as error:
            # Some network drives have no locks, and must still take results.
            if error.errno not in _NO_LOCKS:
                raise
        try:
            yield
        finally:
            # While it is still held. Windows refuses that, and there the library removes it.
            with suppress(OSError):
                (staging / _LOCK).unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def swap_contents(staging: Path, target: Path, leaving: list[str], coming: list[str]) -> None:
    """Move entries out of ``target``, and others in from NEW, or else change nothing.

    The renaming of NEW to READY tells ``recover`` which way to go if the process is stopped.
    """
    (staging / OLD).mkdir()
    moves = [
        *((target / name, staging / OLD / name) for name in leaving),
        (staging / NEW, staging / READY),
        *((staging / READY / name, target / name) for name in coming),
    ]
    for done, (source, destination) in enumerate(moves):
        try:
            rename(source, destination)
        except OSError:
            for origin, moved in reversed(moves[:done]):
                rename(moved, origin)
            raise


def recover(staging: Path, target: Path) -> None:
    """Finish or undo a swap that was cut short, and then remove all that was staged."""
    new, ready, old = staging / NEW, staging / READY, staging / OLD
    whole = ready if ready.is_dir() else old if old.is_dir() and new.is_dir() else None
    if whole is not None and target.is_dir():
        for path in list(whole.iterdir()):
            if not (target / path.name).exists():
                rename(path, target / path.name)
    for folder in (old, ready, new):
        if folder.exists():
            shutil.rmtree(folder)


def rename(source: Path, destination: Path) -> None:
    """On Windows, a virus scanner or the indexer holds each new file for a moment."""
    for wait_s in _RENAME_WAITS_S:
        with suppress(PermissionError):
            source.rename(destination)
            return
        time.sleep(wait_s)
    source.rename(destination)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Check its permissions and the "
            "free space, and close any of its files that are open, or choose another place."
        ) from error
