"""The derivatives of a load flow's quantities by its setpoints, by the adjoint method."""

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.powerflow.flow import Slopes
from cosim.powerflow.solvers.case import Case
from cosim.powerflow.solvers.equations import LoadFlowEquations
from cosim.powerflow.solvers.results import Results


class Adjoint:
    """For (step, quantity) pairs. Arrays have the pairs on their last axis.

    A quantity changes by ``Re(by_v . dv)``, by ``by_freed`` times the freed powers, by
    ``Re(conj(by_asset) . ds)`` for what assets inject, and by ``Re(by_current * di)`` at ``end``.
    """

    def __init__(
        self,
        equations: LoadFlowEquations,
        results: Results,
        case: Case,
        v: ComplexArray,
        step: IntArray,
        quantity: IntArray,
    ) -> None:
        self._equations, self._results, self._all, self._step = equations, results, (case, v), step
        self._case, self._v = case[step], np.ascontiguousarray(v[:, step])
        boundary, pairs = equations.boundary, len(step)
        self._by_v = np.zeros_like(self._v)
        self._by_freed = (
            np.zeros((len(boundary.angle_node), pairs)),
            np.zeros((len(boundary.voltage_node), pairs)),
        )
        self._by_asset = np.zeros((len(equations.system.assets), pairs), dtype=complex)
        self._end, self._by_current = np.full(pairs, -1), np.zeros(pairs, dtype=complex)
        self._of_powers(quantity)
        self._of_network(results, quantity)

    def _of_powers(self, quantity: IntArray) -> None:
        equations, locate = self._equations, self._equations.system.quantities.locate
        shares, injections = equations.shares, equations.injections
        kinds = (
            (Kind.SOURCE_P, Kind.INVERTER_P, shares.active, 1),
            (Kind.SOURCE_Q, Kind.INVERTER_Q, shares.reported, 1j),
        )
        for by_freed, (of_source, of_inverter, parts, axis) in zip(
            self._by_freed, kinds, strict=True
        ):
            k, source = locate(quantity, of_source)
            by_freed[: parts.shape[1], k], self._by_asset[source, k] = parts[source].T, axis
            k, inverter = locate(quantity, of_inverter)
            column = injections.inverters.columns[inverter]
            self._by_asset[column, k] = axis * (injections.weight[1, column] != 0)
        if len(node := injections.curve_node):
            by_curve = np.conj(self._by_asset[injections.inverters.columns])
            by_vm = (by_curve * injections.curve_slopes(self._case, self._v)[2]).real
            np.add.at(self._by_v, node, by_vm * _towards(self._v[node]))

    def _of_network(self, results: Results, quantity: IntArray) -> None:
        equations, locate = self._equations, self._equations.system.quantities.locate
        grid, v, by_v = equations.grid, self._v, self._by_v
        k, bus = locate(quantity, Kind.VOLTAGE)
        by_v[grid.bus_node[bus], k] += _towards(v[grid.bus_node[bus], k])
        k, branch = locate(quantity, Kind.LOADING)
        if len(k):
            ends, factors, each = (
                grid.rated_end[branch],
                grid.percent_per_pu[branch],
                np.arange(len(k)),
            )
            currents = results.end_current(self._case[k], v[:, k])[ends, each[:, None]]
            worst = each, np.argmax(np.abs(currents) * factors, axis=1)
            self._end[k], self._by_current[k] = (
                ends[worst],
                factors[worst] * _towards(currents[worst]),
            )
        k, regulator = locate(quantity, Kind.REGULATED_VOLTAGE)
        if len(k):
            sensed = results.sensed(v[:, k], results.end_current(self._case[k], v[:, k]))
            direction = _towards(sensed[regulator, np.arange(len(k))])
            by_v[grid.sensed_node[regulator], k] += direction
            self._end[k], self._by_current[k] = (
                grid.sensed_end[regulator],
                direction * grid.sensed_z[regulator],
            )
        k, moving = np.flatnonzero(self._end >= 0), equations.moving
        y, nodes = grid.y_end.data.reshape(-1, 2), grid.y_end.indices.reshape(-1, 2)
        for side in (0, 1):
            by_v[nodes[self._end[k], side], k] += self._by_current[k] * y[self._end[k], side]
        self._by_entry = (moving.end[:, None] == self._end) * self._by_current
        np.add.at(by_v, moving.col, self._by_entry * self._case.y_change)

    def _through_network(self, by_node: ComplexArray) -> ComplexArray:
        """The covector of ``Re(conj(by_node) . ds)``, for the powers that leave the nodes."""
        moving, v, y_change = self._equations.moving, self._v, self._case.y_change
        weighted = by_node * np.conj(v)
        covector = (
            np.conj(by_node * moving.node_current(y_change, v))
            + self._equations.grid.y_bus.T @ weighted
        )
        np.add.at(covector, moving.col, y_change * weighted[moving.row])
        return covector

    def _by_node(self) -> ComplexArray:
        """``dy/dP + j dy/dQ`` by what is injected at each node."""
        equations, boundary = self._equations, self._equations.boundary
        if (fixed_point := equations.fixed_point) is not None and fixed_point.is_plain:
            at_slacks = np.zeros_like(self._v)
            at_slacks[boundary.angle_node] = (
                -self._by_freed[0] - 1j * self._by_freed[1][boundary.angle_voltage]
            )
            covector = self._by_v - self._through_network(at_slacks)
            if (found := fixed_point.adjoint(self._case.s_mva, self._v, covector)) is not None:
                return found + at_slacks
        return equations.newton.adjoint(*self._all, self._step, self._by_v, self._by_freed)

    def slopes(self, p_mw: FloatArray) -> Slopes:
        """``p_mw`` is (pairs, assets): the setpoints, on which reactive limits depend."""
        equations, shifts = self._equations, self._equations.shifts
        slopes, by_shift = self._at_fixed_shifts(p_mw)
        if not len(shifts.sources):
            return slopes
        held = equations.held_powers(self._case, self._v, p_mw)
        k = np.flatnonzero(np.abs(shifts.at(*held)).max(axis=1) > 1e-12 * equations.system.scale_mw)

        def of(quantity: IntArray) -> tuple[FloatArray, FloatArray]:
            other = Adjoint(equations, self._results, *self._all, self._step[k], quantity)
            found, by_own_shift = other._at_fixed_shifts(p_mw[k])
            return np.hstack(found), by_own_shift

        if len(k):
            added = shifts.through_limits(held[0][k], held[1][k], by_shift[k], of)
            assets = p_mw.shape[1]
            for part, more in zip(slopes, np.hsplit(added, [assets, 2 * assets]), strict=True):
                part[k] += more
        return slopes

    def _at_fixed_shifts(self, p_mw: FloatArray) -> tuple[Slopes, FloatArray]:
        """The slopes by the setpoints, and those by the ``ReactiveShifts``."""
        equations, by_node = self._equations, self._by_node()
        self._by_asset += by_node[equations.grid.asset_node]
        by_p, by_q = equations.injections.by_setpoints(self._case, self._v, self._by_asset)
        for source, voltage in equations.limited.items():
            if len(k := np.flatnonzero(side := self._case.at_limit[voltage])):
                by_limit = (
                    self._by_freed[1][voltage, k]
                    + by_node.imag[equations.boundary.voltage_node[voltage], k]
                )
                # From below, since a unit at its MVA rating has no limit above it.
                nudge_mw, at = (
                    1e-6 * equations.system.scale_mw,
                    (1 * (side[k] > 0), np.arange(len(k))),
                )
                now, before = (
                    equations.reactive_range_mvar(source, p_mw[k, source] - x)[at]
                    for x in (0, nudge_mw)
                )
                by_p[source, k] += by_limit * (now - before) / nudge_mw
        by_shift = by_node.imag[equations.grid.asset_node[equations.shifts.sources]].T
        return (by_p.T, by_q.T, self._by_controls(by_node).T), by_shift

    def _by_controls(self, by_node: ComplexArray) -> FloatArray:
        equations, case, v = self._equations, self._case, self._v
        by_control, moving = np.zeros(case.positions.shape), equations.moving
        if len(moving):
            current = moving.change(case.positions, derivative=1) * v[moving.col]
            through = self._by_entry - by_node[moving.row] * np.conj(v[moving.row])
            np.add.at(by_control, moving.control, (through * current).real)
        if controls := equations.system.voltage_control:
            by_vm = ((self._by_v - self._through_network(by_node)) * v / np.abs(v)).real
            by_vm += (np.conj(by_node) * equations.injections.by_voltage(case, v)).real
            for voltage, source in enumerate(equations.shares.holder.tolist()):
                if source in controls:
                    held = case.at_limit[voltage] == 0
                    by_control[controls[source]] = (
                        by_vm[equations.boundary.voltage_node[voltage]] * held
                    )
        return by_control


def _towards(value: ComplexArray) -> ComplexArray:
    """``c`` with ``d|value| = Re(c * d value)``."""
    return np.exp(-1j * np.angle(value))
