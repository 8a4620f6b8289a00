"""A study's changes to a feeder, from its inventory back to commands for the engine.

The inventory is a pandapower net that lists the feeder's elements, so that a study selects and
edits them as it does any others. It carries the feeder as ``net["opendss"]``, and no impedances.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.model.network import BRANCH_TABLES, PandapowerNet
from cosim.powerflow.backends.opendss.engine import Command
from cosim.powerflow.backends.opendss.feeder import Feeder, Passive
from cosim.powerflow.backends.opendss.passives import step_commands, tap_command
from cosim.powerflow.backends.opendss.reading import read_feeder

FEEDER = "opendss"
CLOCK = "opendss_clock"
"""Where the load shapes apply: the time at which they begin, in ns, and the step in hours."""
_SETTINGS = {"line": "length_km", "trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}


def is_feeder(net: PandapowerNet | None) -> bool:
    return net is not None and isinstance(net.get(FEEDER), Feeder)


def saved_feeder(net: PandapowerNet) -> Feeder:
    return net[FEEDER]


def feeder_of(net: PandapowerNet) -> Feeder:
    """As the study has edited it."""
    saved = saved_feeder(net)
    if not (edits := tuple(Command(text, "[network]", 0) for text in _commands(net))):
        return saved
    return read_feeder(replace(saved.script, commands=saved.script.commands + edits))


def _commands(net: PandapowerNet) -> Iterator[str]:
    saved, off = saved_feeder(net), set(net.bus["name"][~net.bus["in_service"].astype(bool)])
    for table, column in _SETTINGS.items():
        frame = net[table]
        rows = zip(
            frame.index.tolist(), frame["in_service"].tolist(), frame[column].tolist(), strict=True
        )
        for index, in_service, setting in rows:
            one = saved.by_key[table, index]
            yield from _switching(one, in_service and off.isdisjoint(one.buses))
            if table == "line" and setting != one.length_km and one.length_km > 0:
                yield f'edit "{one.name}" length={one.length * setting / one.length_km!r}'
            elif table == "shunt" and setting != one.steps[0]:
                yield from step_commands(one, int(setting))
            elif one.taps and setting != one.taps.saved:
                yield tap_command(one, setting)
    for device in saved.devices if off else ():
        if device.bus in off:
            yield f'edit "{device.name}" enabled=no'


def _switching(one: Passive, in_service: bool) -> Iterator[str]:
    if in_service != one.in_service:
        yield f'edit "{one.name}" enabled={"yes" if in_service else "no"}'
    if in_service and not one.in_service:
        yield from (f'close "{one.name}" {k + 1}' for k in range(len(one.buses)))
    if in_service and not one.conductors.size:
        # A bus that only this element reaches has no base voltage yet.
        yield "calcvoltagebases"


def rating_factors(net: PandapowerNet) -> list[float]:
    """For each branch, the study's rating over the model's."""
    saved = [saved_feeder(net).by_key["line", k].rated_ka for k in net.line.index]
    factors = net.line["max_i_ka"].to_numpy(float) / [own[0] if own else np.nan for own in saved]
    return [*factors.tolist(), *[1.0] * sum(len(net[table]) for table in BRANCH_TABLES[1:])]
