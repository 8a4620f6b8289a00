"""Units that hold a voltage, or share the slack's power, around a load flow that knows only slacks
and given powers.

Their powers are the unknowns of a small Newton iteration, whose slopes are that load flow's.
"""

from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.assets import Generator
from cosim.model.controls import ReactiveLimits
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.branch_flows import GivesBranchFlows, TakeFlows
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator, Slopes
from cosim.powerflow.reactive_sharing import group_range_mvar, share_reactive_power
from cosim.powerflow.shares import Shares, voltage_setpoints
from cosim.powerflow.topology import Role, is_grid_forming

MAX_ROUNDS = 25
ACCURACY = 1e-7
NUDGE = 1e-6
"""Both as a share of ``System.scale_mw``."""


def with_holders(system: System, simulator: Simulator) -> Simulator:
    """``simulator`` itself, where no unit but a slack can ever hold a voltage."""
    formers = sum(map(is_grid_forming, system.sources))
    holds = any(isinstance(s, Generator) and s.control != "power" for s in system.sources)
    return VoltageHolders(system, simulator) if holds or formers > 1 else simulator


@dataclass(frozen=True, eq=False)
class _Settled:
    setpoints: Setpoints
    """As the inner load flow takes them."""
    flow: LoadFlow
    mvar_per_pu: FloatArray
    """(steps, units): the Mvar that raise each unit's own voltage by 1 pu."""


class VoltageHolders:
    """A step's unknowns are the P and then the Q that the ``units`` inject. Its readings are the
    same as the load flow gives them, the slacks' included, and then the units' voltages."""

    def __init__(self, system: System, inner: Simulator, last: Simulator | None = None) -> None:
        assert system.network is not None
        self._system, self._inner, self._last = system, inner, last
        self.name, self.is_referee = inner.name, inner.is_referee
        self.topology, self.notices = inner.topology, inner.notices
        at, index = system.columns, system.quantities
        may_hold = [k < at.grids.stop or is_grid_forming(s) for k, s in enumerate(system.sources)]
        self._units = units = np.flatnonzero(may_hold)
        own = [system.network.voltage_rows(*_place(system, k)) for k in units.tolist()]
        voltages = index.rows(Kind.VOLTAGE).start + np.concatenate(own)
        self._rows = np.r_[units, index.rows(Kind.SOURCE_Q).start + units, voltages]
        reading = np.r_[
            : 2 * len(units), 2 * len(units) + np.repeat(range(len(own)), [*map(len, own)])
        ]
        member = reading == np.arange(3 * len(units))[:, None]
        self._mean = member / member.sum(axis=1, keepdims=True)
        self._signs = np.tile(system.signs[units], 2)

    def with_assets(self, system: System) -> Simulator:
        return VoltageHolders(system, self._inner.with_assets(system))

    def with_branch_flows(self, take: TakeFlows) -> Simulator:
        if not isinstance(self._inner, GivesBranchFlows):
            return self
        return VoltageHolders(self._system, self._inner, self._inner.with_branch_flows(take))

    def _is_free(self, roles: IntArray) -> BoolArray:
        return np.tile(np.isin(roles[:, self._units], (Role.VOLTAGE, Role.DROOP)), 2)

    def _with_unknowns(self, setpoints: Setpoints, x: FloatArray) -> Setpoints:
        p_mw, q_mvar = setpoints.p_mw.astype(float), setpoints.q_mvar.astype(float)
        p_mw[:, self._units], q_mvar[:, self._units] = np.hsplit(x * self._signs, 2)
        roles = np.where(setpoints.roles == Role.SLACK, Role.SLACK, Role.POWER)
        return replace(setpoints, p_mw=p_mw, q_mvar=q_mvar, roles=roles)

    def _unknowns(self, setpoints: Setpoints) -> FloatArray:
        given = setpoints.p_mw[:, self._units], setpoints.q_mvar[:, self._units]
        return np.nan_to_num(np.hstack(given)) * self._signs

    def _readings(self, flow: LoadFlow) -> FloatArray:
        index = self._system.quantities
        values = np.transpose([flow.row(index, row) for row in self._rows])
        return np.nan_to_num(values) @ self._mean.T

    def _slopes(self, gradients: Gradients, steps: IntArray) -> FloatArray:
        """(steps, readings, inputs), by each asset's P, each asset's Q and each control."""
        pairs = np.repeat(steps, len(self._rows)), np.tile(self._rows, len(steps))
        found = np.nan_to_num(np.hstack(gradients.with_controls(*pairs)))
        return self._mean @ found.reshape(len(steps), len(self._rows), -1)

    def _by_unknowns(self, slopes: FloatArray) -> FloatArray:
        return slopes[..., np.r_[self._units, len(self._system.assets) + self._units]] * self._signs

    def _wanted(
        self, setpoints: Setpoints, readings: FloatArray, mvar_per_pu: FloatArray
    ) -> FloatArray:
        """What each unit's rule asks for, at these readings."""
        system, topology, roles, units = self._system, self.topology, setpoints.roles, self._units
        asked_mw, p_mw, q_mvar, short_mvar = np.zeros((4, *roles.shape))
        asked_mw[:, units] = self._unknowns(setpoints)[:, : len(units)]
        p_mw[:, units], q_mvar[:, units], vm_pu = np.hsplit(readings, 3)
        short_mvar[:, units] = (
            voltage_setpoints(system, setpoints.controls)[:, units] - vm_pu
        ) * mvar_per_pu
        wanted_mw = asked_mw.copy()
        patterns, which = np.unique(roles, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            steps, parts = which.ravel() == number, Shares.of(system, topology, pattern).active
            wanted_mw[steps] += (p_mw - asked_mw)[steps] @ (parts > 0) @ parts.T
        leads, total_mvar = topology.leads(roles), topology.group_sums(roles, q_mvar)
        regulates = leads & (topology.group_sums(roles, 1.0 * (roles == Role.SLACK)) == 0)
        held_mvar = total_mvar + short_mvar
        if system.reactive_limits != ReactiveLimits.REPORTED:
            held_mvar = np.clip(held_mvar, *group_range_mvar(system, topology, roles, p_mw))
        total_mvar = np.where(regulates, held_mvar, total_mvar) * leads
        own_mw = p_mw * system.signs[: roles.shape[1]]
        wanted_mvar = share_reactive_power(system, topology, roles, own_mw, total_mvar)
        return np.hstack([wanted_mw[:, units], wanted_mvar[:, units]])

    def _wanted_slopes(
        self, setpoints: Setpoints, readings: FloatArray, mvar_per_pu: FloatArray
    ) -> FloatArray:
        """(steps, unknowns, readings). The rules are straight between their corners."""
        count, free = readings.shape[1], self._is_free(setpoints.roles)
        nudge = NUDGE * np.where(
            np.arange(count) < 2 * len(self._units), self._system.scale_mw, 1e-2
        )
        steps = np.repeat(np.arange(len(readings)), count + 1)
        nudged = readings[steps] + np.tile(
            np.r_[np.zeros((1, count)), np.diag(nudge)], (len(readings), 1)
        )
        wanted = self._wanted(setpoints[steps], nudged, mvar_per_pu[steps]).reshape(
            len(readings), count + 1, -1
        )
        return (wanted[:, 1:] - wanted[:, :1]).transpose(0, 2, 1) / nudge * free[:, :, None]

    def _settle(self, setpoints: Setpoints) -> _Settled:
        system, count = self._system, len(self._units)
        x, free = self._unknowns(setpoints), self._is_free(setpoints.roles)
        mvar_per_pu = np.zeros((len(x), count))
        if not free.any():
            return _Settled(setpoints, self._inner.run(setpoints), mvar_per_pu)
        flow, gradients = self._inner.linearise(self._with_unknowns(setpoints, x))
        rows = np.flatnonzero(free.any(axis=1) & flow.converged)
        by_x = np.zeros((len(x), 3 * count, 2 * count))
        if len(rows):
            by_x[rows] = self._by_unknowns(self._slopes(gradients, rows)) * free[rows, None]
        own = np.einsum("sii->si", by_x[:, 2 * count :, count:])
        np.divide(1, own, out=mvar_per_pu, where=own > 0)
        for _ in range(MAX_ROUNDS):
            part, readings = setpoints[rows], self._readings(flow)[rows]
            error = (self._wanted(part, readings, mvar_per_pu[rows]) - x[rows]) * free[rows]
            going = (np.abs(error) > ACCURACY * system.scale_mw).any(axis=1) & flow.converged[rows]
            if not len(rows := rows[going]):
                break
            slopes = self._wanted_slopes(
                part[np.flatnonzero(going)], readings[going], mvar_per_pu[rows]
            )
            x[rows] += (
                np.linalg.pinv(np.eye(2 * count) - slopes @ by_x[rows]) @ error[going, :, None]
            )[..., 0]
            flow.write(rows, self._inner.run(self._with_unknowns(setpoints[rows], x[rows])))
        flow.write(rows, LoadFlow.unsolved(len(rows), system.quantities))
        return _Settled(self._with_unknowns(setpoints, x), flow, mvar_per_pu)

    def _reported(self, flow: LoadFlow, roles: IntArray) -> LoadFlow:
        total_mvar = self.topology.group_sums(roles, flow.source_q_mvar) * self.topology.leads(
            roles
        )
        np.copyto(flow.source_q_mvar, total_mvar, where=roles >= Role.VOLTAGE)
        return flow

    def run(self, setpoints: Setpoints) -> LoadFlow:
        settled = self._settle(setpoints)
        if self._last is not None:
            self._last.run(settled.setpoints[np.flatnonzero(settled.flow.converged)])
        return self._reported(settled.flow, setpoints.roles)

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        system, roles, count = self._system, setpoints.roles, len(self._units)
        if not (free := self._is_free(roles)).any():
            return self._inner.linearise(setpoints)
        settled = self._settle(setpoints)
        gradients = self._inner.linearise(settled.setpoints)[1]
        rows, assets = np.flatnonzero(settled.flow.converged), len(system.assets)
        part, readings = setpoints[rows], self._readings(settled.flow)[rows]
        by_inputs = np.zeros((len(roles), 3 * count, 2 * assets + len(system.controls)))
        moved = np.zeros((len(roles), 2 * count, by_inputs.shape[2]))
        given = np.ones((len(roles), by_inputs.shape[2]), dtype=bool)
        given[:, np.r_[self._units, assets + self._units]] = ~free
        if len(rows):
            by_inputs[rows] = self._slopes(gradients, rows)
            by_x = self._by_unknowns(by_inputs[rows]) * free[rows, None]
            rule = self._wanted_slopes(part, readings, settled.mvar_per_pu[rows])
            direct = rule @ (by_inputs[rows] * given[rows, None])
            # A unit gives its setpoint, and a share of what all give beyond theirs.
            own = np.eye(count) * free[rows, :count, None] - rule[:, :count, :count]
            direct[:, :count, self._units] += own * self._signs[:count]
            for number, source in enumerate(self._units.tolist()):
                if (control := system.voltage_control.get(source)) is not None:
                    direct[:, :, 2 * assets + control] -= rule[:, :, 2 * count + number]
            moved[rows] = np.linalg.pinv(np.eye(2 * count) - rule @ by_x) @ direct

        def total(steps: IntArray, inner: FloatArray) -> FloatArray:
            by_x = self._by_unknowns(inner) * free[steps]
            return inner * given[steps] + np.einsum("pu,pui->pi", by_x, moved[steps])

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            inner = np.hstack(gradients.with_controls(steps, quantities))
            pairs, sources = system.quantities.locate(quantities, Kind.SOURCE_Q)
            for pair, source in zip(pairs, sources, strict=True):
                if (own := roles[steps[pair], None])[0, source] >= Role.VOLTAGE:
                    each = self.topology.group_sums(own.repeat(own.size, 0), np.eye(own.size))
                    together = each[self._units, source] * self.topology.leads(own)[0, source]
                    inner[pair] = together @ by_inputs[steps[pair], count : 2 * count]
            by_p, by_q, by_control = np.hsplit(total(steps, inner), [assets, 2 * assets])
            return by_p, by_q, by_control

        return self._reported(settled.flow, roles), Gradients(slopes)


def _place(system: System, source: int) -> tuple[int, tuple[int, ...]]:
    return system.sources[source].bus, system.sources[source].phases
