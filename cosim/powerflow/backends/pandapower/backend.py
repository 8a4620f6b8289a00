"""The back end's parts, as one object."""

import copy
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

    def single_slack(self) -> PandapowerNet | None:
        if not self.net.user_pf_options.get("distributed_slack"):
            return None
        net = copy.copy(self.net)
        net["user_pf_options"] = {**net.user_pf_options, "distributed_slack": False}
        return net
