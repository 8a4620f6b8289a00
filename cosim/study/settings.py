"""A study's settings as plain data, read from TOML or from the command line."""

import codecs
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cosim.errors import Faults, InputError
from cosim.io.files import InputFile
from cosim.study.overrides import with_overrides as with_overrides
from cosim.study.schema.limits import TOO_DEEP, check_depth

MAX_STUDY_BYTES = 20_000_000
_ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){200}"""
)
"""tomllib's time and memory grow with the square of a key's parts."""
_LOOKALIKES = {
    "\u201c\u201d\u201e\u2018\u2019": 'Replace the curly quotes by straight ones (").',
    "\u00a0\u202f\u2009\u200b\ufeff": "The line holds an invisible character. Type it again.",
    "\u2212\u2013\u2014": "Replace the dash by a plain minus (-).",
}


def parse_settings(file: InputFile) -> dict[str, Any]:
    if len(file.data) > MAX_STUDY_BYTES or file.suffix in (".json", ".xlsx", ".dgs", ".csv"):
        raise InputError(
            f"{file.name}: this is not a study file. "
            "To start a study from a network, run: cosim init DIR --network FILE"
        )
    text = _decoded(file).replace("\r\n", "\n").replace("\r", "\n")
    if endless := _ENDLESS_KEY.search(text):
        line = text.count("\n", 0, endless.start()) + 1
        raise InputError(f"{file.name}, line {line}: {TOO_DEEP}")
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_fault(file.name, text, str(error))) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{file.name}: a value is too long or too deep. Shorten it.") from error
    faults = Faults()
    with faults.catch(file.name):
        check_depth(settings)
    faults.raise_any()
    # "data\new.csv" is valid TOML, but for a name with a line break in it.
    if escaped := [path for path in files_named(settings) if re.search(r"[\b\t\n\f\r]", path)]:
        raise InputError(
            f"{file.name}: in the path {escaped[0]!r}, a backslash was read as an escape. "
            "Write paths with forward slashes."
        )
    return settings


def _decoded(file: InputFile) -> str:
    data, encoding = file.data, "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file.name}, line {line}: the text is not UTF-8. Save the file as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError(f"{file.name}: the text is not UTF-8. Save the file as UTF-8.")
    return text


def _syntax_fault(name: str, text: str, message: str) -> str:
    lines = text.split("\n")
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", message)
    number = int(found[2]) if found and found[2] else len(text.rstrip("\n").split("\n"))
    line, cause = lines[number - 1].strip(" \t"), found[1] if found else message
    cures = [cure for marks, cure in _LOOKALIKES.items() if set(marks) & set(line)]
    if "\\" in line:
        cures.append("Write paths with forward slashes.")
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate", "Duplicate")):
        cures.append("Give each key once; a section that repeats takes double brackets.")
    if re.search(r"=\s*-?\d+,\d", line):
        cures.append("Write numbers with a decimal point.")
    cures.append("Text stands in quotes, numbers have no unit, and true and false are lower case.")
    return f"{name}, line {number}: {line!r:.80} is not valid TOML ({cause}). {cures[0]}"


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """``key=value`` pairs, each value as TOML or else as plain text."""
    overrides: dict[str, Any] = {}
    faults = Faults()
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            faults.add(f"--set {assignment}: write key=value, such as dispatch.method=slsqp.")
            continue
        if _ENDLESS_KEY.search(assignment):
            faults.add(f"--set {key:.40}: {TOO_DEEP}")
            continue
        value = _value(text)
        with faults.catch("--set"):
            check_depth({key: value})
        if key.endswith(".+"):
            value = [*overrides.get(key, []), *(value if isinstance(value, list) else [value])]
        # A key given twice takes its later place too.
        overrides.pop(key, None)
        overrides[key] = value
    faults.raise_any()
    return overrides


def _value(text: str) -> Any:
    try:
        # Within braces, "1 # 2" is not the number 1 and a comment.
        (value,) = tomllib.loads(f"value = {{ v = {text} }}")["value"].values()
    except (ValueError, RecursionError):
        return text
    return value


def with_files_renamed(settings: Any, rename: Callable[[str], str]) -> Any:
    """A copy in which each path, the value of a key ``file`` or ``x.file``, is renamed."""

    def walk(value: Any, is_path: bool) -> Any:
        if isinstance(value, Mapping):
            return {k: walk(v, str(k).split(".")[-1] == "file") for k, v in value.items()}
        if isinstance(value, list):
            return [walk(item, is_path) for item in value]
        return rename(value) if is_path and isinstance(value, str) else value

    return walk(settings, False)


def files_named(settings: Any) -> list[str]:
    """Each path in the settings, once."""
    paths: dict[str, str] = {}
    with_files_renamed(settings, lambda path: paths.setdefault(path, path))
    return list(paths)
