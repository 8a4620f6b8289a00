"""Settings checked against the schema, with each fault in the user's terms."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cosim.errors import Faults, did_you_mean
from cosim.model.result import FORMAT
from cosim.study.schema.limits import huge_numbers
from cosim.study.schema.study import StudySpec

Location = Sequence[int | str]

_CURES = {
    "list_type": "Write a list; a section that may repeat takes double brackets, as [[{key}]].",
    "model_type": "Write a table; a section that stands once takes single brackets, as [{key}].",
    "dict_type": "Write a table of named sections, as [{key}.NAME].",
    "float_type": "Write a number, without quotes or unit and with a decimal point.",
    "int_type": "Write a whole number, without quotes.",
    "bool_type": "Write true or false, without quotes.",
    "string_type": "Write text in quotes.",
}


def validate_settings(settings: Mapping[str, Any], faults: Faults) -> tuple[StudySpec, set[str]]:
    """The spec without its faulty keys, and the sections that had any.

    Going on with the rest lets one run report the faults in the files as well.
    """
    if huge := [f"{place(path)}: {fault}" for path, fault in islice(huge_numbers(settings), 10)]:
        faults.add(*huge)
        faults.raise_any()
    version = settings.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        faults.add(f"format: {version} is newer than this cosim reads ({FORMAT}). Upgrade cosim.")
        faults.raise_any()
    rest, damaged = copy.deepcopy(dict(settings)), set[str]()
    while True:
        try:
            return StudySpec.model_validate(rest), damaged
        except ValidationError as error:
            details = error.errors()
        if not damaged:
            faults.add(*(_describe(detail) for detail in details))
        damaged |= {str(detail["loc"][0]) for detail in details if detail["loc"]}
        if not all(detail["loc"] for detail in details):
            faults.raise_any()
        # Last first, so that removing one entry does not renumber the others.
        for detail in reversed(details):
            _remove(rest, detail["loc"])


def _remove(node: Any, location: Location) -> bool:
    """Delete the deepest part of this path that exists."""
    key = location[0]
    exists = key in node if isinstance(node, dict) else isinstance(key, int) and key < len(node)
    if not exists:
        return False
    child = node[key]
    if not (location[1:] and isinstance(child, dict | list) and _remove(child, location[1:])):
        if isinstance(key, int) and isinstance(child, dict):
            # Later entries would change their numbers in messages, so they go too.
            del node[key:]
        else:
            del node[key]
    return True


def place(location: Location) -> str:
    """A path into the settings, as ``[[storage]] 2, max_e_mwh``. Entries count from 1."""
    section, *rest = location
    if not rest:
        return str(section)
    if isinstance(rest[0], int):
        head, rest = f"[[{section}]] {rest[0] + 1}", rest[1:]
    elif section in ("profiles", "fmu"):
        head, rest = f"[{section}.{rest[0]}]", rest[1:]
    else:
        head = f"[{section}]"
    keys = "".join(f" {k + 1}" if isinstance(k, int) else f".{k}" for k in rest).lstrip(".")
    return f"{head}, {keys}" if keys else head


def _describe(detail: ErrorDetails) -> str:
    location, kind = detail["loc"], detail["type"]
    where = place(location) if location else "study"
    if kind == "extra_forbidden":
        return f"{where}: unknown key. {did_you_mean(str(location[-1]), keys_at(location[:-1]))}"
    if kind == "missing":
        return f"{where}: this key is missing. Add it."
    if kind == "value_error":
        return f"{where}: {detail['msg'].removeprefix('Value error, ')}"
    cure = (
        _CURES.get(kind, "").format(key=location[-1])
        or detail["msg"].replace("Input", "It", 1) + "."
    )
    return f"{where}: {detail['input']!r:.60} is not valid. {cure}"


def keys_at(location: Location) -> list[str]:
    """The keys that the section at this path takes."""
    model: type[BaseModel] = StudySpec
    named = False
    for key in location:
        if isinstance(key, str) and key in model.model_fields and not named:
            annotation = model.model_fields[key].annotation
            model = next(_sections_in(annotation), model)
            named = getattr(annotation, "__origin__", None) is dict
        else:
            named = False
    return list(model.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)
