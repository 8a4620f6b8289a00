"""The choice of simulator."""

import copy
from dataclasses import replace
from typing import Literal

from cosim.grid.flow import Simulator
from cosim.grid.topology import Topology
from cosim.model.system import System

SimulatorName = Literal["batched", "pandapower"]


def make_simulator(system: System, name: SimulatorName = "batched") -> Simulator | None:
    """Compile the network. A single bus has no simulator, and does not import pandapower."""
    if system.network is None:
        return None
    from cosim.grid.batched import BatchedSimulator
    from cosim.grid.compiled import compile_grid, unmodelled_features
    from cosim.grid.referee import PandapowerSimulator

    grid = compile_grid(system)
    batched = BatchedSimulator(system, grid)
    features = unmodelled_features(system.network.net)
    if not features:
        if name == "batched":
            return batched
        return PandapowerSimulator(system, grid.topology, guide=batched)
    notice = (
        f"The batched load flow does not model {' or '.join(features)}, "
        "so pandapower solves every step, which is slower."
    )
    # Voltage dependence barely changes a slope, and the values stay pandapower's.
    guide = batched if features == ["voltage-dependent loads"] else None
    return PandapowerSimulator(system, grid.topology, (notice,), guide)


def topology_of(system: System, simulator: Simulator | None) -> Topology:
    return Topology.single_bus(system) if simulator is None else simulator.topology


def with_single_slack(system: System) -> System:
    """Without the saved option ``distributed_slack``, for a schedule that sets every unit's power
    and so leaves no imbalance to share."""
    if system.network is None or not system.network.net.user_pf_options.get("distributed_slack"):
        return system
    net = copy.copy(system.network.net)
    net["user_pf_options"] = {**net.user_pf_options, "distributed_slack": False}
    network = replace(system.network, net=net)
    forecast = system.forecast and replace(system.forecast, network=network)
    return replace(system, network=network, forecast=forecast)
