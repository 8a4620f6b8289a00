"""What a study asks of a network's phases, and whether that can be."""

from collections.abc import Iterator

import numpy as np

from cosim.io.networks.elements import listed
from cosim.model.system import System
from cosim.powerflow.topology import Role, Topology


def phase_faults(system: System) -> Iterator[str]:
    if (network := system.network) is None:
        return
    placed = [asset for asset in system.assets if asset.phases]
    if (phases := network.phases) is None:
        if placed:
            yield (
                f"{listed(asset.label for asset in placed)}: bus names a phase, and the network is "
                "solved as balanced. Name the bus alone, or set phases = 3 under [network]."
            )
        return
    for asset in placed:
        own, bus = phases.of_bus[asset.bus], network.elements["bus"][asset.bus].name
        if missing := [phase for phase in asset.phases if phase not in own]:
            has = f"Its phases are {listed(own)}." if own else "Choose another bus."
            yield f'{asset.label}: the bus "{bus}" has no phase {missing[0]}. {has}'
        elif len(asset.phases) == 1 and asset.bus in phases.floating:
            yield (
                f'{asset.label}: no winding earths the bus "{bus}", so no current returns from one '
                f'phase. Name two phases, as in "{bus}.1.2", or the bus alone.'
            )
    running = np.ones((system.steps, len(system.generators)), dtype=bool)
    roles = Topology.of_buses(system).roles(system, running)
    if len(beside := np.flatnonzero(np.isin(roles, (Role.VOLTAGE, Role.DROOP)).any(axis=0))):
        yield (
            f"{listed(system.sources[k].label for k in beside)}: on three phases, one unit alone "
            'holds an island\'s voltage. Set control = "power", and grid_forming on one unit only.'
        )
