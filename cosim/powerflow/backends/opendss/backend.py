"""The back end's parts, as one object."""

from dataclasses import dataclass

from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.opendss.edits import feeder_of
from cosim.powerflow.backends.opendss.model import Assembly
from cosim.powerflow.backends.opendss.reading import named
from cosim.powerflow.backends.opendss.referee import OpenDssSimulator
from cosim.powerflow.phases.simulator import PhaseSimulator


@dataclass(frozen=True, eq=False)
class OpenDssBackend:
    net: PandapowerNet
    name = "OpenDSS"
    referee = staticmethod(OpenDssSimulator)

    def batched(self, system: System) -> PhaseSimulator:
        return PhaseSimulator(system, Assembly(system).model)

    def unmodelled(self) -> list[str]:
        return [named(foreign)] if (foreign := feeder_of(self.net).foreign) else []
