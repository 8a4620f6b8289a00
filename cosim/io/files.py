"""Input files as bytes, so that they can be hashed, sent to a worker and kept with a result."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath, PurePosixPath

from cosim.errors import InputError, did_you_mean
from cosim.io.trees import normalised

MAX_FILE_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class InputFile:
    name: str
    """As the user wrote it, for messages."""
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path, name: str | None = None) -> "InputFile":
        name = str(path) if name is None else name
        try:
            if not path.is_file():
                raise InputError(f"{name}: {_not_a_file(path)}")
            if (size := path.stat().st_size) > MAX_FILE_BYTES:
                raise InputError(
                    f"{name}: the file has {size / 1e9:.1f} GB, and the limit is "
                    f"{MAX_FILE_BYTES / 1e9:g} GB. Split it, or leave out what is not needed."
                )
            return cls(name, path.read_bytes())
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{name}: the file cannot be read ({getattr(error, 'strerror', error)}). "
                "Check its permissions, and close any program that has it open."
            ) from error

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def _not_a_file(path: Path) -> str:
    if path.exists():
        return "this is not a file. Name the file itself."
    beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
    hint = did_you_mean(path.name, beside) if beside else "Check the path."
    return f"there is no such file in {path.parent.resolve()}. {hint}"


class Files:
    """The files that a study names: from ``contents`` if there, or else from ``folder``."""

    def __init__(self, folder: Path | None, contents: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self._known = {name: InputFile(name, data) for name, data in (contents or {}).items()}
        self.used: dict[str, bytes] = {}
        self._given = {normalised(name): name for name in self._known}
        self._given = {path.casefold(): name for path, name in self._given.items()} | self._given

    def get(self, name: str) -> InputFile:
        self.used[name] = (file := self.peek(name)).data
        return file

    def peek(self, name: str) -> InputFile:
        """The file, without counting it as used."""
        if name not in self._known:
            if self.folder is None:
                raise InputError(f"{name}: this file did not come with the study.")
            # A study written on Windows also runs elsewhere.
            self._known[name] = InputFile.read(self.folder / name.replace("\\", "/"), name)
        return self._known[name]

    def size(self, name: str) -> int:
        """In bytes, of a file that was found, without reading it."""
        if name in self._known or self.folder is None:
            return len(self.peek(name).data)
        return (self.folder / name).stat().st_size

    def find(self, path: str) -> str | None:
        """The name of the file at a normalised path, in any letter case, as on Windows."""
        if path in self._given:
            return self._given[path]
        found = None if self.folder is None else _spelling_on_disk(self.folder, path)
        return found or self._given.get(path.casefold())


def _spelling_on_disk(folder: Path, path: str) -> str | None:
    steps: list[str] = []
    try:
        for step in PurePath(path).parts:
            parent = folder.joinpath(*steps)
            if not (parent / step).exists():
                fits = [p.name for p in parent.iterdir() if p.name.casefold() == step.casefold()]
                if not fits:
                    return None
                step = min(fits)
            steps.append(step)
        return PurePath(*steps).as_posix() if folder.joinpath(*steps).is_file() else None
    except (OSError, ValueError):
        return None


class LazyFiles(Mapping[str, bytes]):
    """Files of which some are made on first use. Writing a year's profiles as text takes far
    longer than simulating them, and a study that is never saved has no need of it."""

    def __init__(
        self, made: Mapping[str, bytes], makers: Mapping[str, Callable[[], bytes]]
    ) -> None:
        self._files: dict[str, bytes | Callable[[], bytes]] = {**made, **makers}

    def __getitem__(self, name: str) -> bytes:
        if not isinstance(file := self._files[name], bytes):
            file = self._files[name] = file()
        return file

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)
