"""Files that name each other, and so keep their folders when they are copied into a result."""

import posixpath
import re
from collections.abc import Collection

COPY = "inputs/opendss-copy/"
"""Where a result folder keeps them."""
ELSEWHERE = "elsewhere"
"""The folder in the copy for files that were named by an absolute path."""


def normalised(path: str) -> str:
    """With forward slashes, and without the steps that cancel out."""
    path = posixpath.normpath(path.replace("\\", "/"))
    return "" if path == "." else path


def is_absolute(path: str) -> bool:
    return re.match(r"/|[A-Za-z]:", path) is not None


def copy_root(path: str) -> str | None:
    """The top of the copy that the file is in, if it is in one."""
    head, found, _ = f"/{path}".rpartition(f"/{COPY}")
    return (head + found)[1:] if found else None


def places_in_copy(names: Collection[str]) -> dict[str, str]:
    """A path in the result folder for each file, such that relative paths between them hold."""
    paths = {name: normalised(name) for name in names}
    roots = {copy_root(path) for path in paths.values()}
    if len(roots) == 1 and (root := roots.pop()):
        return {name: COPY + path.removeprefix(root) for name, path in paths.items()}
    parts = {name: path.replace(":", "").strip("/").split("/") for name, path in paths.items()}
    if all(map(is_absolute, paths.values())):
        shared = len(posixpath.commonprefix([steps[:-1] for steps in parts.values()]))
        return {name: COPY + "/".join(steps[shared:]) for name, steps in parts.items()}
    # The names of the study's folder and those above it are not known, and do not matter.
    above, taken = "study", {step.casefold() for steps in parts.values() for step in steps}
    while above in taken:
        above += "_"
    depth = max((steps.count("..") for steps in parts.values()), default=0)
    places = {}
    for name, steps in parts.items():
        up = steps.count("..")
        start = [ELSEWHERE] if is_absolute(paths[name]) else [above] * (depth - up)
        places[name] = COPY + "/".join(start + steps[up:])
    return places
