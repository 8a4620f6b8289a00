"""The load-flow equations of a NodalModel under one assignment of roles."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.assets import Generator
from cosim.model.controls import ReactiveLimits
from cosim.model.system import System
from cosim.powerflow.controls.admittances import MovingAdmittances
from cosim.powerflow.controls.injections import NodePowers
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.shares import Shares, voltage_setpoints
from cosim.powerflow.solvers.case import Boundary, Case
from cosim.powerflow.solvers.fixed_point import FixedPoint
from cosim.powerflow.solvers.impedance import Impedance
from cosim.powerflow.solvers.newton import Newton
from cosim.powerflow.solvers.reactive_shares import ReactiveShifts
from cosim.powerflow.topology import Role

MANY_VALUES = 100_000
"""From this many steps times nodes, sparse factors repay the time that they take to make."""
MOST_COMPENSATED = 40
"""With more held voltages than this, the network is one for Newton."""
LIMIT_ROUNDS = 20
"""In the last five, no unit leaves a reactive limit again, which ends any cycle."""
SHIFT_ROUNDS = 30
SHIFT_ACCURACY = 1e-8
"""As a share of ``System.scale_mw``."""


class LoadFlowEquations:
    """Solves steps whose sources all have these roles. ``grid`` has its nodes in solving order."""

    def __init__(self, grid: NodalModel, system: System, roles: IntArray) -> None:
        self.system, self.shares = system, Shares.of(system, grid.topology, roles)
        shares, sources = self.shares, slice(len(roles))
        slack_node = grid.asset_node[shares.slack]
        live = np.isin(grid.node_island, grid.node_island[slack_node])
        is_free = live.copy()
        is_free[slack_node] = False
        z, self.order = None, np.arange(grid.nodes)
        if len(shares.holder) + len(grid.held_node) - len(slack_node) <= MOST_COMPENSATED:
            try:
                z = Impedance(grid.y_bus, is_free, system.steps * grid.nodes > MANY_VALUES)
                grid, live, self.order = grid.renumbered(z.order), live[z.order], z.order
            except (np.linalg.LinAlgError, RuntimeError):
                pass  # A network in resonance has no Z, and may yet have a load flow.
        self.grid, node = grid, grid.asset_node

        self._wards = np.flatnonzero(live[grid.held_node])
        voltage_node = np.r_[node[shares.holder], grid.held_node[self._wards]]
        self.boundary = Boundary(
            live,
            node[shares.slack],
            np.deg2rad([getattr(system.sources[k], "va_degree", 0.0) for k in shares.slack]),
            np.array([np.argmax(voltage_node == n) for n in node[shares.slack]], dtype=np.int64),
            self._on_nodes(shares.active, np.empty(0, dtype=np.int64)),
            voltage_node,
            self._on_nodes(shares.reactive, grid.held_node[self._wards]),
        )
        follows = np.tile((node >= 0) & live[node], (2, 1))
        follows[0, shares.slack[~shares.shared]] = False
        follows[1, sources] &= roles < Role.VOLTAGE
        self.injections = NodePowers(system, node, grid.nodes, follows)
        self.moving = MovingAdmittances(grid)
        self.fixed_point = (
            None if z is None else FixedPoint(grid, self.boundary, z, self.injections, self.moving)
        )
        self.shifts = ReactiveShifts(system, grid.topology, roles, shares)
        self._stalls = False

        limited = (roles == Role.VOLTAGE) & ~np.isin(node[sources], self.boundary.angle_node)
        limited &= system.reactive_limits != ReactiveLimits.REPORTED
        self.limited = {
            int(k): int(np.argmax(voltage_node == node[k])) for k in np.flatnonzero(limited)
        }
        """For each source that gives way at its reactive limits, the voltage that it holds."""

    def _on_nodes(self, by_source: FloatArray, own_nodes: IntArray) -> sp.csr_array:
        """Shares by source as shares by node, with a further column for each of ``own_nodes``."""
        source, column = np.nonzero(by_source)
        columns = by_source.shape[1] + len(own_nodes)
        places = (
            np.r_[self.grid.asset_node[source], own_nodes],
            np.r_[column, np.arange(by_source.shape[1], columns)],
        )
        values = np.r_[by_source[source, column], np.ones(len(own_nodes))]
        return sp.csr_array((values, places), shape=(self.grid.nodes, columns))

    @cached_property
    def newton(self) -> Newton:
        return Newton(self.grid, self.boundary, self.injections, self.moving)

    def _case(self, setpoints: Setpoints) -> Case:
        s_mva, zip_mva, asked_mva = self.injections.split(setpoints.p_mw, setpoints.q_mvar)
        if self.grid.fixed_mva.any():
            s_mva += (self.grid.fixed_mva * self.boundary.live)[:, None]
        held_pu = voltage_setpoints(self.system, setpoints.controls).T[self.shares.holder]
        wards_pu = np.repeat(self.grid.held_vm_pu[self._wards, None], len(setpoints), axis=1)
        vm_pu, positions = np.vstack([held_pu, wards_pu]), setpoints.controls.T
        at_limit, limit_mvar = np.zeros(vm_pu.shape, dtype=np.int64), np.zeros(vm_pu.shape)
        y_change = self.moving.change(positions) * self.boundary.live[self.moving.row, None]
        return Case(s_mva, zip_mva, asked_mva, vm_pu, at_limit, limit_mvar, positions, y_change)

    def solve(self, setpoints: Setpoints) -> tuple[Case, ComplexArray, BoolArray]:
        """The Case as solved, its voltages, and which steps converged. The others hold NaN."""
        case = self._case(setpoints)
        with np.errstate(all="ignore"):
            v, converged = self._solve(case)
            if self.limited:
                self._keep_reactive_limits(case, setpoints.p_mw, v, converged)
            if len(self.shifts.sources):
                self._shift_reactive_shares(case, setpoints.p_mw, v, converged)
        v[:, ~converged] = np.nan
        return case, np.ascontiguousarray(v), converged

    def _solve(
        self, case: Case, start: ComplexArray | None = None
    ) -> tuple[ComplexArray, BoolArray]:
        if self.fixed_point is None or self._stalls:
            return self.newton.solve(case, start)
        v, converged = self.fixed_point.solve(case)
        if len(left := np.flatnonzero(~converged)):
            v[:, left], converged[left] = self.newton.solve(
                case[left], None if start is None else start[:, left]
            )
            # On a transmission network, the sweeps would be spent in vain each time.
            self._stalls = not self.fixed_point.is_plain and 2 * converged[left].sum() > case.steps
        return v, converged

    @cached_property
    def _sharing_nodes(self) -> tuple[IntArray, sp.csr_array, list[sp.csr_array]]:
        boundary = self.boundary
        nodes = np.flatnonzero(np.diff(boundary.active.indptr) + np.diff(boundary.reactive.indptr))
        members = [
            1.0 * (shares[nodes] != 0).T.tocsr() for shares in (boundary.active, boundary.reactive)
        ]
        return nodes, self.grid.y_bus[nodes], members

    def freed_powers(self, case: Case, v: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """(angles, steps) of active power, and (voltages, steps) of reactive power."""
        (nodes, y_rows, members), moving = self._sharing_nodes, self.moving
        current = y_rows @ v
        if len(moving):
            current += moving.to_nodes[nodes] @ (case.y_change * v[moving.col])
        missing = v[nodes] * np.conj(current) - self.injections.at(case, v)[nodes]
        return members[0] @ missing.real, members[1] @ missing.imag

    def held_powers(
        self, case: Case, v: ComplexArray, p_mw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(steps, sources) as in a LoadFlow, for the sources that hold a voltage."""
        shares, (freed_mw, freed_mvar) = self.shares, self.freed_powers(case, v)
        sources = slice(len(shares.active))
        own_mw = np.nan_to_num(p_mw[:, sources]) * self.injections.weight[0, sources]
        held_mvar = shares.reported @ freed_mvar[: len(shares.holder)]
        return own_mw + (shares.active @ freed_mw).T, held_mvar.T

    def _shift_reactive_shares(
        self, case: Case, p_mw: FloatArray, v: ComplexArray, converged: BoolArray
    ) -> None:
        """Keep the units in droop within their reactive limits, all in place."""
        node, shift_mvar = self.grid.asset_node[self.shifts.sources], np.zeros((case.steps, 1))
        for _ in range(SHIFT_ROUNDS):
            change = self.shifts.at(*self.held_powers(case, v, p_mw)) - shift_mvar
            moving = converged & (
                np.abs(change).max(axis=1) > SHIFT_ACCURACY * self.system.scale_mw
            )
            if not len(steps := np.flatnonzero(moving)):
                return
            change[~moving] = 0
            shift_mvar = shift_mvar + change
            np.add.at(case.s_mva, node, 1j * change.T)
            v[:, steps], converged[steps] = self._solve(case[steps], v[:, steps])
            if self.limited:
                self._keep_reactive_limits(case, p_mw, v, converged)
        converged &= np.abs(change).max(axis=1) < 1e3 * SHIFT_ACCURACY * self.system.scale_mw

    def reactive_range_mvar(self, source: int, p_mw: FloatArray) -> FloatArray:
        """(2, steps). pandapower's own option knows no MVA rating."""
        unit = self.system.sources[source]
        assert isinstance(unit, Generator)
        latched = self.system.reactive_limits == ReactiveLimits.LATCHED
        return np.array(
            unit.reactive_limits_mvar(p_mw) if latched else unit.reactive_range_mvar(p_mw)
        )

    def _keep_reactive_limits(
        self, case: Case, p_mw: FloatArray, v: ComplexArray, converged: BoolArray
    ) -> None:
        """Let go of each voltage that takes more reactive power than there is, all in place."""
        low, high = limits = np.zeros((2, *case.vm_pu.shape))
        for source, voltage in self.limited.items():
            limits[:, voltage] += self.reactive_range_mvar(source, p_mw[:, source])
        unlimited = ~np.isin(np.arange(len(low)), list(self.limited.values()))
        low[unlimited], high[unlimited] = -np.inf, np.inf
        enforced = self.system.reactive_limits == ReactiveLimits.ENFORCED
        side, node = case.at_limit.copy(), self.boundary.voltage_node
        if enforced and len(lost := np.flatnonzero(~converged)):
            # No reactive power at all may reach such a setpoint. Which way is it from idling?
            idle = replace(
                case, at_limit=side + ~unlimited[:, None], limit_mvar=np.clip(0, low, high)
            )[lost]
            v[:, lost], solved = self._solve(idle)
            way = np.where(idle.vm_pu > np.abs(v[node][:, lost]), 1, -1) * solved
            side[:, lost] = way * np.isfinite(np.where(way > 0, high[:, lost], low[:, lost]))
        for number in range(LIMIT_ROUNDS):
            q_mvar, held = self.freed_powers(case, v)[1], (case.at_limit == 0) & converged
            side[held & (q_mvar > high)], side[held & (q_mvar < low)] = 1, -1
            if enforced and number < LIMIT_ROUNDS - 5:
                side[converged & (case.at_limit * (np.abs(v[node]) - case.vm_pu) > 1e-8)] = 0
            if not len(steps := np.flatnonzero((side != case.at_limit).any(axis=0))):
                return
            case.at_limit[:], case.limit_mvar[:] = side, np.where(side > 0, high, low)
            v[:, steps], converged[steps] = self._solve(case[steps], v[:, steps])
