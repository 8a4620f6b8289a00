"""The back end's parts, as one object."""

from dataclasses import dataclass

from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.pandapower.admittances import compile_grid, unmodelled_features
from cosim.powerflow.backends.pandapower.referee import PandapowerSimulator


@dataclass(frozen=True, eq=False)
class PandapowerBackend:
    net: PandapowerNet
    nodal_model = staticmethod(compile_grid)
    referee = staticmethod(PandapowerSimulator)

    def unmodelled(self) -> list[str]:
        return unmodelled_features(self.net)
