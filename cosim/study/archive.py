"""What a result folder holds so that it can be run again: the study, its files and versions."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import tomli_w

from cosim import __version__
from cosim.io.files import InputFile
from cosim.io.networks.opendss.recognise import is_script
from cosim.io.results.tables import write_json
from cosim.io.safe_text import safe_name
from cosim.io.trees import COPY, places_in_copy
from cosim.model.result import FORMAT, Inputs
from cosim.model.summary import Provenance
from cosim.study.settings import files_named, parse_settings, with_files_renamed

STUDY, INPUTS, PROVENANCE = "study.toml", "inputs", "provenance.json"
LIBRARIES = (
    "numpy", "scipy", "pandas", "pandapower", "highspy", "clarabel", "pvlib", "demandlib", "pymoo",
    "simbench", "dss-python",
)  # fmt: skip
_HEADING = "# The study as it was run, with any changes from --set. Its files are in inputs/.\n"


def write_study(inputs: Inputs, folder: Path) -> Provenance:
    """Write study.toml, inputs/ and provenance.json, and return what the last one holds."""
    taken, copies, listed = set[str](), dict[str, str](), []
    tree = places_in_copy(_opendss_files(inputs))
    for name, data in inputs.files.items():
        # Windows paths split at both kinds of slash. Readers go by the suffix, so it is kept.
        source = PureWindowsPath(name)
        suffix = source.suffix if source.suffix[1:].isalnum() and len(source.suffix) < 12 else ""
        stem = source.name.removesuffix(suffix)
        copies[name] = tree.get(name) or f"{INPUTS}/{safe_name(stem, taken, suffix)}"
        (folder / copies[name]).parent.mkdir(parents=True, exist_ok=True)
        (folder / copies[name]).write_bytes(data)
        digest = hashlib.sha256(data).hexdigest()
        listed.append({"file": copies[name], "source": name, "bytes": len(data), "sha256": digest})
    settings = with_files_renamed(_plain(inputs.settings), lambda name: copies.get(name, name))
    text = _HEADING + tomli_w.dumps({"format": FORMAT, **settings})
    (folder / STUDY).write_text(text, encoding="utf-8", errors="replace", newline="\n")
    provenance: Provenance = {"inputs": listed, "versions": dict(_versions())}
    write_json(provenance, folder / PROVENANCE)
    return provenance


def read_study(folder: Path) -> Inputs:
    """As much of the study as the folder holds."""
    if not (folder / STUDY).is_file():
        return Inputs()
    files = {
        path.relative_to(folder).as_posix(): InputFile.read(path).data
        for path in sorted([*(folder / INPUTS).glob("[!.]*"), *(folder / COPY).rglob("*")])
        if path.is_file()
    }
    return Inputs(parse_settings(InputFile.read(folder / STUDY)), files)


def _opendss_files(inputs: Inputs) -> list[str]:
    """The scripts that the study names, and the files that only they name."""
    named = files_named(inputs.settings)
    scripts = [n for n in named if n in inputs.files and is_script(InputFile(n, inputs.files[n]))]
    return scripts and scripts + [name for name in inputs.files if name not in named]


def _plain(value: Any) -> Any:
    """Settings from Python as TOML can hold them, where a key that is None is left out."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


@cache
def _versions() -> dict[str, str]:
    versions = {"cosim": __version__, "Python": platform.python_version()}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions | {"platform": f"{platform.system()} {platform.machine()}"}
