"""Choosing elements by name pattern, type, index or bus."""

import re
from collections.abc import Sequence
from typing import Any, Protocol

import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.model.network import Element, Network, element_names
from cosim.powerflow.backends.opendss.edits import is_feeder
from cosim.study.schema.base import Match

_PHASES = r"(?:\.[1-9]\d?)"


class HasBuses(Protocol):
    """A Network, or a pandapower net."""

    @property
    def bus(self) -> pd.DataFrame: ...


def select(
    choice: int | str | list[int | str] | Match,
    elements: Sequence[Element],
    network: HasBuses | None,
    what: str,
) -> list[int]:
    """The indices chosen. Each index and pattern must match, so that a slip is not ignored."""

    def matching(wanted: Any, field: str) -> set[int]:
        found: set[int] = set()
        for one in wanted if isinstance(wanted, list) else [wanted]:
            if field == "bus":
                bus = find_bus(network, one)
                hits = {e.number for e in elements if bus in e.buses}
                hint = "Choose another bus."
            elif isinstance(one, int):
                _check_is_no_name(network if what == "bus" else None, one)
                hits = {e.number for e in elements if e.number == one}
                hint = did_you_mean("", (str(e.number) for e in elements))
            else:
                texts = {e.number: getattr(e, field) for e in elements}
                hits = {k for k, text in texts.items() if text == one}
                hits = hits or {k for k, text in texts.items() if _pattern(one).fullmatch(text)}
                hint = did_you_mean(one, filter(None, texts.values()))
            if not hits:
                kind = "index" if isinstance(one, int) and field != "bus" else field
                raise InputError(f"select: no {what} has the {kind} {one!r}. {hint}")
            found |= hits
        return found

    conditions = choice.given() if isinstance(choice, Match) else {"name": choice}
    chosen = {element.number for element in elements}
    for field, wanted in conditions.items():
        chosen &= matching(wanted, field)
    if not chosen:
        raise InputError(f"select: no {what} meets these conditions. Loosen them.")
    return sorted(chosen)


def _pattern(text: str) -> re.Pattern[str]:
    """Only * and ? are special: brackets are common in element names."""
    escaped = re.escape(re.sub(r"\*+", "*", text))
    return re.compile(escaped.replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE | re.DOTALL)


def find_phases(network: HasBuses | None, bus: int | str) -> tuple[int, tuple[int, ...]]:
    """A bus, and those of its phases that follow its name or key: ``675.2`` or ``bus.11.2``."""
    if not isinstance(bus, str) or network is None or bus in (names := element_names(network.bus)):
        return find_bus(network, bus), ()
    if "bus" not in names and (parts := re.fullmatch(rf"bus\.(\d{{1,9}})({_PHASES}*)", bus)):
        number = _indexed(network, int(parts[1]))
    elif parts := re.fullmatch(rf"(.+?)({_PHASES}+)", bus):
        number = find_bus(network, parts[1])
    else:
        return find_bus(network, bus), ()
    phases = tuple(map(int, parts[2].split(".")[1:]))
    if len(set(phases)) < len(phases):
        raise InputError(f'bus: "{bus}" names a phase twice. Name each once.')
    return number, phases


def _indexed(network: HasBuses, bus: int) -> int:
    if bus not in network.bus.index:
        hint = did_you_mean("", map(str, network.bus.index))
        raise InputError(f"bus: no bus has the index {bus}; a name goes in quotes. {hint}")
    return bus


def _check_is_no_name(network: HasBuses | None, bus: int) -> None:
    """An OpenDSS model often numbers its buses, and has no indices of its own."""
    if network is None or not is_feeder(network.net if isinstance(network, Network) else network):
        return
    if str(bus) in (names := element_names(network.bus)) and names.index(str(bus)) != bus:
        raise InputError(f'bus: {bus} would be an index. For the bus of that name, write "{bus}".')


def find_bus(network: HasBuses | None, bus: int | str) -> int:
    """The index of a bus that is given by index or by name."""
    if network is None:
        raise InputError("bus: this study has no network. Remove the key, or add a [network].")
    if isinstance(bus, int):
        _check_is_no_name(network, bus)
        return _indexed(network, bus)
    names = element_names(network.bus)
    found = [
        int(index) for index, name in zip(network.bus.index, names, strict=True) if name == bus
    ]
    # OpenDSS knows no letter case.
    found = found or [
        int(index)
        for index, name in zip(network.bus.index, names, strict=True)
        if name == bus.lower()
    ]
    if len(found) > 1:
        raise InputError(f'bus: the buses {found} are all called "{bus}". Give the index instead.')
    if not found:
        raise InputError(f'bus: no bus is called "{bus}". {did_you_mean(bus, filter(None, names))}')
    return found[0]
