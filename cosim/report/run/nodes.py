"""The voltages of a run by node: a bus on a balanced network, and else one of its phases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray, IntArray
from cosim.report.charts.colours import GREY, PHASES
from cosim.report.run.view import RunView


@dataclass(frozen=True, eq=False)
class Nodes:
    vm_pu: FloatArray
    """(steps, nodes)"""
    bus: IntArray
    """Each node's row in ``Result.buses``."""
    phase: IntArray
    """That which feeds it. 0 on a balanced network, and where no limit applies, as to a neutral."""
    numbers: list[str]
    """Within its bus, such as 2, or 1-2 between two phases."""
    labels: list[str]

    @classmethod
    def of(cls, view: RunView) -> "Nodes":
        result, names = view.result, view.bus_labels
        if result.phase_vm_pu is None or not len(nodes := result.nodes):
            every = np.arange(len(names))
            return cls(result.vm_pu.to_numpy(), every, 0 * every, [""] * len(names), names)
        bus = pd.Index(result.buses["element"]).get_indexer(nodes["bus"])
        numbers = [name.rpartition(".")[2] for name in nodes["node"]]
        labels = [f"{names[k]}, node {number}" for k, number in zip(bus, numbers, strict=True)]
        return cls(result.phase_vm_pu.to_numpy(), bus, nodes["phase"].to_numpy(), numbers, labels)

    @property
    def by_phase(self) -> bool:
        return bool(self.phase.any())

    def phases(self) -> Iterator[tuple[str, str, IntArray]]:
        """The name, the colour and the nodes of each phase that the network has."""
        for number, colour in enumerate(PHASES, 1):
            if len(nodes := np.flatnonzero(self.phase == number)):
                yield f"Phase {number}", colour, nodes
        if len(nodes := np.flatnonzero(self.phase > len(PHASES))):
            yield "Other conductors", GREY, nodes

    def joined(self, chosen: IntArray, links: IntArray) -> IntArray:
        """The pairs of places among ``chosen`` that these (links, 2) between buses join."""
        at: dict[int, dict[str, int]] = {}
        for place, node in enumerate(chosen.tolist()):
            at.setdefault(int(self.bus[node]), {})[self.numbers[node]] = place
        pairs = [
            # A service transformer's nodes have other numbers than the one that feeds them.
            (at[start].get(number, next(iter(at[start].values()))), place)
            for start, end in links.tolist()
            if start in at
            for number, place in at.get(end, {}).items()
        ]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)
