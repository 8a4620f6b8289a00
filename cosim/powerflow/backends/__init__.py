"""A back end turns one tool's network into nodes and admittances, and lets that tool referee."""

from typing import Protocol

from cosim.model.system import System
from cosim.powerflow.flow import Simulator
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Topology


class Backend(Protocol):
    def nodal_model(self, system: System) -> NodalModel: ...

    def unmodelled(self) -> list[str]:
        """What in the network the nodal model cannot stand for."""

    def referee(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> Simulator:
        """The format's own load flow. Its gradients come from ``guide``, if given."""
