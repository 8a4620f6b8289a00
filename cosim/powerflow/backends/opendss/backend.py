"""The back end's parts, as one object."""

from dataclasses import dataclass

from cosim.errors import listed
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.opendss.edits import feeder_of
from cosim.powerflow.backends.opendss.model import Assembly
from cosim.powerflow.backends.opendss.referee import OpenDssSimulator
from cosim.powerflow.flow import Simulator
from cosim.powerflow.phases.holders import with_holders
from cosim.powerflow.phases.simulator import PhaseSimulator
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class OpenDssBackend:
    net: PandapowerNet
    name = "OpenDSS"

    def batched(self, system: System) -> Simulator:
        return with_holders(system, PhaseSimulator(system, Assembly(system).model))

    def referee(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> Simulator:
        """It makes its own guide, which knows nothing of the units that hold a voltage."""
        return with_holders(system, OpenDssSimulator(system, topology, notices))

    def unmodelled(self) -> list[str]:
        return [listed(foreign, 3)] if (foreign := feeder_of(self.net).foreign) else []
