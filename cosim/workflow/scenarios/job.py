"""One scenario as it travels to a worker and back. Neither way needs a shared disk."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, NamedTuple

import cosim
from cosim.errors import InputError
from cosim.io.files import Files, InputFile
from cosim.io.networks.opendss.script import use_file
from cosim.study.archive import LIBRARIES
from cosim.study.loading import Study, assemble
from cosim.study.settings import files_named
from cosim.workflow.comparison.table import Row, row_of
from cosim.workflow.results.folder import fill_folder
from cosim.workflow.run import run

Keep = Literal["row", "tables", "documents", "sizing"]


@dataclass(frozen=True)
class Job:
    key: str
    """The hash of all that the result depends on."""
    settings: Mapping[str, Any]
    files: Mapping[str, bytes]
    """Those that the base study does not have."""
    unreadable: Mapping[str, tuple[str, ...]]
    """The faults of paths that gave no file. Some, such as a bundled network's, need none."""
    keep: Keep


class Solved(NamedTuple):
    row: Row
    files: dict[str, bytes]


class Jobs:
    """Makes the jobs of one study."""

    def __init__(self, study: Study, keep: Keep) -> None:
        self._study, self._keep = study, keep
        self._hashes = {name: _sha256(data) for name, data in study.inputs.files.items()}
        # Files that no setting names, such as the tables in a network's folder.
        self._unnamed = set(self._hashes) - set(files_named(study.inputs.settings))

    def job(self, settings: Mapping[str, Any]) -> Job:
        named = files_named(settings)
        reader, unreadable = Files(self._study.folder), {}
        for name in set(named) - set(self._hashes):
            try:
                use_file(name, reader)
            except InputError as error:
                unreadable[name] = error.faults
        hashes = self._hashes | {name: _sha256(data) for name, data in reader.used.items()}
        used = {name: hashes.get(name) for name in sorted({*named, *self._unnamed, *reader.used})}
        content = json.dumps([_software(), self._keep, settings, used], default=repr)
        return Job(_sha256(content.encode())[:32], settings, reader.used, unreadable, self._keep)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@cache
def _software() -> str:
    """cosim's code rather than its version, which stays the same in a working copy."""
    digest = hashlib.sha256()
    for path in sorted(Path(cosim.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    for name in LIBRARIES:
        digest.update(repr([d.version for d in metadata.distributions(name=name)]).encode())
    return digest.hexdigest()


class SentFiles(Files):
    def __init__(self, common: Mapping[str, bytes], job: Job) -> None:
        super().__init__(None, {**common, **job.files})
        self._unreadable = job.unreadable

    def get(self, name: str) -> InputFile:
        if name in self._unreadable:
            raise InputError(*self._unreadable[name])
        return super().get(name)


def solve(common: Mapping[str, bytes], job: Job) -> Solved:
    """``common`` is the base study's files."""
    result = run(assemble(job.settings, SentFiles(common, job), ""))
    if job.keep == "row":
        return Solved(row_of(result), {})
    fill = partial(fill_folder, result, documents=job.keep == "documents")
    return Solved(row_of(result), files_written(fill))


def files_written(fill: Callable[[Path], None]) -> dict[str, bytes]:
    """What ``fill`` writes to an empty folder."""
    with tempfile.TemporaryDirectory(prefix="cosim-") as name:
        fill(folder := Path(name))
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
