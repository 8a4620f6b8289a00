"""Finished scenarios on disk, by the hash of their inputs, so that none is solved twice."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.workflow.comparison_table import Row
from cosim.workflow.scenarios.job import Solved

SUBFOLDER = "scenarios"
RECORD = ".scenario.json"
"""A scenario's key and row, and the hash of each of its files."""
_OURS = re.compile(r"[0-9a-f]{32}(\.\w+)?")


class Store:
    """Draws on ``out``, and keeps new work in a hidden folder beside it until ``out`` is whole."""

    def __init__(self, out: Path) -> None:
        out = out.resolve()
        self.unfinished = out.parent / f".{out.name}.unfinished"
        self._folders: dict[str, Path] = {}
        for parent in (out / SUBFOLDER, self.unfinished):
            for folder in parent.iterdir() if parent.is_dir() else ():
                if key := _record(folder).get("key"):
                    self._folders[key] = folder

    def row(self, key: str) -> Row | None:
        """None unless the scenario is finished and its files are as they were written."""
        if (folder := self._folders.get(key)) is None:
            return None
        record = _record(folder)
        with suppress(OSError, KeyError, TypeError):
            if all(_hash((folder / n).read_bytes()) == h for n, h in record["files"].items()):
                return Row(**record["row"])
        return None

    def add(self, key: str, solved: Solved) -> None:
        hashes = {name: _hash(data) for name, data in solved.files.items()}
        record = json.dumps({"key": key, "row": asdict(solved.row), "files": hashes})
        try:
            self.unfinished.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=f"{key}.", dir=self.unfinished))
            # The record goes last: a folder without one, or with half of one, is passed over.
            for name, data in {**solved.files, RECORD: record.encode()}.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
            if (damaged := self._folders.get(key)) and damaged.parent == self.unfinished:
                (damaged / RECORD).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.unfinished} cannot be written ({error.strerror or error}). "
                "Make room there and run again, or choose another place."
            ) from error
        self._folders[key] = folder

    def place(self, key: str, destination: Path) -> None:
        """Give a scenario's files a second name, or copy them where the disk cannot."""
        source = self._folders[key]
        for name in (*_record(source).get("files", ()), RECORD):
            (destination / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(source / name, destination / name)
            except OSError:
                shutil.copyfile(source / name, destination / name)

    def clear(self) -> None:
        """Remove the hidden folder, but for anything in it that cosim did not put there."""
        with suppress(OSError):
            for folder in self.unfinished.iterdir():
                if _OURS.fullmatch(folder.name):
                    shutil.rmtree(folder, ignore_errors=True)
            self.unfinished.rmdir()


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _record(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
