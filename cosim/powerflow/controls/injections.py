"""Injections that depend on their own node's voltage: ZIP loads, and inverters on curves."""

from collections import defaultdict

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.assets import Inverter
from cosim.model.inverter_curves import InverterCurves
from cosim.model.system import System
from cosim.powerflow.solvers.case import Case, scatter

NUDGE = 1e-7
"""In pu. Curves are straight between their points, so a small difference gives their slope."""


class Inverters:
    """All that follow curves. Arrays are (inverters, steps), and powers are injected."""

    def __init__(self, system: System) -> None:
        self.columns = np.array(system.on_curves, dtype=np.int64)
        units = [unit for k in system.on_curves if isinstance(unit := system.assets[k], Inverter)]
        self.sn_mva = np.array([unit.sn_mva or np.inf for unit in units]).reshape(-1, 1)
        ranges = [sorted(u.sign * q for q in (u.min_q_mvar, u.max_q_mvar)) for u in units]
        with np.errstate(invalid="ignore"):
            self._q_range_pu = np.nan_to_num(
                np.reshape(ranges, (-1, 2)).T[:, :, None] / self.sn_mva
            )
        self._rated = np.isfinite(self.sn_mva)
        self._groups: dict[InverterCurves, list[int]] = defaultdict(list)
        for k, unit in enumerate(units):
            self._groups[unit.curves or InverterCurves()].append(k)

    def respond(self, asked_mva: ComplexArray, vm_pu: FloatArray) -> ComplexArray:
        given_pu, asked_pu = np.empty_like(asked_mva), asked_mva * (1 / self.sn_mva)
        for curves, rows in self._groups.items():
            given_pu[rows] = curves.respond(asked_pu[rows], vm_pu[rows], self._q_range_pu[:, rows])
        return given_pu * np.where(self._rated, self.sn_mva, 0)

    def slopes(self, asked_mva: ComplexArray, vm_pu: FloatArray) -> ComplexArray:
        """(3, inverters, steps): of the complex power, by the P and Q asked and by the voltage.

        A setpoint at its rating or its cap can only fall, so the slope by P is that from below.
        """
        nudge_mva = NUDGE * np.where(self._rated, self.sn_mva, 1)
        given = self.respond(asked_mva, vm_pu)
        nudge_mw = np.where(asked_mva.real > nudge_mva, -nudge_mva, nudge_mva)
        return np.array(
            [
                (self.respond(asked_mva + nudge_mw, vm_pu) - given) / nudge_mw,
                (self.respond(asked_mva + 1j * nudge_mva, vm_pu) - given) / nudge_mva,
                (self.respond(asked_mva, vm_pu + NUDGE) - given) / NUDGE,
            ]
        )

    def steepest_mva_per_pu(self) -> ComplexArray:
        """(inverters,): the most that P and Q fall as the voltage rises."""
        steepest = np.zeros(len(self.columns), dtype=complex)
        for curves, rows in self._groups.items():
            for curve, axis in ((curves.volt_watt, 1), (curves.volt_var, 1j)):
                steepest[rows] += 0 if curve is None else axis * curve.steepest
        return steepest * np.where(self._rated, self.sn_mva, 0)[:, 0]


class NodePowers:
    """From the assets' setpoints to the nodes' powers, and their slopes back again.

    ``follows`` is (2, assets): whether each asset's P, and its Q, is a setpoint in this load flow.
    """

    def __init__(self, system: System, node: IntArray, nodes: int, follows: BoolArray) -> None:
        self._node, self.inverters = node, Inverters(system)
        self.weight = system.signs * follows
        columns = self.inverters.columns
        self.curve_node, self._on_curve = np.maximum(node[columns], 0), follows[1, columns, None]
        self.curves_to_nodes = scatter(node[columns], nodes, 1.0 * self._on_curve[:, 0])

        self._law = np.zeros((2, 2, len(node)))
        """(current or impedance, P or Q, assets)"""
        laws = [load.voltage_dependence for load in system.loads]
        self._law[..., system.columns.loads] = np.reshape(laws, (-1, 2, 2)).transpose(1, 2, 0)
        dependent = (self._law * follows).any(axis=(0, 1))
        self.zip_node = np.unique(node[dependent])
        place = np.where(dependent, np.searchsorted(self.zip_node, node), -1)
        self._to_zip = [
            [scatter(place, len(self.zip_node), w) for w in share * self.weight]
            for share in (self._law if dependent.any() else ())
        ]
        constant = self.weight * (1 - self._law.sum(axis=0))
        constant[:, columns[self._on_curve[:, 0]]] = 0
        self._to_nodes = [scatter(node, nodes, w) for w in constant]

    @property
    def vary(self) -> bool:
        return bool(len(self.zip_node) or len(self.curve_node))

    def split(self, p_mw: FloatArray, q_mvar: FloatArray) -> tuple[ComplexArray, ...]:
        """The first three fields of a Case, from (steps, assets) setpoints."""
        powers = [np.ascontiguousarray(x.T, dtype=float) for x in (p_mw, q_mvar)]
        s_mva = np.empty((self._to_nodes[0].shape[0], len(p_mw)), dtype=complex)
        s_mva.real, s_mva.imag = (to @ x for to, x in zip(self._to_nodes, powers, strict=True))
        zip_mva = np.zeros((2, len(self.zip_node), len(p_mw)), dtype=complex)
        for part, (by_p, by_q) in zip(zip_mva, self._to_zip, strict=False):
            part.real, part.imag = by_p @ powers[0], by_q @ powers[1]
        columns = self.inverters.columns
        asked_mva = np.nan_to_num(powers[0][columns] + 1j * powers[1][columns])
        return s_mva, zip_mva, asked_mva * self.weight[1, columns, None]

    def on_curves_mva(self, case: Case, v: ComplexArray) -> ComplexArray:
        return self.inverters.respond(case.asked_mva, np.abs(v[self.curve_node])) * self._on_curve

    def curve_slopes(self, case: Case, v: ComplexArray) -> ComplexArray:
        return self.inverters.slopes(case.asked_mva, np.abs(v[self.curve_node])) * self._on_curve

    def zip_mva(self, case: Case, v: ComplexArray) -> ComplexArray:
        vm_pu = np.abs(v[self.zip_node])
        return vm_pu * (case.zip_mva[0] + vm_pu * case.zip_mva[1])

    def at(
        self, case: Case, v: ComplexArray, curves_mva: ComplexArray | None = None
    ) -> ComplexArray:
        """(nodes, steps). ``curves_mva`` stands in for what the inverters would give."""
        if not self.vary:
            return case.s_mva
        if curves_mva is None:
            curves_mva = self.on_curves_mva(case, v)
        s_mva = case.s_mva + self.curves_to_nodes @ curves_mva
        s_mva[self.zip_node] += self.zip_mva(case, v)
        return s_mva

    def by_voltage(self, case: Case, v: ComplexArray) -> ComplexArray:
        """(nodes, steps): the slope of ``at`` by each node's own voltage."""
        if not self.vary:
            return np.zeros_like(v)
        slope = self.curves_to_nodes @ self.curve_slopes(case, v)[2]
        slope[self.zip_node] += case.zip_mva[0] + 2 * np.abs(v[self.zip_node]) * case.zip_mva[1]
        return slope

    def by_setpoints(
        self, case: Case, v: ComplexArray, by_asset: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        """``dy/dP + j dy/dQ`` by what each asset injects, as slopes by its setpoints."""
        by_p, by_q = (
            by_asset.real * self.weight[0, :, None],
            by_asset.imag * self.weight[1, :, None],
        )
        if len(self.zip_node):
            vm_pu = np.abs(v[self._node])
            factor = (
                1
                + self._law[0, :, :, None] * (vm_pu - 1)
                + self._law[1, :, :, None] * (vm_pu**2 - 1)
            )
            by_p, by_q = by_p * factor[0], by_q * factor[1]
        if len(k := self.inverters.columns):
            through = (np.conj(by_asset[k]) * self.curve_slopes(case, v)[:2]).real * self.weight[
                1, k, None
            ]
            by_p[k], by_q[k] = np.where(self._on_curve, through, [by_p[k], by_q[k]])
        return by_p, by_q
