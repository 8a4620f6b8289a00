"""A back end turns one tool's network into nodes and admittances, and lets that tool referee."""

from typing import Protocol

from cosim.model.system import System
from cosim.powerflow.flow import Simulator
from cosim.powerflow.topology import Topology


class Backend(Protocol):
    name: str
    """The tool, as users write it."""

    def batched(self, system: System) -> Simulator:
        """cosim's own load flow, on the tool's admittances."""

    def unmodelled(self) -> list[str]:
        """What in the network the batched load flow cannot stand for."""

    def referee(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> Simulator:
        """The format's own load flow. Its gradients come from ``guide``, if given."""
