"""The voltages of a run by node: a bus on a balanced network, and else one of its phases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.report.charts.colours import PHASES
from cosim.report.run.view import RunView


@dataclass(frozen=True, eq=False)
class Nodes:
    vm_pu: FloatArray
    """(steps, nodes)"""
    bus: IntArray
    """Each node's row in ``Result.buses``."""
    phase: IntArray
    """1 to 3; 0 on a balanced network, and -1 for a neutral."""
    labels: list[str]

    @classmethod
    def of(cls, view: RunView) -> "Nodes":
        result, names = view.result, view.bus_labels
        if (table := getattr(result, "phase_vm_pu", None)) is None:
            every = np.arange(len(names))
            return cls(result.vm_pu.to_numpy(), every, np.zeros_like(every), names)
        # OpenDSS's nodes go by their bus's name, and pandapower's by its key.
        stems, _, numbers = zip(*(name.rpartition(".") for name in table.columns), strict=True)
        row = {name.lower(): k for k, name in enumerate(result.buses["name"])}
        by_key = {key: k for k, key in enumerate(result.buses["element"])}
        bus = np.array([by_key[stem] if stem in by_key else row[stem] for stem in stems])
        phase = np.array(numbers, dtype=np.int64)
        labels = [f"{names[k]}, phase {number}" for k, number in zip(bus, numbers, strict=True)]
        return cls(table.to_numpy(), bus, np.where(phase <= len(PHASES), phase, -1), labels)

    @property
    def by_phase(self) -> bool:
        return bool(self.phase.any())

    def phases(self) -> Iterator[tuple[str, str, IntArray]]:
        """The name, the colour and the nodes of each phase that the network has."""
        for number, colour in enumerate(PHASES, 1):
            if len(nodes := np.flatnonzero(self.phase == number)):
                yield f"Phase {number}", colour, nodes
