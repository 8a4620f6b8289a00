"""Finished scenarios on disk, by the hash of their inputs, so that none is solved twice."""

import hashlib
import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.io.results.folder import OutputFolder
from cosim.io.results.staging import writing
from cosim.workflow.comparison.table import Row
from cosim.workflow.scenarios.job import Solved

SUBFOLDER = "scenarios"
RECORD = ".scenario.json"
"""A scenario's key and row, and the hash of each of its files."""
_OURS = re.compile(r"[0-9a-f]{32}(\.\w+)?")


class Store:
    """Draws on the output folder, and keeps new work in its staging folder until it is whole."""

    def __init__(self, output: OutputFolder) -> None:
        self._output = output
        self._folders: dict[str, Path] = {}
        for parent in (output.target / SUBFOLDER, *output.earlier, output.staging):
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
        folder = self._output.staging / key
        with writing(self._output.out):
            shutil.rmtree(folder, ignore_errors=True)
            # The record goes last: a folder without one, or with half of one, is passed over.
            for name, data in {**solved.files, RECORD: record.encode()}.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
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
        """Remove the staged scenarios, and nothing that cosim did not put there."""
        for staging in (*self._output.earlier, self._output.staging):
            for folder in staging.iterdir():
                if _OURS.fullmatch(folder.name):
                    shutil.rmtree(folder, ignore_errors=True)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _record(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
