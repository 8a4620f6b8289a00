"""Powers that follow a node's voltage, in the cone relaxation: taps, shunts and ZIP loads."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.optimisation.bound.conic import ConeProgram
from cosim.optimisation.bound.limits import NodalLimits
from cosim.optimisation.bound.taps import IdealTransformers
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.formulation import Formulation


class Injected(NamedTuple):
    step: IntArray
    node: IntArray | int
    p_mw: Expr
    q_mvar: Expr


class VoltageTerms:
    """``w`` is (steps, nodes) of squared voltages."""

    def __init__(self, program: ConeProgram, limits: NodalLimits, w: Expr) -> None:
        self._program, self._limits, self._w = program, limits, w

    def _between(self, low: Expr, high: Expr, step: IntArray) -> Expr:
        """A number of about 1 between these two."""
        value = self._program.inner_variables(len(step))
        self._require_between(low, value, high, step)
        return value

    def _require_between(self, low: Expr, value: Expr, high: Expr, step: IntArray) -> None:
        """Both sides are multiples of the same variables. Where they meet, it is an equation."""
        same = (low.coefs == high.coefs).all(axis=1) & (low.const == high.const)
        self._program.require("zero", (value - low)[same], step[same])
        for room in (value - low, high - value):
            self._program.require("nonnegative", room[~same], step[~same])

    def through(self, taps: IdealTransformers) -> Iterator[Injected]:
        program = self._program
        step, k = np.nonzero(self._limits.live[:, taps.node])
        outer, (least, most) = self._w[step, taps.node[k]], taps.ratio[:, step, k] ** 2
        self._require_between(outer * least, self._w[step, taps.inner[k]], outer * most, step)
        p_mw, q_mvar = (program.inner_variables(len(step)) * program.base_mw for _ in "pq")
        yield Injected(step, taps.inner[k], p_mw, q_mvar)
        yield Injected(step, taps.node[k], -p_mw, -q_mvar)

    def shunt(self, node: int, admittances: ComplexArray) -> Injected:
        """``admittances`` is (steps, choices)."""
        step, base_mw = np.flatnonzero(self._limits.live[:, node]), self._program.base_mw
        w, y = self._w[step, node], admittances[step] / base_mw
        p_mw, q_mvar = (
            base_mw * self._between(w * part.min(axis=1), w * part.max(axis=1), step)
            for part in (-y.real, y.imag)
        )
        return Injected(step, node, p_mw, q_mvar)

    def loads(self, formulation: Formulation, asset_node: IntArray) -> Injected:
        """Minus what they take beyond their nominal power, which is this share of it::

        current * (vm - 1) + impedance * (w - 1)
        """
        system, program, at = formulation.system, self._program, formulation.system.columns.loads
        law = np.reshape([load.voltage_dependence for load in system.loads], (-1, 2, 2))
        step, load = np.nonzero(formulation.context.supplied[:, at] & law.any(axis=(1, 2)))
        node = asset_node[at][load]
        ends = np.array([self._limits.floor[step, node], self._limits.ceiling[step, node]])
        w, vm = self._w[step, node], self._magnitudes(step, node, ends)
        p_mw = formulation.p_mw[step, at.start + load]
        shed_mw = p_mw.const - p_mw
        sheds = np.flatnonzero(((p_mw.coefs != 0) & (program.upper[p_mw.cols] > 0)).any(axis=1))
        extra = []
        for part, served in enumerate((p_mw, formulation.q_mvar[step, at.start + load])):
            current, impedance = law[load, :, part].T
            # The shed part has a share too, somewhere within its range.
            shares = np.sort([current * (ends - 1), impedance * (ends**2 - 1)], axis=1).sum(axis=0)
            per_mw = served.const / np.where(p_mw.const > 0, p_mw.const, np.inf)
            low, high = np.sort(shares * per_mw / program.base_mw, axis=0)
            spared = self._between((shed_mw * low)[sheds], (shed_mw * high)[sheds], step[sheds])
            taken = served.const * (current * (vm - 1) + impedance * (w - 1))
            extra.append(concatenate([-taken, spared * program.base_mw]))
        return Injected(np.r_[step, step[sheds]], np.r_[node, node[sheds]], *extra)

    def _magnitudes(self, step: IntArray, node: IntArray, ends: FloatArray) -> Expr:
        """The root of ``w``, relaxed to anything down to its secant between the ``ends``."""
        (low, high), w = ends, self._w[step, node]
        secant = (w + low * high) / (low + high)
        vm, moves = self._program.inner_variables(len(step)), low < high
        self._program.require("zero", (vm - secant)[~moves], step[~moves])
        self._program.require("nonnegative", (vm - secant)[moves], step[moves])
        cone = side_by_side([(w + 1) / 2, (w - 1) / 2, vm], len(step))
        self._program.require("second order", cone[moves], step[moves])
        return vm
