"""What the ledger finds, and the entries that readers share with it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import listed
from cosim.io.networks.ledger.catalogue import FIXED_OPTIONS, MODEL_OPTIONS, SOLVER_OPTIONS
from cosim.model.arrays import BoolArray
from cosim.model.network import PandapowerNet


class Omission(NamedTuple):
    note: str
    """Empty if another notice says it."""
    phrase: str = ""
    """For the verdict's line. Empty if the verdict does not depend on it."""


def notes_of(entries: Iterable[Omission]) -> list[str]:
    return [entry.note for entry in entries if entry.note]


def phrases_of(entries: Iterable[Omission]) -> list[str]:
    return [entry.phrase for entry in entries if entry.phrase]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("es" if noun.endswith(("s", "ch")) else "s") * (count != 1)


def flags(frame: pd.DataFrame, column: str, default: bool = False) -> BoolArray:
    """``default`` stands for an empty cell and for a missing column."""
    if column not in frame:
        return np.full(len(frame), default)
    cells = frame[column]
    if cells.dtype == bool:
        return cells.to_numpy()
    return np.array([default if _is_empty(cell) else bool(cell) for cell in cells], dtype=bool)


def _is_empty(cell: Any) -> bool:
    return not pd.api.types.is_scalar(cell) or bool(pd.isna(cell))


def in_service(frame: pd.DataFrame) -> BoolArray:
    return flags(frame, "in_service", default=True)


def controllers(kinds: Mapping[str, int]) -> Omission:
    """``kinds`` counts those in service by their class."""
    named = listed(f"{count} {kind:.40}" for kind, count in kinds.items())
    noun = "tap controller" if all("TapControl" in kind for kind in kinds) else "controller"
    return Omission(
        f"The network's controllers ({named}) are not run: what they set stays as saved. "
        "Set controls under [[network.trafo]], and time series under [profiles]. "
        "cosim.simulate runs those of a net that is passed from Python.",
        counted(sum(kinds.values()), noun),
    )


def protection(count: int) -> Omission:
    devices = counted(count, "protection device")
    return Omission(
        f'The table "protection" ({devices}) is not used: no fuse or relay trips, whatever the '
        "current.",
        devices,
    )


def unknown_part(key: str, matters: bool = True) -> Omission:
    return Omission(
        f'The network holds "{key:.40}", which cosim does not know and does not use. '
        "If it is only a remark of your own, remove it from the network.",
        f'the unknown part "{key:.40}"' * matters,
    )


def take_options(net: PandapowerNet, saved: Any) -> list[Omission]:
    """Give ``net`` those of the ``saved`` load-flow options that belong to the model."""
    options = dict(saved) if isinstance(saved, Mapping) else {}
    net["user_pf_options"] = {
        option: options.pop(option)
        for option in list(options)
        if option in MODEL_OPTIONS and isinstance(options[option], _SIMPLE)
    }
    return list(_unused_options(options))


_SIMPLE = (str, int, float, np.generic, type(None))


def _unused_options(options: Mapping[str, Any]) -> Iterator[Omission]:
    for option, value in options.items():
        said = f"The saved load-flow option {option!s:.40} is not used"
        if option in FIXED_OPTIONS:
            if not isinstance(value, _SIMPLE) or value != FIXED_OPTIONS[option]:
                yield Omission(f"{said}: cosim always solves an AC load flow.")
        elif option not in SOLVER_OPTIONS:
            yield Omission(f"{said}, as cosim does not know it.", f"the option {option!s:.40}")
