"""The files that a script names, found as they would be on its author's machine."""

import posixpath
import re
from collections.abc import Iterator
from itertools import chain

from cosim.errors import InputError
from cosim.io.files import Files, InputFile
from cosim.io.trees import ELSEWHERE, copy_root, is_absolute, normalised

MAX_MODEL_BYTES = 500_000_000
"""Of all files together, counting each as often as it is read."""
MAX_READS = 100_000
_FOLDERS_UP = 3
_LONGEST_END = 20


class ModelFiles:
    def __init__(self, master: str, files: Files, notes: list[str]) -> None:
        self.files, self._notes = files, notes
        self.folder = posixpath.dirname(normalised(master))
        """Where relative paths start. Commands move it, as they move the engine's."""
        self._home, self._copy = self.folder, copy_root(normalised(master))
        self._bytes = self._reads = 0
        self._given_a_drive = False

    def change_folder(self, path: str) -> None:
        self._given_a_drive |= is_absolute(normalised(path))
        self.folder = self._joined(path)

    def find(self, path: str, default_suffix: str = "") -> str | None:
        """The name under which ``files`` has it."""
        path = path.strip().replace("\\", "/")
        exact = self._joined(path)
        suffixes = ["", default_suffix] if default_suffix else [""]
        may_have_moved = is_absolute(path) or self._given_a_drive or self._copy
        moved = self._moved(exact if is_absolute(exact) else path) if may_have_moved else ()
        for candidate in chain([exact], moved):
            # A network path would make Windows log in to the host that the script names.
            if candidate.startswith("//") and not self._on_own_share(candidate):
                continue
            if self._copy and not candidate.startswith(self._copy):
                continue
            for suffix in suffixes:
                if (found := self.files.find(candidate + suffix)) is not None:
                    if candidate != exact and not self._copy:
                        self._notes.append(f"{path} is not there, so {found} is read instead.")
                    return found
        return None

    def _joined(self, path: str) -> str:
        path = normalised(path)
        return path if is_absolute(path) else normalised(posixpath.join(self.folder, path))

    def read(self, name: str) -> InputFile:
        """The file, which is not kept with the result until ``keep`` is called."""
        self._reads += 1
        self._bytes += self.files.size(name)
        if self._bytes > MAX_MODEL_BYTES or self._reads > MAX_READS:
            raise InputError(
                f"the model passes the limit of {MAX_MODEL_BYTES / 1e6:g} MB or {MAX_READS:,} "
                "files, counting each file as often as it is read. Leave out what is not needed."
            )
        return self.files.peek(name)

    def keep(self, file: InputFile) -> None:
        self.files.get(file.name)

    def _on_own_share(self, path: str) -> bool:
        return path.casefold().split("/")[:4] == self._home.casefold().split("/")[:4]

    def _moved(self, path: str) -> Iterator[str]:
        """Where the file may be if the model came from another machine: the longest end of its
        path that exists near the script."""
        parts = [part for part in re.sub(r"^(\w):", r"\1", path).split("/") if part.strip(".")]
        if self._copy:
            yield posixpath.join(self._copy, ELSEWHERE, *parts)
        start = self._home if is_absolute(self.folder) != is_absolute(self._home) else self.folder
        parts = parts[-_LONGEST_END:]
        for first in range(len(parts)):
            # Further up, a file's name alone is too weak a sign that it is the one meant.
            levels = _FOLDERS_UP if first < len(parts) - 1 else 0
            for base in dict.fromkeys([start, self._home]):
                for up in range(levels + 1):
                    yield normalised(posixpath.join(base, *[".."] * up, *parts[first:]))
            if self._copy:
                yield posixpath.join(self._copy, *parts[first:])
