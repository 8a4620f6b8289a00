"""The choice of simulator."""

from dataclasses import replace
from typing import Literal

from cosim.model.network import Network
from cosim.model.system import System
from cosim.powerflow.backends import VOLTAGE_DEPENDENT_LOADS, Backend
from cosim.powerflow.batched import BatchedSimulator
from cosim.powerflow.flow import Simulator
from cosim.powerflow.topology import Topology

SimulatorName = Literal["batched", "pandapower"]


def backend_of(network: Network) -> Backend:
    """Imported late, so that a single bus never loads pandapower."""
    from cosim.powerflow.backends.pandapower.backend import PandapowerBackend

    return PandapowerBackend(network.net)


def make_simulator(system: System, name: SimulatorName = "batched") -> Simulator | None:
    """Compile the network. A single bus has no simulator."""
    if system.network is None:
        return None
    backend = backend_of(system.network)
    batched, features = BatchedSimulator(system, backend.nodal_model(system)), backend.unmodelled()
    if not features and name == "batched":
        return batched
    notice = (
        f"The batched load flow does not model {' or '.join(features)}, "
        "so pandapower solves every step, which is slower."
    )
    # Voltage dependence barely changes a slope, and the values stay pandapower's.
    guide = batched if set(features) <= {VOLTAGE_DEPENDENT_LOADS} else None
    return backend.referee(system, batched.topology, (notice,) * bool(features), guide)


def topology_of(system: System, simulator: Simulator | None) -> Topology:
    return Topology.single_bus(system) if simulator is None else simulator.topology


def with_single_slack(system: System) -> System:
    """Without the saved option ``distributed_slack``, for a schedule that sets every unit's power
    and so leaves no imbalance to share."""
    if system.network is None or (net := backend_of(system.network).single_slack()) is None:
        return system
    network = replace(system.network, net=net)
    forecast = system.forecast and replace(system.forecast, network=network)
    return replace(system, network=network, forecast=forecast)
