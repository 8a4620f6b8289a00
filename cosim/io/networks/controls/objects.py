"""Controllers that are Python objects, which only a net passed from Python can hold."""

import copy
from typing import NamedTuple

import pandas as pd

from cosim.io.networks.controls.records import split_controllers
from cosim.io.networks.controls.saved import saved_controls
from cosim.io.networks.ledger.entries import Omission
from cosim.model.network import Network


class ControllerObjects(NamedTuple):
    rows: list[int]
    """Those in service, in the net's ``controller`` table, that are no regulator or curve."""
    kinds: list[str]
    unless_run: list[Omission]
    """What the ledger says of the net's controllers if these are not run."""
    if_run: list[Omission]


def controller_objects(network: Network | None) -> ControllerObjects | None:
    net = network and network.net
    table = net.get("controller") if isinstance(net, dict) else None
    if not isinstance(table, pd.DataFrame) or "object" not in table:
        return None
    rows = [
        int(row)
        for row, thing in table["object"].items()
        if callable(getattr(thing, "control_step", None)) and split_controllers(table.loc[[row]])[1]
    ]
    if not rows:
        return None
    rest = copy.copy(net)
    rest["controller"] = table.drop(index=rows)  # type: ignore[index]
    kinds = [type(thing).__name__ for thing in table.loc[rows, "object"]]
    return ControllerObjects(rows, kinds, saved_controls(net).entries, saved_controls(rest).entries)
