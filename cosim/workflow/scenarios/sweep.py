"""The axes of a [sweep]."""

import json
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from math import isfinite
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from cosim.errors import Faults, InputError
from cosim.study.overrides import flattened, inline, join_path, plain, split_path

MAX_SCENARIOS = 10_000
_LONGEST_LABEL = 40


class Axis(NamedTuple):
    path: str
    values: list[Any]
    labels: list[Any]
    """Each value as a table's cell: a number, a flag or short text."""
    short: str
    """What stands for the path in a scenario's name."""

    def named(self, position: int) -> str:
        label = self.labels[position]
        if isinstance(self.values[position], str):
            return str(label)
        return f"{self.short}={label if isinstance(label, str) else json.dumps(label)}"


def sweep_axes(sweep: Mapping[str, Any]) -> list[Axis]:
    values, faults = dict[str, list[Any]](), Faults()
    for path, given in flattened(plain(sweep)).items():
        with faults.catch(f"[sweep], {path}"):
            values[join_path(split_path(path))] = _values(given)
    faults.raise_any()
    last = {path: split_path(path)[-1] for path in values}
    # These say too little by themselves.
    vague = {"scale", "in_service", "+"} | {k for k, n in Counter(last.values()).items() if n > 1}
    return [
        Axis(path, listed, _labels(last[path], listed), path if last[path] in vague else last[path])
        for path, listed in values.items()
    ]


def refuse_beyond_limit(count: int, what: str = "The study makes") -> None:
    if count > MAX_SCENARIOS:
        raise InputError(
            f"{what} {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}. "
            "Use fewer values or draws, or split the study."
        )


def _values(given: Any) -> list[Any]:
    if isinstance(given, dict) and "from" in given:
        return _stepped(given)
    if not isinstance(given, list) or not given:
        raise InputError(
            f"{given!r:.60} is not valid. Write a list of values, such as [10, 20], "
            "or a range, such as { from = 10, to = 50, step = 10 }."
        )
    seen = Counter(repr(float(v)) if type(v) is int else repr(v) for v in given)
    if twice := [text for text, count in seen.items() if count > 1]:
        raise InputError(f"the value {twice[0]:.60} stands twice. Remove one.")
    return given


def _stepped(given: dict[str, Any]) -> list[Any]:
    """In decimals, so that three steps of 0.1 make 0.3."""
    numbers = [given.get(key) for key in ("from", "to", "step")]
    if len(given) != 3 or not all(type(n) in (int, float) and isfinite(n or 0) for n in numbers):
        raise InputError("a range takes the three numbers from, to and step.")
    start, stop, step = (Decimal(repr(number)) for number in numbers)
    if not step or (stop - start) / step < 0:
        raise InputError(f"steps of {step} do not lead from {start} to {stop}. Change step.")
    count = int((stop - start) / step) + 1
    refuse_beyond_limit(count, "the range makes")
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(start + k * step) for k in range(count)]


def _labels(key: str, values: list[Any]) -> list[Any]:
    if key == "file":
        names = [PureWindowsPath(str(value)).name for value in values]
        return names if len(set(names)) == len(names) else list(map(str, values))
    labels = []
    for number, value in enumerate(values, 1):
        text = inline(value)
        if isinstance(value, str | int) or (isinstance(value, float) and isfinite(value)):
            labels.append(value)
        else:
            labels.append(text if len(text) <= _LONGEST_LABEL else f"value {number}")
    return labels
