"""Which of the network's limits keep shed load from being served, found by serving a little."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.network import element_label
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator
from cosim.powerflow.reactive_sharing import group_range_mvar
from cosim.powerflow.topology import Role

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
        pressed = np.zeros(margin.shape)
        np.subtract(later, margin, out=pressed, where=(margin < 1) & (later < margin - NOISE))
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
    return replace(now, p_mw=now.p_mw + extra_mw, q_mvar=q_mvar)


def _margins(
    system: System, simulator: Simulator, at: Setpoints, flow: LoadFlow
) -> list[tuple[list[str], FloatArray]]:
    """For each kind of limit, its words and the (steps, elements) room left, in tolerances."""
    found = []
    for kind, sign, words in (
        (Kind.VOLTAGE, -1, "the lower voltage limit of {:g} pu"),
        (Kind.VOLTAGE, 1, "the upper voltage limit of {:g} pu"),
        (Kind.LOADING, 1, "its loading limit of {:g} %"),
        (Kind.UNBALANCE, 1, "the unbalance limit of {:g} %"),
    ):
        rows = system.quantities[kind]
        limit = rows.high if sign > 0 else rows.low
        named = zip(map(element_label, rows.element, rows.name), limit, strict=True)
        texts = [f"{label} at {words.format(value)}" for label, value in named]
        found.append((texts, sign * (limit - flow.of(kind)) / TOLERANCES[kind]))
    leads = simulator.topology.unyielding(system, at.roles)
    texts = [
        f"{unit.label} at its reactive limit"
        + (f" or its rating of {unit.sn_mva:g} MVA" if unit.sn_mva else "")
        for unit in system.sources
    ]
    low, high = group_range_mvar(system, simulator.topology, at.roles, flow.source_p_mw)
    for room_mvar in (flow.source_q_mvar - low, high - flow.source_q_mvar):
        room = np.minimum(room_mvar / (10 * POWER_TOLERANCE * system.scale_mw), 1e9)
        found.append((texts, np.where(leads, room, 1e9)))
    return found
