"""The peer for dispatch on three phases: IPOPT on every node's voltage in every step.

It shares the admittances and the meters with cosim, which OpenDSS's replay confirms, and nothing of
the load flow, its gradients or the optimiser. Loads keep the model that they have within their
voltage band, and the one grid tie has a positive price.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from benchmarks.ipopt import SHED_WEIGHT, Model, as_dm, of
from cosim.model.arrays import ComplexArray, FloatArray, columns
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.phases.laws import Part
from cosim.powerflow.phases.model import EARTH, PhaseModel, incidence
from cosim.powerflow.simulators import make_simulator


@dataclass(frozen=True)
class Optimum:
    converged: bool
    import_mwh: float
    export_mwh: float
    unserved_mwh: float


@dataclass(frozen=True)
class _Complex:
    """(rows, steps), since CasADi has no complex numbers."""

    real: ca.MX
    imag: ca.MX

    def through(self, matrix: sp.sparray) -> "_Complex":
        g, b = (sp.csc_array(part, copy=True) for part in (matrix.real, matrix.imag))
        for part in (g, b):
            part.eliminate_zeros()
        g, b = as_dm(g), as_dm(b)
        return _Complex(g @ self.real - b @ self.imag, g @ self.imag + b @ self.real)

    def times(self, real: ca.MX | FloatArray, imag: ca.MX | FloatArray) -> "_Complex":
        return _Complex(self.real * real - self.imag * imag, self.imag * real + self.real * imag)

    def above(self, other: "_Complex") -> "_Complex":
        return _Complex(ca.vertcat(self.real, other.real), ca.vertcat(self.imag, other.imag))

    @property
    def squared(self) -> ca.MX:
        return self.real**2 + self.imag**2


def solve(
    system: System,
    export_share: float = 0.0,
    may_shed: bool = False,
    positions: FloatArray | None = None,
) -> Optimum:
    """The least import, less ``export_share`` of the export.

    ``positions`` are (steps, controls). With them, each regulator that is not at an end stop must
    sense a voltage within its band.
    """
    (tie,), grid, base = system.grids, make_simulator(system).model, system.scale_mw
    assert not system.generators and not system.on_curves
    model, source = Model(system.steps), grid.sources[0]
    at_node = incidence(grid.conductor_node, EARTH, grid.nodes).T
    ends, emf = incidence(source.first, source.second, grid.nodes), tie.vm_pu * source.emf
    y = sp.csc_array(at_node @ grid.y_conductor + ends.T @ sp.csr_array(source.y) @ ends)
    start = sp.linalg.spsolve(y, ends.T @ (source.y @ emf))

    def unknown(first: ComplexArray) -> _Complex:
        return _Complex(
            *(model.variable(len(first), -np.inf, np.inf, x) for x in (first.real, first.imag))
        )

    v, supplied = unknown(start), unknown(0 * emf)
    state, to_network = _state(grid, v, positions)
    p, q, shed, batteries = _powers(model, system, may_shed)
    across, injected = _terminal_currents(grid, v, p, q)
    taken = at_node @ to_network[grid.nodes :] / base
    # Each node's balance is scaled by the root of its admittance, or a switch would swamp the rest.
    balance = sp.diags_array(np.fmax(np.abs(y.diagonal()) / base, 1) ** -0.5) @ sp.hstack(
        [taken, -across.T, -ends.T]
    )
    mismatch = state.above(injected).above(supplied).through(balance)
    behind = v.above(supplied).through(
        sp.hstack([ends, sp.csr_array(np.linalg.inv(source.y) * base)])
    )
    for value, target in ((mismatch, 0j), (behind, emf)):
        model.constrain(value.real, target.real, target.real)
        model.constrain(value.imag, target.imag, target.imag)

    imported, exported = (model.variable(1, 0, mw / base, 0) for mw in map(float, tie.limits_mw))
    at_source = v.through(ends)
    slack = ca.sum1(at_source.real * supplied.real + at_source.imag * supplied.imag)
    model.constrain(imported - exported - slack)
    _limit(model, system, grid, state, to_network, positions)

    totals = ca.vertcat(*(ca.sum1(ca.vec(x)) for x in (imported, exported, shed)))
    objective = totals[0] - export_share * totals[1] + SHED_WEIGHT * totals[2]
    converged, energies = model.minimise(objective, totals, *batteries)
    return Optimum(converged, *(system.time.step_h * base * energies).tolist())


def _state(
    grid: PhaseModel, v: _Complex, positions: FloatArray | None
) -> tuple[_Complex, sp.csr_array]:
    """The voltages and the currents that moved taps add, and from those to what meters probe."""
    blocks = [sp.vstack([sp.eye_array(grid.nodes), grid.y_conductor])]
    state, rows = v, blocks[0].shape[0]
    for control, conductors, change in grid.moving:
        gained, count = change.at(positions[:, control]), len(conductors)
        own = incidence(np.tile(grid.conductor_node[conductors], count), EARTH, grid.nodes)
        entries = gained.reshape(len(gained), -1).T
        state = state.above(v.through(own).times(entries.real, entries.imag))
        blocks.append(incidence(grid.nodes + np.repeat(conductors, count), EARTH, rows).T)
    return state, sp.hstack(blocks, format="csr")


def _powers(
    model: Model, system: System, may_shed: bool
) -> tuple[ca.MX, ca.MX, ca.MX, tuple[ca.MX, ca.MX]]:
    """What all assets but the tie inject, the load shed, and the batteries' two variables."""
    base, plants, steps = system.scale_mw, system.renewables, system.steps
    demand, available = system.demand_mw / base, system.available_mw / base
    renewable = model.variable(
        len(plants), available * (1 - of(plants, "curtailable")), available, available
    )
    charge, discharge = model.batteries(system)
    shed = model.variable(len(system.loads), 0, demand, 0) if may_shed else ca.DM(*demand.T.shape)
    inverters, inverter_p = (*system.batteries, *plants), ca.vertcat(discharge - charge, renewable)
    inverter_q = ca.DM(columns((unit.sign * unit.q_mvar for unit in inverters), steps).T / base)
    if system.reactive_dispatch:
        sn = of(inverters, "sn_mva") / base
        inverter_q = model.variable(len(inverters), -sn, sn, 0)
        model.constrain(inverter_p**2 + inverter_q**2, -np.inf, sn**2)
    demand_q = columns((load.q_mvar for load in system.loads), steps) / base
    load_q = shed * (demand_q / np.where(demand > 0, demand, np.inf)).T - demand_q.T
    assert (*system.grids, *inverters, *system.loads) == tuple(system.assets)
    p, q = ca.vertcat(inverter_p, shed - demand.T), ca.vertcat(inverter_q, load_q)
    return p, q, shed, (charge, discharge)


def _terminal_currents(
    grid: PhaseModel, v: _Complex, p: ca.MX, q: ca.MX
) -> tuple[sp.csr_array, _Complex]:
    parts = [(k, t) for k, own in enumerate(grid.terminals[1:]) for t in own]
    asset, terminals = zip(*parts, strict=True)
    across = incidence([t.first for t in terminals], [t.second for t in terminals], grid.nodes)
    u, per_rated = v.through(across), np.array([t.rated_pu**-2 for t in terminals])
    m_squared = u.squared * ca.repmat(per_rated, 1, p.shape[1])

    def admittance(power: ca.MX, shares: list[float], laws: list[Part]) -> ca.MX:
        law, multiple = Part(*np.array(laws).T), 0
        for factor, exponent in (
            (law.power, 0), (law.current, 1), (law.impedance, 2), (law.raised, law.exponent),
        ):  # fmt: skip
            if factor.any():
                weight = as_dm(sp.csc_array(np.diag(factor * per_rated * shares)))
                if np.ndim(exponent):
                    exponent = ca.repmat(exponent, 1, p.shape[1])
                multiple += weight @ m_squared ** (exponent / 2 - 1)
        return power[list(asset), :] * multiple

    return across, u.times(
        admittance(p, [t.p_share for t in terminals], [t.law.active for t in terminals]),
        -admittance(q, [t.q_share for t in terminals], [t.law.reactive for t in terminals]),
    )


def _limit(
    model: Model,
    system: System,
    grid: PhaseModel,
    state: _Complex,
    to_network: sp.csr_array,
    positions: FloatArray | None,
) -> None:
    def squared(probes: sp.csr_array, scale: FloatArray) -> ca.MX:
        rows = np.flatnonzero(scale)
        return state.through(sp.diags_array(scale[rows]) @ probes[rows] @ to_network).squared

    meters, limits = grid.meters, system.quantities[Kind.VOLTAGE]
    limited = np.isfinite(limits.high)
    model.constrain(
        squared(meters.voltage, 1.0 * limited), limits.low[limited] ** 2, limits.high[limited] ** 2
    )
    for layer in meters.loading:
        rated = np.diff(layer.indptr) > 0
        model.constrain(squared(layer, rated / system.quantities[Kind.LOADING].high), -np.inf, 1)
    if (scale := 100 / system.quantities[Kind.UNBALANCE].high).any():
        positive, negative = meters.sequences
        model.constrain(squared(negative, scale) - squared(positive, 1.0 * (scale > 0)), -np.inf)
    for k, sensor in zip(system.regulated, meters.regulators, strict=True):
        control = system.controls[k]
        assert sensor.kind == "mean" and sensor.probes.shape[0] == 2
        probe = sensor.probes[[0]] + sensor.compensation * sensor.probes[[1]]
        rule, position = control.regulator, positions[:, [k]]
        low = np.where(position < control.high, rule.vm_min_pu**2, 0.0)
        high = np.where(position > control.low, rule.vm_max_pu**2, np.inf)
        model.constrain(squared(probe, np.ones(1)), low, high)
