"""The second-order cone relaxation of the AC equations, for all steps."""

from itertools import combinations

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.optimisation.bound.by_voltage import VoltageTerms
from cosim.optimisation.bound.circuit import Circuit
from cosim.optimisation.bound.conic import ConeProgram
from cosim.optimisation.bound.limits import Limits, NodalLimits
from cosim.optimisation.bound.loops import Loops, require_gram
from cosim.optimisation.bound.taps import IdealTransformers, moving_shunts
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.formulation import Formulation
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Role


class ConicNetwork:
    """With ``w = |v|^2``, ``s = v conj(i)`` and ``l = |i|^2`` for each corridor, all powers,
    squared voltages and squared currents are linear. The one equation that is not,
    ``|s|^2 = w l``, becomes ``|s|^2 <= w l``, and angles need not add up round a loop.
    """

    def __init__(
        self,
        program: ConeProgram,
        formulation: Formulation,
        system: System,
        grid: NodalModel,
        limits: Limits,
        exchanged_mva: FloatArray | float = 0.0,
    ) -> None:
        """``exchanged_mva`` is about what a good schedule moves at each node, for the scaling."""
        self._program, self._formulation, self._system = program, formulation, system
        self._taps = taps = IdealTransformers.of(system, grid)
        self._shunts = list(moving_shunts(system, grid))
        node_mva = np.r_[np.maximum(_node_mva(system, grid), exchanged_mva), 0 * taps.inner]
        self._grid, self._limits = taps.split(grid, NodalLimits.of(system, grid, limits))
        self._roles, self._live = self._limits.roles, self._limits.live
        self._source_node = grid.asset_node[: len(system.sources)]
        slack_node = np.flatnonzero(self._limits.slack.any(axis=0))
        self._circuit = Circuit.of(self._grid, node_mva, slack_node, (taps.node, taps.inner))
        self._w = self._voltages()
        circuit = self._circuit
        self._state = self._corridors(circuit.first, circuit.second, circuit.far_voltage)
        self._closed = False
        self._balances()
        self._ratings()

    def _cells(self, used: BoolArray, variables: Expr) -> Expr:
        """``variables`` where ``used``, and zero elsewhere."""
        return concatenate([Expr.of([0.0]), variables])[np.cumsum(used).reshape(used.shape) * used]

    def _voltages(self) -> Expr:
        """(steps, nodes) of ``w``: within the limits, and at its setpoint while a unit holds it."""
        limits, program, live = self._limits, self._program, self._live
        low, high, sure = limits.low, limits.high, limits.held
        least, most = limits.least_set, limits.most_set
        floor, ceiling = limits.floor**2, limits.ceiling**2
        switched = [k for k, unit in enumerate(self._system.generators) if unit.committable]
        w = self._cells(live, program.inner_variables(int(live.sum()), floor[live], ceiling[live]))
        # As rows, so that a setpoint outside its limits shows as infeasibility.
        step, node = np.nonzero(live & (sure | (low > high)))
        program.require("nonnegative", w[step, node] - low[step, node] ** 2, step)
        program.require("nonnegative", high[step, node] ** 2 - w[step, node], step)
        for k in switched:
            step = np.flatnonzero(limits.sets[:, k] & ~sure[:, self._source_node[k]])
            on, at = self._formulation.generators[k].on[step], (step, self._source_node[k])
            program.require("nonnegative", w[at] - on * least[at] ** 2 - (1 - on) * floor[at], step)
            program.require(
                "nonnegative", on * most[at] ** 2 + (1 - on) * ceiling[at] - w[at], step
            )
        return w

    def _corridors(self, first: IntArray, second: IntArray, far: ComplexArray) -> Expr:
        """(steps, corridors, 4) of ``w``, the real and imaginary parts of ``s``, and ``l``."""
        program, used = self._program, self._live[:, first] & (first != second)
        count = int(used.sum())
        parts = [self._cells(used, program.inner_variables(count)) for _ in range(3)]
        state = concatenate([part[:, :, None] for part in (self._w[:, first], *parts)], 2)

        step, k = np.nonzero(used)
        w, p, q, current = (state[step, k, part] for part in range(4))
        cone = side_by_side([(w + current) / 2, (w - current) / 2, p, q], count)
        program.require("second order", cone, step)
        far_w = product(state[step, k], far[k], far[k])[0]
        program.require("zero", far_w - self._w[step, second[k]], step)
        return state

    def close_loops(self, most_work: float) -> bool:
        """Tie the angles round loops and between slacks, if there are any and the number of
        triangles over all steps is within ``most_work``. Was anything added?"""
        if self._closed:
            return False
        self._closed = True
        circuit, slack, node = self._circuit, self._roles == Role.SLACK, self._source_node
        island, set_pu = (
            self._formulation.topology.island,
            [
                source.vm_pu * np.exp(1j * np.deg2rad(getattr(source, "va_degree", 0.0)))
                for source in self._system.sources
            ],
        )
        pairs = [
            (one, other)
            for one, other in combinations(np.flatnonzero(slack.any(axis=0)).tolist(), 2)
            if island[one] == island[other]
            and (slack[:, one] & slack[:, other]).any()
            and not {one, other} & set(self._system.voltage_control)
            and self._limits.fixes_slacks
        ]
        drop = np.abs(circuit.far_voltage[:, 1]).max(initial=0.0)
        joined = [(int(node[j]), int(node[k]), set_pu[k] / set_pu[j], drop) for j, k in pairs]
        loops = Loops(circuit, joined)
        work = self._system.steps * sum(clique.work for clique in loops.cliques)
        if not (pairs or loops.cliques) or work > most_work:
            return False

        state = self._state
        if added := loops.corridors[len(circuit.first) :]:
            first, second, *far = map(np.array, zip(*added, strict=True))
            state = concatenate([state, self._corridors(first, second, np.stack(far, axis=1))], 1)
        for clique in loops.cliques:
            step = np.flatnonzero(self._live[:, clique.root])
            w, own = self._w[step, clique.root], state[step][:, clique.corridors]
            require_gram(self._program, clique, w, own, step)
        for one, other in pairs:
            step, k = (
                np.flatnonzero(slack[:, one] & slack[:, other]),
                loops.between(node[one], node[other]),
            )
            start, _, a, b = loops.corridors[k]
            near, far_pu = (
                set_pu[j] for j in ((one, other) if start == node[one] else (other, one))
            )
            power = near * np.conj((far_pu - a * near) / b)
            self._program.require("zero", state[step, k, 1:3] - [power.real, power.imag], step)
        return True

    def _balances(self) -> None:
        """At each node, what the assets inject leaves through its links and its shunt."""
        grid, circuit, live, signs = self._grid, self._circuit, self._live, self._system.signs
        row = np.cumsum(live).reshape(live.shape) - 1
        step, node = np.nonzero(live)
        w, shunt, fixed = self._w[step, node], grid.y_shunt[node], grid.fixed_mva[node]
        active = [(row[step, node], fixed.real - w * shunt.real)]
        reactive = [(row[step, node], fixed.imag + w * shunt.imag)]

        at, end = np.nonzero(live[:, circuit.end_node])
        state = self._state[at, circuit.end_corridor[end]]
        p_mw, q_mvar = product(state, circuit.end_voltage[end], circuit.end_current[end])
        active.append((row[at, circuit.end_node[end]], -p_mw))
        reactive.append((row[at, circuit.end_node[end]], -q_mvar))

        supplied = self._formulation.context.supplied
        holds = np.zeros_like(supplied)
        holds[:, : len(self._source_node)] = self._roles >= Role.VOLTAGE
        for rows, powers, given in (
            (active, self._formulation.p_mw, supplied),
            (reactive, self._formulation.q_mvar, supplied & ~holds),
        ):
            at, asset = np.nonzero(given)
            rows.append((row[at, grid.asset_node[asset]], powers[at, asset] * signs[asset]))
        for k, held in enumerate(self._source_node):
            at = np.flatnonzero(holds[:, k])
            reactive.append((row[at, held], self._held_mvar(k, at)))
        at, ward = np.nonzero(live[:, grid.held_node])
        ward_mvar = self._program.inner_variables(len(at)) * self._program.base_mw
        reactive.append((row[at, grid.held_node[ward]], ward_mvar))
        terms = VoltageTerms(self._program, self._limits, self._w)
        for injected in (
            *terms.through(self._taps),
            *(terms.shunt(*shunt) for shunt in self._shunts),
            terms.loads(self._formulation, grid.asset_node),
        ):
            active.append((row[injected.step, injected.node], injected.p_mw))
            reactive.append((row[injected.step, injected.node], injected.q_mvar))
        for parts in (active, reactive):
            scaled = [(rows, powers / self._program.base_mw) for rows, powers in parts]
            self._program.require_sums(scaled, step)

    def _held_mvar(self, column: int, step: IntArray) -> Expr:
        """The reactive power of a source in the steps in which it holds a voltage."""
        program, limits = self._program, self._formulation.reactive_ranges[column]
        q_pu = program.inner_variables(len(step))
        for limit_mvar, side in ((limits.high_mvar, 1), (limits.low_mvar, -1)):
            if limit_mvar is not None:
                room_pu = side * (limit_mvar[step] / program.base_mw - q_pu)
                program.require("nonnegative", room_pu, step)
        return q_pu * program.base_mw

    def _ratings(self) -> None:
        """``|i|^2 <= rating^2`` at both ends of each line and transformer."""
        circuit, rated = self._circuit, self._limits.max_current
        step, end = np.nonzero(self._live[:, circuit.end_node] & np.isfinite(rated))
        current = circuit.end_current[end] / np.maximum(rated[step, end], 1e-9)[:, None]
        squared = product(self._state[step, circuit.end_corridor[end]], current, current)[0]
        self._program.require("nonnegative", 1 - squared, step)


def product(state: Expr, left: ComplexArray, right: ComplexArray) -> tuple[Expr, Expr]:
    """The real and imaginary parts of ``left * conj(right)``, both given as in a Circuit."""
    (a, b), (c, d) = left.T, np.conj(right).T
    factors = np.stack([a * c, a * d + b * c, 1j * (a * d - b * c), b * d], axis=1)
    return (state * factors.real).sum(axis=1), (state * factors.imag).sum(axis=1)


def _node_mva(system: System, grid: NodalModel) -> FloatArray:
    """The mean demand and renewable power at each node, and a trace for every node."""
    at = system.columns
    mean_mw = np.abs(np.c_[system.available_mw, system.demand_mw]).mean(axis=0)
    node = grid.asset_node[at.renewables.start : at.loads.stop]
    at_nodes = np.bincount(node[node >= 0], mean_mw[node >= 0], grid.nodes).astype(float)
    return at_nodes + np.abs(grid.fixed_mva) + 0.1 * system.scale_mw / grid.nodes
