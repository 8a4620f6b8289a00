"""The walk over all that a net holds."""

from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import listed
from cosim.io.networks.ledger import catalogue
from cosim.io.networks.ledger.entries import Omission, in_service, unknown_part
from cosim.io.networks.ledger.rules import known_omissions, live_rows
from cosim.io.networks.ledger.three_phase import three_phase_omissions
from cosim.model.network import PandapowerNet
from cosim.model.system import System

_MOST_COLUMNS = 30


def audit(net: PandapowerNet, system: System | None = None) -> list[Omission]:
    """What ``net`` holds that a study does not use. ``system`` brings a study's own values."""
    with np.errstate(invalid="ignore"):
        found = list(known_omissions(net, system))
        if system is not None and system.network is not None and system.network.phases:
            found += three_phase_omissions(net, system)
        return [*found, *_unknown_parts(net), *_unknown_columns(net)]


def _unknown_parts(net: PandapowerNet) -> Iterator[Omission]:
    known = {*catalogue.USED, *catalogue.USED_PARTS, *catalogue.WATCHED_TABLES}
    for key, part in net.items():
        if key in known or catalogue.part_has_no_effect(str(key)):
            continue
        if in_service(part).any() if isinstance(part, pd.DataFrame) else _holds_something(part):
            remark = catalogue.looks_like_a_label(str(key), isinstance(part, str))
            yield unknown_part(str(key), matters=not remark)


def _holds_something(value: Any) -> bool:
    if isinstance(value, Sized) and not (isinstance(value, np.ndarray) and value.ndim == 0):
        return len(value) > 0
    return not pd.isna(value)


def _unknown_columns(net: PandapowerNet) -> Iterator[Omission]:
    remarks, others = list[str](), list[str]()
    for table in catalogue.USED:
        if not isinstance(frame := net.get(table), pd.DataFrame) or not len(frame):
            continue
        for position, column in enumerate(map(str, frame.columns)):
            if catalogue.is_known(table, column):
                continue
            cells = frame.iloc[live_rows(net, table), position].dropna()
            if values := [cell for cell in cells if _holds_something(cell)]:
                remark = catalogue.looks_like_a_label(column, all(map(_is_words, values)))
                (remarks if remark else others).append(f"{table}.{column:.60}")
    if others:
        yield Omission(
            f"cosim does not know {_columns(others, _MOST_COLUMNS)}, and uses no value from there. "
            "If that is only data of your own, remove it from the network.",
            _columns(others, 3, "unknown "),
        )
    if remarks:
        yield Omission(f"Taken for remarks, and not used: {_columns(remarks, _MOST_COLUMNS)}.")


def _is_words(cell: Any) -> bool:
    """Text that is no number or flag in disguise."""
    if not isinstance(cell, str) or cell.lower() in ("true", "false"):
        return False
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return True
    return False


def _columns(names: list[str], most: int, kind: str = "") -> str:
    return f"the {kind}column{'s' * (len(names) > 1)} {listed(names, most)}"
