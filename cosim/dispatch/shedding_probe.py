"""Which of the network's limits keep shed load from being served, found by serving a little."""

from dataclasses import dataclass

import numpy as np

from cosim.grid.flow import LoadFlow, Setpoints, Simulator
from cosim.grid.reactive_sharing import node_range_mvar
from cosim.grid.topology import Role
from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.network import element_label
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, POWER_TOLERANCE, VM_TOLERANCE_PU

EXTRA_LOAD = 1e-3
"""As a share of the peak demand."""
NOISE = 1e-4
"""As a share of its tolerance, a change in a quantity that is only the solver's rounding."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The arrays are (steps, assets), over ``steps``."""

    steps: IntArray
    shed: BoolArray
    spare: BoolArray
    """What could give more power."""
    member: BoolArray
    """What shares an island with shed load."""


def network_causes(
    system: System, schedule: Schedule, simulator: Simulator, probe: Probe
) -> list[list[str]]:
    """For each step, the limits that the network stands at and that more load would break."""
    now = Setpoints.of(system, schedule, simulator.topology)[probe.steps]
    before = _margins(system, simulator, now, simulator.run(now))
    more = _with_more_load(system, now, probe)
    after = _margins(system, simulator, more, simulator.run(more))
    causes = [list[str]() for _ in probe.steps]
    for (texts, margin), (_, later) in zip(before, after, strict=True):
        pressed = np.where((margin < 1) & (later < margin - NOISE), later - margin, 0.0)
        for row in np.flatnonzero(pressed.any(axis=1)):
            causes[row].append(texts[int(pressed[row].argmin())])
    return causes


def _with_more_load(system: System, now: Setpoints, probe: Probe) -> Setpoints:
    """The slack supplies it, or where that has no room, the others that have."""
    at, total_mw = system.columns, EXTRA_LOAD * system.scale_mw
    extra_mw = probe.shed * (total_mw / probe.shed.sum(axis=1, keepdims=True))
    demand_mvar = columns((load.q_mvar for load in system.loads), system.steps)[probe.steps]
    demand_mw, q_mvar = system.demand_mw[probe.steps], now.q_mvar.copy()
    q_mvar[:, at.loads] += (
        extra_mw[:, at.loads] * demand_mvar / np.where(demand_mw > 0, demand_mw, np.inf)
    )
    slack = now.roles == Role.SLACK
    givers = probe.spare & ~(probe.spare[:, : slack.shape[1]] & slack).any(axis=1, keepdims=True)
    extra_mw += givers * (total_mw / np.maximum(givers.sum(axis=1, keepdims=True), 1))
    return Setpoints(now.p_mw + extra_mw, q_mvar, now.roles)


def _margins(
    system: System, simulator: Simulator, at: Setpoints, flow: LoadFlow
) -> list[tuple[list[str], FloatArray]]:
    """For each kind of limit, its words and the (steps, elements) room left, in tolerances."""
    network = system.network
    assert network is not None
    buses = list(map(element_label, network.bus_keys, network.bus_names))
    branches = map(element_label, network.branch_keys, network.branch_names)
    found = [
        (
            [
                f"{bus} at the {side} voltage limit of {pu:g} pu"
                for bus, pu in zip(buses, limit, strict=True)
            ],
            sign * (flow.vm_pu - limit) / VM_TOLERANCE_PU,
        )
        for side, sign, limit in (("lower", 1, network.vm_min_pu), ("upper", -1, network.vm_max_pu))
    ]
    limits = zip(branches, network.max_loading_percent, strict=True)
    texts = [f"{branch} at its loading limit of {limit:g} %" for branch, limit in limits]
    found.append(
        (texts, (network.max_loading_percent - flow.loading_percent) / LOADING_TOLERANCE_PERCENT)
    )

    leads, holds = simulator.topology.leads(at.roles), at.roles >= Role.VOLTAGE
    texts = [
        f"{unit.label} at its reactive limit"
        + (f" or its rating of {unit.sn_mva:g} MVA" if unit.sn_mva else "")
        for unit in system.sources
    ]
    low, high = node_range_mvar(system, simulator.topology, holds, flow.source_p_mw)
    for room_mvar in (flow.source_q_mvar - low, high - flow.source_q_mvar):
        room = np.minimum(room_mvar / (10 * POWER_TOLERANCE * system.scale_mw), 1e9)
        found.append((texts, np.where(leads, room, 1e9)))
    return found
