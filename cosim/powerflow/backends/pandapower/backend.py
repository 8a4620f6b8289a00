"""The back end's parts, as one object."""

from dataclasses import dataclass

from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.admittances import compile_grid, unmodelled_features
from cosim.powerflow.backends.pandapower.referee import PandapowerSimulator
from cosim.powerflow.batched import BatchedSimulator


@dataclass(frozen=True, eq=False)
class PandapowerBackend:
    net: PandapowerNet
    name = "pandapower"
    nodal_model = staticmethod(compile_grid)
    referee = staticmethod(PandapowerSimulator)

    def batched(self, system: System) -> BatchedSimulator:
        return BatchedSimulator(system, compile_grid(system))

    def unmodelled(self) -> list[str]:
        return unmodelled_features(self.net)
