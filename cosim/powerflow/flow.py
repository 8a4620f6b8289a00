"""What every simulator takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, storage_dtype
from cosim.model.quantities import Kind, Quantities
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.reactive_sharing import share_reactive_power
from cosim.powerflow.topology import Role, Topology


@dataclass(frozen=True, eq=False)
class Setpoints:
    """Independent steps to solve. Powers are as in a Schedule."""

    p_mw: FloatArray
    q_mvar: FloatArray
    roles: IntArray
    """(steps, sources) of ``Role``."""
    controls: FloatArray
    """(steps, controls). A simulator takes them as given: ``regulate`` runs the regulators."""
    time_ns: IntArray
    """Each row's time, as in ``TimeAxis.ns``. Rows may repeat a time, and come in any order."""

    @classmethod
    def of(cls, system: System, schedule: Schedule, topology: Topology) -> "Setpoints":
        roles = topology.roles(system, schedule.on)
        controls = schedule.control_settings(system)
        return cls(schedule.p_mw, schedule.q_mvar, roles, controls, system.time.ns)

    def __len__(self) -> int:
        return len(self.p_mw)

    def __getitem__(self, steps: slice | IntArray) -> "Setpoints":
        return Setpoints(
            self.p_mw[steps],
            self.q_mvar[steps],
            self.roles[steps],
            self.controls[steps],
            self.time_ns[steps],
        )


@dataclass(frozen=True, eq=False)
class LoadFlow:
    """One row a step. A diverged step, and a bus or branch without supply, hold NaN."""

    converged: BoolArray
    source_p_mw: FloatArray
    """What each source injects, so a battery's discharge is positive here."""
    source_q_mvar: FloatArray
    """Of the sources that hold one voltage together, the first has the sum: ``Topology.leads``."""
    vm_pu: FloatArray
    loading_percent: FloatArray
    unbalance_percent: FloatArray
    regulated_vm_pu: FloatArray
    inverter_p_mw: FloatArray
    inverter_q_mvar: FloatArray
    sensed: FloatArray
    losses_mw: FloatArray
    """In all branches."""
    other_mw: FloatArray
    """What the elements without a setpoint take: shunts, motors, wards and converters, and what
    voltage-dependent loads take beyond their nominal power."""

    @classmethod
    def unsolved(cls, steps: int, index: Quantities) -> "LoadFlow":
        large = storage_dtype(steps * index.count(Kind.VOLTAGE))

        def blank(kind: Kind) -> FloatArray:
            # Each element's series lies together, as the solver gives it and as tables read it.
            dtype = large if kind in (Kind.VOLTAGE, Kind.LOADING, Kind.UNBALANCE) else np.float64
            return np.full((index.count(kind), steps), np.nan, dtype).T

        values = {_FIELD_OF[kind]: blank(kind) for kind in Kind}
        losses_mw, other_mw = np.full((2, steps), np.nan)
        return cls(np.zeros(steps, bool), **values, losses_mw=losses_mw, other_mw=other_mw)

    def of(self, kind: Kind) -> FloatArray:
        return getattr(self, _FIELD_OF[kind])

    def quantities(self) -> FloatArray:
        """(steps, rows of ``System.quantities``)"""
        return np.hstack([self.of(kind) for kind in Kind])

    def row(self, index: Quantities, row: int) -> FloatArray:
        """(steps,): one row of ``System.quantities``."""
        kind = Kind(index.kind[row])
        return self.of(kind)[:, row - index.rows(kind).start]

    def write(self, steps: slice | IntArray, part: "LoadFlow") -> None:
        """Fill in these steps."""
        for field in fields(self):
            getattr(self, field.name)[steps] = getattr(part, field.name)


_FIELD_OF = {kind: fields(LoadFlow)[1 + kind].name for kind in Kind}

Slopes = tuple[FloatArray, FloatArray, FloatArray]
"""(pairs, assets) by P, the same by Q, and (pairs, controls) by each control's setting."""


@dataclass(frozen=True, eq=False)
class Gradients:
    """For each (step, row of ``System.quantities``) pair, its derivatives by the setpoints."""

    with_controls: Callable[[IntArray, IntArray], Slopes]

    def __call__(self, steps: IntArray, quantities: IntArray) -> tuple[FloatArray, FloatArray]:
        """By every asset's P, and by its Q."""
        return self.with_controls(steps, quantities)[:2]


class Simulator(Protocol):
    """Solves load flows for one network and set of assets, over any steps."""

    name: str
    is_referee: bool
    topology: Topology
    notices: tuple[str, ...]

    def run(self, setpoints: Setpoints) -> LoadFlow: ...

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        """As ``run``, with the means to differentiate the converged steps."""

    def with_assets(self, system: System) -> "Simulator":
        """For the same network, assets and controls, with other limits or curves."""


def settle(
    system: System, topology: Topology, schedule: Schedule, roles: IntArray, flow: LoadFlow
) -> None:
    """Write the powers that the load flow decides in place: the P of whatever shares the slack,
    the Q of whatever holds a voltage, and both of an inverter on its curves."""
    sources = slice(len(system.sources))
    sign, holds = system.signs[sources], roles >= Role.VOLTAGE
    p_mw, q_mvar = schedule.p_mw[:, sources], schedule.q_mvar[:, sources]
    decided = (roles == Role.SLACK) | (holds & flow.converged[:, None])
    np.copyto(p_mw, sign * flow.source_p_mw, where=decided)
    injected_mvar = share_reactive_power(system, topology, roles, p_mw, flow.source_q_mvar)
    np.copyto(q_mvar, sign * injected_mvar, where=holds)
    for number, k in enumerate(system.on_curves):
        follows = flow.converged & (~holds[:, k] if k < holds.shape[1] else True)
        for given, found in (
            (schedule.p_mw, flow.inverter_p_mw),
            (schedule.q_mvar, flow.inverter_q_mvar),
        ):
            np.copyto(given[:, k], system.signs[k] * found[:, number], where=follows)


def settled(
    system: System, topology: Topology, schedule: Schedule, roles: IntArray, flow: LoadFlow
) -> Schedule:
    """As ``settle``, on a copy."""
    copy = replace(schedule, p_mw=schedule.p_mw.copy(), q_mvar=schedule.q_mvar.copy())
    settle(system, topology, copy, roles, flow)
    return copy
