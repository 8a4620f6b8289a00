"""A study's settings as plain data: read from TOML, changed by path, and written back."""

import codecs
import copy
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.schema.validation import keys_at

MAX_STUDY_BYTES = 20_000_000
ENTRY_SECTIONS = ("generator", "grid", "storage", "renewable", "load")
"""The sections whose entries can ``select`` elements."""


def parse_settings(file: InputFile) -> dict[str, Any]:
    if len(file.data) > MAX_STUDY_BYTES or file.suffix in (".json", ".xlsx", ".dgs", ".csv"):
        raise InputError(
            f"{file.name}: this is not a study file. "
            "To start a study from a network, run: cosim init DIR --network FILE"
        )
    utf16 = file.data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = file.data.decode("utf-16" if utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = file.data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file.name}, line {line}: the text is not UTF-8. Save the file as UTF-8."
        ) from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file.name}: {error}. In TOML, text stands in straight quotes, numbers have a "
            "decimal point, and paths take forward slashes."
        ) from error


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """``key=value`` pairs, each value as TOML or else as plain text."""
    overrides, faults = {}, Faults()
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            faults.add(f"--set {assignment}: write key=value, such as dispatch.method=slsqp.")
            continue
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    faults.raise_any()
    return overrides


def with_overrides(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values set by dotted path.

    In a section that repeats, the path goes on with an entry's position from 0 or its name.
    With ``*`` or with neither, the key is set for every element of that kind.
    """
    changed, faults = copy.deepcopy(dict(settings)), Faults()
    for path, value in overrides.items():
        keys = path.split(".")
        section, entries = keys[0], changed.get(keys[0], [])
        if section in ENTRY_SECTIONS and keys[1:] and isinstance(entries, list):
            named = _entries(entries, keys[1])
            if keys[1] == "*" or not (named or keys[1].isdigit() or _is_choice(keys)):
                # A last entry reaches the network's elements too, which no other may select.
                keys = [section, str(len(entries)), *keys[1 + (keys[1] == "*") :]]
                changed[section] = [*entries, {"select": "*"}]
        with faults.catch(f'The setting "{path}"'):
            _assign(changed, keys, copy.deepcopy(value))
    faults.raise_any()
    return changed


def _is_choice(keys: list[str]) -> bool:
    """Whether the second key can only be meant to choose an entry."""
    return len(keys) > 2 and keys[1] not in keys_at([keys[0]])


def _entries(entries: list[Any], key: str) -> list[int]:
    if key.isdigit():
        return [int(key)] if int(key) < len(entries) else []
    return [
        k
        for k, entry in enumerate(entries)
        if key == "*"
        or (isinstance(entry, dict) and key in (entry.get("name"), entry.get("select")))
    ]


def _assign(node: Any, keys: list[str], value: Any) -> None:
    key, rest = keys[0], keys[1:]
    places: list[Any] = [key]
    if isinstance(node, list):
        places = _entries(node, key)
        if not places:
            names = [entry["name"] for entry in node if isinstance(entry, dict) and "name" in entry]
            choices = [*map(str, range(len(node))), *map(str, names), "*"]
            raise InputError(f'there is no entry "{key}". {did_you_mean(key, choices)}')
    elif not isinstance(node, dict):
        raise InputError(f'{node!r:.40} has no part "{key}". Shorten the path.')
    elif rest:
        node.setdefault(key, {})
    for at in places:
        if rest:
            _assign(node[at], rest, value)
        else:
            node[at] = value


def with_files_renamed(settings: Any, rename: Callable[[str], str]) -> Any:
    """A copy in which each path, the value of a key ``file`` or ``x.file``, is renamed."""

    def paths(value: Any) -> Any:
        if isinstance(value, list):
            return [paths(item) for item in value]
        return rename(value) if isinstance(value, str) else value

    if isinstance(settings, Mapping):
        return {
            key: paths(value) if key.split(".")[-1] == "file" else with_files_renamed(value, rename)
            for key, value in settings.items()
        }
    if isinstance(settings, list):
        return [with_files_renamed(item, rename) for item in settings]
    return settings
