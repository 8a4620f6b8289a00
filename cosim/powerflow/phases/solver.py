"""The load flow of many steps that share their slacks, and its gradients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.branch_flows import TakeFlows
from cosim.powerflow.flow import LoadFlow, Setpoints, Slopes
from cosim.powerflow.phases.circuit import Circuit, Moves, apply
from cosim.powerflow.phases.injections import Asked, Injections
from cosim.powerflow.phases.iteration import Sweep, approach, fixed_point, in_single_precision
from cosim.powerflow.phases.meters import Meters, Readout
from cosim.powerflow.phases.model import PhaseModel
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role

TOLERANCE_PU = 1e-9
GRADIENT_TOLERANCE = 1e-7
ROUGH_VALUES = 4_000
"""From so many terminals times steps, the first sweeps are in single precision."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A column for each step."""

    setpoints: Setpoints
    asked: Asked
    slack_pu: FloatArray
    moves: Moves | None
    inner: ComplexArray
    current: ComplexArray
    drawn: ComplexArray
    converged: BoolArray

    def __getitem__(self, steps: slice | IntArray) -> "Solved":
        inner, current, drawn = (x[..., steps] for x in (self.inner, self.current, self.drawn))
        moves = self.moves and self.moves[steps]
        return Solved(
            self.setpoints[steps],
            self.asked[steps],
            self.slack_pu[:, steps],
            moves,
            inner,
            current,
            drawn,
            self.converged[steps],
        )


class PhaseSolver:
    """Iterates ``u = u0 + Z i(u)`` on the voltages across the terminals."""

    def __init__(
        self, system: System, model: PhaseModel, roles: IntArray, many_steps: bool
    ) -> None:
        self._system, self._slacks = system, np.flatnonzero(roles == Role.SLACK)
        self._model, island = model, model.topology.island
        follows = np.isin(island, island[self._slacks])
        follows[self._slacks] = False
        self._injections = Injections(system, model, follows)
        slacks = [model.sources[k] for k in self._slacks.tolist()]
        self.circuit = circuit = Circuit(model, slacks, self._injections.terminals, many_steps)
        self._injections.connect(circuit.steadying, circuit.live_terminals)

    @cached_property
    def _meters(self) -> Meters:
        return self._model.meters.on(self.circuit.to_network)

    @cached_property
    def _readout(self) -> Readout:
        return Readout(self._meters, self.circuit.live_state)

    @cached_property
    def _taken(self) -> list[tuple[IntArray, sp.csr_array]]:
        """By the branches, and by the shunts."""
        return [self.circuit.taken(own) for own in (self._model.in_branch, ~self._model.in_branch)]

    def solve(self, setpoints: Setpoints, tolerance_pu: float = TOLERANCE_PU) -> Solved:
        circuit, injections = self.circuit, self._injections
        asked, moves = injections.asked(setpoints), circuit.moves(setpoints.controls)
        slack_pu = voltage_setpoints(self._system, setpoints.controls).T[self._slacks]
        unloaded = circuit.unloaded(slack_pu)

        def current_at(own: Asked, inner: ComplexArray) -> ComplexArray:
            rated = injections.rated(own, inner[circuit.rest])
            return injections.current(rated, inner[circuit.terminals])

        def sweep_of(steps: slice | IntArray) -> Sweep:
            own, free, moved = asked[steps], unloaded[:, steps], moves and moves[steps]
            return lambda inner: circuit.inner(current_at(own, inner), free, moved)[0]

        heaviest = int(np.argmax(np.abs(asked.admittance.sum(axis=0))))
        start, kinked = circuit.inner(None, unloaded, moves)[0], len(asked.inverters_mva) > 0
        near = None
        if start.size > ROUGH_VALUES and not kinked and (z := circuit.rough) is not None:
            rated = in_single_precision(asked.admittance)
            near = approach(lambda u: np.matmul(z, injections.current(rated, u)), start, heaviest)
        inner, converged = fixed_point(sweep_of, start, tolerance_pu, heaviest, kinked, near)
        inner[:, ~converged] = start[:, ~converged]
        current, drawn = current_at(asked, inner), inner[:0]
        if moves is not None:
            inner[circuit.moved], drawn = circuit.at_moved(current, unloaded, moves)
        return Solved(setpoints, asked, slack_pu, moves, inner, current, drawn, converged)

    def state(self, solved: Solved) -> ComplexArray:
        return self.circuit.state(solved.current, solved.drawn, solved.slack_pu, solved.moves)

    @cached_property
    def _sensor_shortcut(self) -> ComplexArray:
        return self.circuit.shortcut(self._readout.sensor_probes)

    def sensed(self, solved: Solved) -> FloatArray:
        """(regulators and then their further inputs, steps)"""
        inputs = [solved.current, -solved.drawn, solved.slack_pu]
        if solved.moves is not None:
            inputs.append(apply(solved.moves.change, solved.inner[self.circuit.moved]))
        values = self._sensor_shortcut @ np.vstack(inputs)
        return np.where(
            solved.converged, self._readout.sensors(values, solved.setpoints.time_ns), np.nan
        )

    def write(
        self, solved: Solved, flow: LoadFlow, steps: slice | IntArray, take: TakeFlows | None = None
    ) -> None:
        """Fill in these steps of ``flow``."""
        system, circuit, injections = self._system, self.circuit, self._injections
        setpoints, state, sources = solved.setpoints, self.state(solved), len(system.sources)
        values = self._readout.read(state, setpoints.time_ns)
        given = (setpoints.p_mw[:, :sources] + 1j * setpoints.q_mvar[:, :sources]).T
        given = np.where(
            injections.follows[:sources, None], given * system.signs[:sources, None], 0
        )
        probes, k = solved.inner[circuit.rest], injections.inverters.columns
        curves_mva = injections.on_curves_mva(solved.asked, probes)
        given[k[k < sources]] = curves_mva[k < sources]
        for slack, (voltage, current) in zip(self._slacks, circuit.slack_probes, strict=True):
            given[slack] = ((voltage @ state) * np.conj(current @ state)).sum(axis=0)
        values |= {Kind.SOURCE_P: given.real, Kind.SOURCE_Q: given.imag}
        values |= {Kind.INVERTER_P: curves_mva.real, Kind.INVERTER_Q: curves_mva.imag}
        losses_mw, other_mw = (_power_mw(state[at], taken @ state) for at, taken in self._taken)
        rated = injections.rated(solved.asked, probes)
        other_mw += injections.withheld_mw(rated, solved.inner[circuit.terminals])
        other_mw -= injections.fixed_mw(solved.asked)
        pairs = [(flow.of(kind), found) for kind, found in values.items()]
        for table, found in (*pairs, (flow.losses_mw, losses_mw), (flow.other_mw, other_mw)):
            found[..., ~solved.converged] = np.nan
            table[steps] = found.T
        flow.converged[steps] = solved.converged
        if take and (meter := self._model.branch_meter):
            good = slice(None) if solved.converged.all() else solved.converged
            network = np.split(circuit.to_network @ state[:, good], [self._model.nodes])
            take(setpoints.time_ns[good], meter.read(*network))

    def slopes(self, solved: Solved, quantities: IntArray) -> Slopes:
        """Of one quantity in each step of ``solved``, by the adjoint of the iteration."""
        system, circuit, injections = self._system, self.circuit, self._injections
        state, moves, controls = self.state(solved), solved.moves, solved.setpoints.controls
        covector, by_inverter, direct = self._seeds(solved, state, quantities)
        at = injections.linearised(
            solved.asked, solved.inner[circuit.terminals], solved.inner[circuit.rest]
        )
        first = circuit.by_inputs(covector, moves)
        scale = np.abs(first[circuit.terminals]).max(axis=0, initial=0.0)
        scale = np.fmax(scale, np.abs(by_inverter).max(axis=0, initial=0.0)) + 1e-30

        def sweep_of(pairs: slice | IntArray) -> Sweep:
            own, moved = at[pairs], moves and moves[pairs]
            given, seed = by_inverter[:, pairs] / scale[pairs], first[:, pairs] / scale[pairs]

            def sweep(by_inputs: ComplexArray) -> ComplexArray:
                by_u, by_probe = injections.by_voltages(own, by_inputs[circuit.terminals], given)
                by_inner = np.vstack([by_u, np.zeros_like(by_inputs[circuit.moved]), by_probe])
                return circuit.through_moves(seed + circuit.inner_by_inputs(by_inner), moved)

            return sweep

        def among_currents(pairs: slice | IntArray) -> Sweep:
            sweep, rest = sweep_of(pairs), np.zeros_like(first[circuit.moved.start :, pairs])
            return lambda x: sweep(np.vstack([x, rest]))[circuit.terminals]

        by_inputs = circuit.through_moves(first / scale, moves)
        by_inputs[circuit.terminals] = fixed_point(
            among_currents, by_inputs[circuit.terminals], GRADIENT_TOLERANCE
        )[0]
        by_inputs = sweep_of(slice(None))(by_inputs) * scale
        by_p, by_q = injections.by_setpoints(at, by_inputs[circuit.terminals], by_inverter)
        by_control = circuit.by_positions(covector, by_inputs, state, controls)
        by_control += injections.by_offsets(at, by_inputs[circuit.terminals])
        for slack, by_setpoint in zip(self._slacks.tolist(), by_inputs[circuit.rest], strict=True):
            if slack in system.voltage_control:
                by_control[:, system.voltage_control[slack]] = by_setpoint.real
        return (by_p + direct.real).T, (by_q + direct.imag).T, by_control

    def _seeds(
        self, solved: Solved, state: ComplexArray, quantities: IntArray
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Each quantity's covector on the state, and ``dy/dP + j dy/dQ`` by what the inverters
        give and by the setpoints, where it is one of those itself."""
        system, index = self._system, self._system.quantities
        covector, pairs = np.zeros_like(state), len(quantities)
        by_inverter = np.zeros((len(system.on_curves), pairs), dtype=complex)
        direct = np.zeros((len(system.assets), pairs), dtype=complex)
        probes = dict(zip(self._slacks.tolist(), self.circuit.slack_probes, strict=True))
        for kind in map(Kind, np.unique(index.kind[quantities])):
            chosen, rows = index.locate(quantities, kind)
            axis = 1j if kind in (Kind.SOURCE_Q, Kind.INVERTER_Q) else 1
            if kind in (Kind.INVERTER_P, Kind.INVERTER_Q):
                by_inverter[rows, chosen] = axis
            elif kind > Kind.SOURCE_Q:
                time_ns = solved.setpoints.time_ns[chosen]
                covector[:, chosen] = self._meters.covectors(kind, rows, state[:, chosen], time_ns)
            for source in np.unique(rows).tolist() if kind <= Kind.SOURCE_Q else ():
                mine = chosen[rows == source]
                if source in probes:
                    (voltage, current), own = probes[source], state[:, mine]
                    covector[:, mine] = voltage.T @ np.conj(axis * (current @ own))
                    covector[:, mine] += current.T @ (axis * np.conj(voltage @ own))
                elif source in system.on_curves:
                    by_inverter[system.on_curves.index(source), mine] = axis
                else:
                    direct[source, mine] = axis * system.signs[source]
        return covector, by_inverter, direct


def _power_mw(v: ComplexArray, current: ComplexArray) -> FloatArray:
    products = np.einsum("ij,ij->j", v.view(np.float64), current.view(np.float64))
    return products[::2] + products[1::2]
