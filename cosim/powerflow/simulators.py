"""The choice of simulator."""

from dataclasses import replace
from typing import Literal

import numpy as np

from cosim.errors import InputError
from cosim.model.controls import Control, ReactiveLimits
from cosim.model.network import Network
from cosim.model.system import System
from cosim.powerflow.backends import Backend
from cosim.powerflow.flow import Simulator
from cosim.powerflow.topology import Topology

SimulatorName = Literal["batched", "pandapower", "opendss"]


def backend_of(network: Network) -> Backend:
    """Imported late, so that a single bus never loads pandapower."""
    if network.phases is not None:
        from cosim.powerflow.backends.opendss.backend import OpenDssBackend
        from cosim.powerflow.backends.opendss.edits import is_feeder

        if is_feeder(network.net):
            return OpenDssBackend(network.net)
        from cosim.powerflow.backends.pandapower.three_phase.backend import ThreePhaseBackend

        return ThreePhaseBackend()
    from cosim.powerflow.backends.pandapower.backend import PandapowerBackend

    return PandapowerBackend(network.net)


def make_simulator(system: System, name: SimulatorName = "batched") -> Simulator | None:
    """Compile the network. A single bus has no simulator."""
    if system.network is None:
        return None
    backend = backend_of(system.network)
    if name not in ("batched", own := backend.name.lower()):
        raise InputError(f'[dispatch], simulator: {name} cannot solve this network. Write "{own}".')
    batched, features = backend.batched(system), backend.unmodelled()
    if not features and name == "batched":
        return batched
    notice = (
        f"The batched load flow does not model {' or '.join(features)}, "
        f"so {backend.name} solves every step, which is slower."
    )
    guide = None if features else batched
    return backend.referee(system, batched.topology, (notice,) * bool(features), guide)


def topology_of(system: System, simulator: Simulator | None) -> Topology:
    return Topology.single_bus(system) if simulator is None else simulator.topology


def as_dispatched(system: System) -> System:
    """For a schedule that sets every unit's power, and so leaves no imbalance to share. No load is
    to be shed for a voltage setpoint either, so generators give way at their reactive limits."""
    forecast = system.forecast and as_dispatched(system.forecast)
    enforced = ReactiveLimits.ENFORCED
    return with_held_voltages(
        replace(system, single_slack=True, reactive_limits=enforced, forecast=forecast)
    )


def with_held_voltages(system: System) -> System:
    """With a control for each generator that may give way, which records its voltage."""
    if system.reactive_limits == ReactiveLimits.REPORTED or system.network is None:
        return system
    slacks = [unit for unit in system.generators if unit.control == "slack"]
    only_slack = not system.grids and not any(
        getattr(s, "grid_forming", False) for s in system.sources
    )
    added = tuple(
        Control(
            table="gen", index=unit.index, name=unit.name, saved=unit.vm_pu, low=0.0, high=np.inf
        )
        for k, unit in enumerate(system.generators)
        if unit.control != "power"
        and k not in system.voltage_control
        and not (only_slack and slacks == [unit])
        and (unit.capability or np.isfinite(unit.reactive_range_mvar(np.zeros(1))).any())
    )
    return replace(system, controls=system.controls + added) if added else system
