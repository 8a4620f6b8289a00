"""Settings changed by dotted path, as ``--set``, scenarios and sweeps do."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from cosim.errors import Faults, InputError, did_you_mean
from cosim.study.schema.base import Match
from cosim.study.schema.limits import MAX_DEPTH, TOO_DEEP, check_depth
from cosim.study.schema.series import LoadSource, RenewableSource
from cosim.study.schema.study import StudySpec

_KEY = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^."]+?))\s*(?:\.(?=.)|$)""")
_WHOLE_TABLES = ("objective", "select")
"""Keys whose table is one value, so that it replaces the old one rather than joining it."""
_PROFILE_ORIGINS = {"file", "weather"}
_SOURCE_KEYS = {*LoadSource.model_fields, *RenewableSource.model_fields}


def split_path(path: str) -> list[str]:
    """The keys of a dotted path. A key that holds a dot stands in quotes."""
    keys: list[str] = []
    at = 0
    while at < len(path) or not keys:
        if not (found := _KEY.match(path, at)):
            raise InputError("this is not a path. Join keys by dots, as in dispatch.method.")
        keys.append(found[found.lastindex or 0])
        at = found.end()
        if len(keys) > MAX_DEPTH:
            raise InputError(TOO_DEEP)
    return keys


def join_path(keys: Iterable[str]) -> str:
    def quoted(key: str) -> str:
        if '"' in key:
            return f"'{key}'"
        return f'"{key}"' if "." in key or key != key.strip() or key[:1] in "'" else key

    return ".".join(map(quoted, keys))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Paths and values. TOML makes nested tables of ``a.b = 1``, but not of ``"a.b" = 1``."""

    def leaves(keys: list[str], value: Any) -> Iterator[tuple[str, Any]]:
        whole = not isinstance(value, Mapping) or not value or "from" in value
        if whole or keys[-1] in _WHOLE_TABLES:
            yield join_path(keys), value
        else:
            for key, inner in value.items():
                yield from leaves([*keys, key], inner)

    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat.update([(key, value)] if "." in key else leaves([key], value))
    return flat


def with_overrides(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values set by dotted path; None removes a key.

    In a section that repeats, the path goes on with what it applies to: an entry's position
    from 0, a name, a condition such as ``type:PV``, or ``+`` to add an entry. With ``*`` or
    with none of these, it applies to every element of that kind.
    """
    check_depth(overrides)
    changed, faults = copy.deepcopy(dict(settings)), Faults()
    for path, value in overrides.items():
        with faults.catch(f'The setting "{path:.200}"'):
            _assign(changed, StudySpec, split_path(path), plain(value))
    faults.raise_any()
    return changed


def plain(value: Any) -> Any:
    """A copy in TOML's types, of a value from Python: a NumPy number, a tuple or a range."""
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    if hasattr(value, "as_posix"):
        return value.as_posix()
    return value.tolist() if hasattr(value, "tolist") else value


def inline(value: Any) -> str:
    """A value much as TOML writes it on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={inline(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def repeats(keys: list[str]) -> bool:
    """Whether this is a section of entries, such as ``storage`` or ``network.line``."""
    model: type[BaseModel] | None = StudySpec
    container = None
    for key in keys:
        if container or model is None or key not in model.model_fields:
            return False
        container, model = _shape(model.model_fields[key].annotation)
    return container is list and model is not None


class _Shape(NamedTuple):
    container: type | None
    """list or dict, if the key holds several tables."""
    model: type[BaseModel] | None


def _shape(annotation: Any) -> _Shape:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _Shape(None, annotation)
    origin = get_origin(annotation)
    for inner in get_args(annotation):
        if (found := _shape(inner)).model:
            return _Shape(origin, found.model) if origin in (list, dict) else found
    return _Shape(origin if origin in (list, dict) else None, None)


def _assign(node: dict[str, Any], model: type[BaseModel], keys: list[str], value: Any) -> None:
    key, rest = keys[0], keys[1:]
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    if key not in fields and model.model_config.get("extra") == "allow":
        return _put(node, join_path(keys), value)
    if key not in fields:
        raise InputError(f'"{key}" is an unknown key. {did_you_mean(key, fields)}')
    if not rest:
        if key in _PROFILE_ORIGINS <= fields.keys() and value is not None:
            # TOML cannot remove a key, so the one gives way to the other.
            for origin in _PROFILE_ORIGINS - {key}:
                node.pop(origin, None)
        return _put(node, key, value)
    container, inner = _shape(fields[key].annotation)
    if inner is None and container is not dict:
        raise InputError(f'{key} has no part "{rest[0]}". Shorten the path.')
    if container is list:
        assert inner is not None
        entries = node.setdefault(key, [])
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            raise InputError(f"{key} is not a list of tables. Write each as [[{key}]].")
        return _assign_in_entries(entries, inner, rest, value)
    table = _table(node, key)
    if inner is None:
        return _put(table, join_path(rest), value)
    if container is dict:
        if not rest[1:]:
            if not isinstance(value, dict | None):
                raise InputError(f"name the table, as in {key}.{next(iter(table), 'NAME')}.KEY.")
            return _put(table, rest[0], value)
        table, rest = _table(table, rest[0]), rest[1:]
    return _assign(table, inner, rest, value)


def _put(node: dict[str, Any], key: str, value: Any) -> None:
    if value is None:
        node.pop(key, None)
    else:
        node[key] = copy.deepcopy(value)


def _table(node: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(node.get(key), dict):
        node[key] = {}
    return node[key]


def _assign_in_entries(
    entries: list[dict[str, Any]], model: type[BaseModel], keys: list[str], value: Any
) -> None:
    if keys == ["+"]:
        entries += copy.deepcopy(value if isinstance(value, list) else [value])
        return
    named = [
        entry
        for entry in entries
        if keys[1:] and (entry.get("name") == keys[0] or entry.get("select") == _select(keys[0]))
    ]
    if not (named or _is_index(keys[0])) and (keys[0] in model.model_fields or not keys[1:]):
        keys = ["*", *keys]
    choice, rest = keys[0], keys[1:]
    selects = "select" in model.model_fields
    if _is_index(choice):
        if int(choice) >= len(entries):
            hint = f" For the element with that index, write index:{choice}." * selects
            raise InputError(
                f"there is no entry {choice}: the study has {len(entries)}, counted from 0.{hint}"
            )
        if not rest:
            entries[int(choice) : int(choice) + 1] = [] if value is None else [value]
            return
        named = [entries[int(choice)]]
    elif choice == "*":
        named = entries if not selects or value is None else _sources(entries, rest[0])
    for entry in list(named):
        _assign(entry, model, rest, value)
        if selects and choice != "*" and value is not None:
            _outrank_later(entries, entry, rest[0])
    if named:
        return
    if not selects:
        names = (str(entry["name"]) for entry in entries if "name" in entry)
        raise InputError(f'there is no entry "{choice}". {did_you_mean(choice, names)}')
    if rest[1:] and rest[0] in _SOURCE_KEYS and any(rest[0] in entry for entry in entries):
        raise InputError(
            f'no entry has the name or the select "{choice}", and a new one would lose the other '
            f"keys of {rest[0]}. Name an entry, or leave the choice out."
        )
    # A last entry reaches the network's elements too, and has the last word.
    entries.append({"select": _select(choice)})
    _assign(entries[-1], model, rest, value)


def _is_index(text: str) -> bool:
    return text.isdecimal() and len(text) < 20


def _sources(entries: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    """A profile or a resource model is one entry's own, so it changes where it stands."""
    if key not in _SOURCE_KEYS:
        return []
    return [e for e in entries if key in e] or [e for e in entries if _SOURCE_KEYS & set(e)]


def _select(choice: str) -> Any:
    field, colon, wanted = choice.partition(":")
    if not colon or field not in Match.model_fields:
        return choice
    return {field: int(wanted) if _is_index(wanted) and field in ("index", "bus") else wanted}


def _outrank_later(entries: list[dict[str, Any]], entry: dict[str, Any], key: str) -> None:
    """Say it again at the end, if a later entry for all elements would undo the change."""
    later = entries[next(k for k, e in enumerate(entries) if e is entry) + 1 :]
    if key == "scale" or not any(e.get("select") == "*" and key in e for e in later):
        return
    select = entry.get("select", entry.get("name"))
    if select is None:
        raise InputError(f"a later entry sets {key} for all elements. Give this entry a name.")
    entries.append({"select": select, key: copy.deepcopy(entry[key])})
