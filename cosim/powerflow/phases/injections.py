"""The currents that the assets inject at their terminals, and their slopes."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.controls.injections import Inverters
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.phases.laws import Laws
from cosim.powerflow.phases.model import EARTH, PhaseModel, incidence
from cosim.powerflow.phases.offsets import offset_matrix, offset_parts
from cosim.powerflow.phases.shares import TerminalShares

NUDGE = 1e-8


@dataclass(frozen=True, eq=False)
class Asked:
    """A column for each step."""

    admittance: ComplexArray
    """What each terminal injects per unit of its voltage, at its rated one, the inverters aside."""
    inverters_mva: ComplexArray
    steps: IntArray
    """Each column's step in ``PhaseModel.timed``."""

    def __getitem__(self, steps: slice | IntArray) -> "Asked":
        return Asked(self.admittance[:, steps], self.inverters_mva[:, steps], self.steps[steps])


class Injections:
    """Terminals that differ only in their shares are one here. ``follows`` is over the assets."""

    def __init__(self, system: System, model: PhaseModel, follows: BoolArray) -> None:
        parts = [(k, t) for k in np.flatnonzero(follows).tolist() for t in model.terminals[k]]
        plain = [t._replace(p_share=1.0, q_share=1.0) for _, t in parts]
        fixed = [t._replace(p_share=1.0, q_share=1.0) for t, _ in model.timed.fixed_mva]
        self.terminals = sorted(dict.fromkeys(plain + fixed), key=lambda t: t.law.form)
        row_of = {terminal: row for row, terminal in enumerate(self.terminals)}
        rows = np.array([row_of[t] for t in plain], dtype=np.int64)
        assets = np.array([k for k, _ in parts], dtype=np.int64)
        self._laws = Laws([t.law for t in self.terminals])
        self._per_rated = np.array([t.rated_pu**-2 for t in self.terminals]).reshape(-1, 1)
        self._timed, count = model.timed, len(self.terminals)
        to_terminals = sp.csc_array(incidence(rows, EARTH, count).T * self._per_rated)
        from_assets = incidence(assets, EARTH, len(follows))
        varies = np.flatnonzero(np.isin(assets, list(model.timed.shares)))
        tables = [table for k, table in sorted(model.timed.shares.items()) if follows[k]]
        own = np.reshape([t[2:4] for _, t in parts], (-1, 2)).T
        varying = np.hstack(tables) - own[:, varies, None] if tables else np.empty((2, 0, 0))
        self._shares = [
            TerminalShares(
                (to_terminals * constant).tocsr() @ from_assets,
                to_terminals[:, varies].tocsr(),
                beyond,
                from_assets[varies],
            )
            for constant, beyond in zip(own, varying, strict=True)
        ]
        self._to_fixed = incidence([row_of[t] for t in fixed], EARTH, count).T * self._per_rated
        self.inverters, self._mean = Inverters(system), model.meters.inverter_mean
        self._signs, self.follows = system.signs, follows
        self._weight = system.signs * follows
        self._weight[self.inverters.columns] = 0
        self._of_setpoints = [
            share.of(sp.diags_array(self._weight).tocsr()) for share in self._shares
        ]
        inverters = incidence(self.inverters.columns, EARTH, len(follows)).T.tocsr()
        self._of_inverters = [share.of(inverters) for share in self._shares]
        moved = [
            row_of.get(model.terminals[k][n]._replace(p_share=1.0, q_share=1.0), -1)
            if follows[k]
            else -1
            for k, n in offset_parts(system)
        ]
        to_rows = incidence(moved, EARTH, len(self.terminals)).T * self._per_rated
        self._of_offsets = sp.csr_array(to_rows @ offset_matrix(system).conj())
        self._steadying: ComplexArray | None = None
        self._dead = np.empty(0, dtype=np.int64)

    def connect(self, steadying: ComplexArray, live: BoolArray) -> None:
        """``steadying`` is in the circuit's Y, and so is injected again here."""
        self._steadying = steadying[:, None] if steadying.any() else None
        self._dead = np.flatnonzero(~live)

    def asked(self, setpoints: Setpoints) -> Asked:
        p_mw, q_mvar = (
            np.array(x.T, dtype=float, order="C") for x in (setpoints.p_mw, setpoints.q_mvar)
        )
        p_mw[~self.follows] = q_mvar[~self.follows] = 0
        admittance = np.empty((len(self.terminals), len(setpoints)), dtype=complex)
        steps = self._timed.steps(setpoints.time_ns)
        admittance.real = self._of_setpoints[0].times(p_mw, steps)
        admittance.imag = -self._of_setpoints[1].times(q_mvar, steps)
        if self._timed.fixed_mva:
            admittance += self._to_fixed @ np.conj(self._fixed_mva(steps))
        if self._of_offsets.nnz:
            admittance += self._of_offsets @ setpoints.controls.T
        k = self.inverters.columns
        return Asked(admittance, (p_mw[k] + 1j * q_mvar[k]) * self._signs[k, None], steps)

    def _fixed_mva(self, steps: IntArray) -> ComplexArray:
        return np.array([mva.take(steps, mode="clip") for _, mva in self._timed.fixed_mva])

    def fixed_mw(self, asked: Asked) -> FloatArray | float:
        """What the terminals inject without a setpoint, at their rated voltages."""
        return self._fixed_mva(asked.steps).real.sum(axis=0) if self._timed.fixed_mva else 0.0

    def on_curves_mva(self, asked: Asked, probes: ComplexArray) -> ComplexArray:
        given_mva = self.inverters.respond(asked.inverters_mva, self._mean @ np.abs(probes))
        return given_mva * self.follows[self.inverters.columns, None]

    def rated(self, asked: Asked, probes: ComplexArray) -> ComplexArray:
        """``Asked.admittance`` with the inverters."""
        if not len(self.inverters.columns):
            return asked.admittance
        given_mva, (by_p, by_q) = self.on_curves_mva(asked, probes), self._of_inverters
        given_mw = by_p.times(given_mva.real, asked.steps)
        return asked.admittance + given_mw - 1j * by_q.times(given_mva.imag, asked.steps)

    def _m_squared(self, u: ComplexArray) -> FloatArray:
        m_squared = np.square(u.real)
        m_squared += np.square(u.imag)
        m_squared *= self._per_rated.astype(m_squared.dtype)
        m_squared[self._dead] = 1.0
        return m_squared

    def _admittance(self, rated: ComplexArray, m_squared: FloatArray) -> ComplexArray:
        y = self._laws.admittance(rated, m_squared)
        if self._steadying is not None:
            y += self._steadying
        y[self._dead] = 0
        return y

    def current(self, rated: ComplexArray, u: ComplexArray) -> ComplexArray:
        y = self._admittance(rated, self._m_squared(u))
        y *= u
        return y

    def withheld_mw(self, rated: ComplexArray, u: ComplexArray) -> FloatArray:
        """What the assets inject less than their setpoints, by their laws."""
        m_squared = self._m_squared(u)
        given = self._laws.multiples(m_squared)[0] * m_squared
        given[self._dead] = 0
        return (rated.real * (1 - given) / self._per_rated).sum(axis=0)

    def linearised(self, asked: Asked, u: ComplexArray, probes: ComplexArray) -> "Linearised":
        rated, m_squared = self.rated(asked, probes), self._m_squared(u)
        y = self._admittance(rated, m_squared)
        slope = (self._admittance(rated, m_squared * (1 + NUDGE) ** 2) - y) / NUDGE
        multiples = np.array(self._laws.multiples(m_squared))
        multiples[:, self._dead] = 0
        curves = self.inverters.slopes(asked.inverters_mva, self._mean @ np.abs(probes))
        curves *= self.follows[self.inverters.columns, None]
        over_u = np.conj(u) * self._per_rated / m_squared
        return Linearised(
            u, y, slope * u, over_u, multiples, curves, np.exp(-1j * np.angle(probes)), asked.steps
        )

    def _by_injection(
        self, at: "Linearised", by_current: ComplexArray, shares: list[TerminalShares]
    ) -> ComplexArray:
        """``dy/dP + j dy/dQ``"""
        product = by_current * at.u
        by_p, by_q = product.real * at.multiples[0], product.imag * at.multiples[1]
        return shares[0].transposed(by_p, at.steps) + 1j * shares[1].transposed(by_q, at.steps)

    def by_voltages(
        self, at: "Linearised", by_current: ComplexArray, by_inverter: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Covectors on the terminals' voltages and on the inverters' probes, from that on the
        currents and from ``dy/dP + j dy/dQ`` by what each inverter gives."""
        by_u = by_current * at.y + (by_current * at.slope).real * at.over_u
        if not len(self.inverters.columns):
            return by_u, by_u[:0]
        by_given = by_inverter + self._by_injection(at, by_current, self._of_inverters)
        return by_u, (self._mean.T @ (np.conj(by_given) * at.curves[2]).real) * at.probe_turn

    def by_offsets(self, at: "Linearised", by_current: ComplexArray) -> FloatArray:
        """(pairs, controls). A unit with offsets is a constant power."""
        return (self._of_offsets.T @ (by_current * at.u * at.multiples[0])).real.T

    def by_setpoints(
        self, at: "Linearised", by_current: ComplexArray, by_inverter: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        by_asset, k = self._by_injection(at, by_current, self._shares), self.inverters.columns
        by_p, by_q = by_asset.real.copy(), by_asset.imag.copy()
        by_p[k], by_q[k] = (np.conj(by_asset[k] + by_inverter) * at.curves[:2]).real
        return by_p * self._signs[:, None], by_q * self._signs[:, None]


@dataclass(frozen=True, eq=False)
class Linearised:
    """A terminal's current moves by ``y du + slope Re(over_u du)``. The last axis is the steps'."""

    u: ComplexArray
    y: ComplexArray
    slope: ComplexArray
    over_u: ComplexArray
    multiples: FloatArray
    curves: ComplexArray
    probe_turn: ComplexArray
    steps: IntArray

    def __getitem__(self, steps: slice | IntArray) -> "Linearised":
        return Linearised(*(values[..., steps] for values in vars(self).values()))
