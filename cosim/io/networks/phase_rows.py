"""A Network's rows by phase, in place of its one row for each bus and branch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.model.network import Network, Phases
from cosim.model.quantities import Kind, Quantities


def quantities_by_phase(
    network: Network,
    voltages: Sequence[tuple[int, str, int, bool]],
    conductors: Sequence[tuple[int, int]],
    three_phase_buses: Sequence[int],
    max_unbalance_percent: float | None,
) -> Quantities:
    """A voltage is its bus, its name, its phase and whether it is limited. A conductor is its
    branch and its phase. Buses and branches are counted by position."""
    buses, branches = network.quantities[Kind.VOLTAGE], network.quantities[Kind.LOADING]
    at, names, phase, is_limited = map(list, zip(*voltages, strict=True))
    low, high = np.where(is_limited, [buses.low[at], buses.high[at]], [[-np.inf], [np.inf]])
    quantities = Quantities.of(Kind.VOLTAGE, buses.element[at].tolist(), names, low, high, phase)
    at, own = (
        [k for k, _ in conductors],
        np.where(branches.name == "", branches.element, branches.name),
    )
    quantities += Quantities.of(
        Kind.LOADING,
        branches.element[at].tolist(),
        [f"{own[k]}, {f'phase {n}' if 0 < n < 4 else 'neutral'}" for k, n in conductors],
        high=branches.high[at],
        phase=[n for _, n in conductors],
    )
    at, most = list(three_phase_buses), max_unbalance_percent or np.inf
    return quantities + Quantities.of(
        Kind.UNBALANCE, buses.element[at].tolist(), buses.name[at].tolist(), high=most
    )


def in_three_phases(
    network: Network,
    floating: frozenset[int],
    charged: frozenset[int],
    max_unbalance_percent: float | None,
) -> Network:
    """Of a pandapower net, in which every bus and branch has the phases 1, 2 and 3."""
    buses, own = network.quantities[Kind.VOLTAGE], (1, 2, 3)
    names = enumerate(zip(buses.name, buses.element, strict=True))
    voltages = [(k, f"{name or key}.{n}", n, True) for k, (name, key) in names for n in own]
    conductors = [(k, n) for k in range(network.quantities.count(Kind.LOADING)) for n in own]
    quantities = quantities_by_phase(
        network, voltages, conductors, range(len(buses)), max_unbalance_percent
    )
    nodes = tuple(f"{key}.{n}" for key in buses.element for n in own)
    phases = Phases(nodes, dict.fromkeys(network.bus.index.tolist(), own), floating, charged)
    return replace(network, quantities=quantities, phases=phases)
