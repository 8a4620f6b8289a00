"""``var @name=value``. The reader puts the values in, so none can hide a command or a file."""

import re

from cosim.errors import InputError
from cosim.io.networks.opendss.tokens import Parameter

MAX_VALUE_CHARACTERS = 1_000_000
_INSIDE = re.compile(r"""(?<![^\s,=|("'\[{])@[^\s,=|)"'\]}.^]+""")
_WHOLE = re.compile(r"@[^\s.^]+")


class Variables:
    def __init__(self) -> None:
        self._values: dict[str, Parameter] = {}

    def define(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            if parameter.name.startswith("@"):
                self._values[parameter.name.lower()] = self._substituted(parameter)
            elif parameter.name:
                raise InputError('the name of a variable must start with "@". Add it.')

    def substituted(self, parameters: list[Parameter]) -> list[Parameter]:
        return [self._substituted(p) if "@" in p.value else p for p in parameters]

    def _substituted(self, given: Parameter) -> Parameter:
        """A variable starts a value, or an item of an array, and ends at any dot or caret."""
        whole = _WHOLE.fullmatch(given.value) and self._values.get(given.value.lower())
        if whole:
            return Parameter(given.name, whole.value, given.quoted or whole.quoted)
        added = 0

        def value_of(match: re.Match[str]) -> str:
            nonlocal added
            known = self._values.get(match[0].lower())
            added += len(value := match[0] if known is None else known.value)
            if added > MAX_VALUE_CHARACTERS:
                raise InputError("the variables make this value too long. Write it out.")
            return value

        return given._replace(value=_INSIDE.sub(value_of, given.value))
