"""The back end's parts, as one object."""

from cosim.model.system import System
from cosim.powerflow.backends.pandapower.three_phase.model import SequenceNetwork
from cosim.powerflow.backends.pandapower.three_phase.referee import ThreePhaseReferee
from cosim.powerflow.flow import Simulator
from cosim.powerflow.phases.holders import with_holders
from cosim.powerflow.phases.simulator import PhaseSimulator
from cosim.powerflow.topology import Topology


class ThreePhaseBackend:
    name = "pandapower"

    def batched(self, system: System) -> Simulator:
        return with_holders(system, PhaseSimulator(system, SequenceNetwork(system).model))

    def referee(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> Simulator:
        """It makes its own guide, which knows nothing of the units that hold a voltage."""
        return with_holders(system, ThreePhaseReferee(system, topology, notices))

    def unmodelled(self) -> list[str]:
        """A net with anything of the kind is not solved in three phases at all."""
        return []
