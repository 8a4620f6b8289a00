"""Lines of OpenDSS's language, split as the engine splits them, and written back."""

import re
from typing import NamedTuple

from cosim.errors import InputError

_CLOSING = {"(": ")", '"': '"', "'": "'", "[": "]", "{": "}"}
# A quote that is never closed runs to the end of the line. Quotes do not nest.
# The groups are atomic, as Python 3.11.2 gets a possessive repeat with a lookahead wrong.
_TOKEN = re.compile(
    r"""(?: (\([^)]*)\)? | ("[^"]*)"? | ('[^']*)'? | (\[[^\]]*)\]? | (\{[^}]*)\}?
          | ((?>(?:[^ \t,=!/]+|/(?!/))*)) ((?:!|//).*)? )
        [ \t]* ([,=]?) [ \t]*""",
    re.VERBOSE | re.DOTALL,
)
_BARE = re.compile(r"""(?!["'(\[{])(?>(?:[^ \t,=!/]+|/(?!/))+)""")


class Parameter(NamedTuple):
    name: str
    """Empty for a value that is given by its position."""
    value: str
    quoted: bool = False
    """The engine takes a quoted number as a sum in reverse Polish notation."""


def split(line: str) -> list[Parameter]:
    """The parameters of a line, up to any comment."""
    parameters, name = [], None
    line = line.strip(" \t")
    for match in _TOKEN.finditer(line):
        if match.start() == len(line) and name is None:
            break
        *quotes, bare, comment, delimiter = match.groups()
        value = bare if bare is not None else next(filter(None, quotes))[1:]
        if name is None and delimiter == "=":
            name = value
        elif name is not None or value or not comment:
            parameters.append(Parameter(name or "", value, bare is None))
            name = None
    return parameters


def written(value: str, quoted: bool = False) -> str:
    """The value in a form that the engine reads as one token, whatever it holds."""
    if not quoted and _BARE.fullmatch(value):
        return value
    for opening, closing in _CLOSING.items():
        if closing not in value:
            return f"{opening}{value}{closing}"
    raise InputError("a value holds every kind of quote and bracket. Remove one kind.")


def command_lines(text: str) -> tuple[list[tuple[int, str]], int | None]:
    """The numbered lines outside block comments, and where a block starts that never ends.

    A block takes whole lines, including what follows its end.
    """
    lines, block = [], None
    for number, line in enumerate(text.split("\n"), 1):
        if block or line.lstrip(" \t").startswith("/*"):
            block = None if "*/" in line else block or number
        elif line.strip():
            lines.append((number, line))
    return lines, block
