"""The linear part of an unbalanced network, for one choice of slacks.

Its inputs are the currents that the terminals inject, those injected at the nodes of the moving
elements, and each slack's setpoint. Its state is the nodes' voltages, the currents that the moves
add in their elements' conductors, and the setpoints again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.errors import InputError
from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.phases.model import EARTH, PhaseModel, Terminal, VoltageSource, incidence
from cosim.powerflow.solvers.impedance import Impedance

DENSE_PER_NODE = 150
"""A dense product is the quicker while it has fewer entries than this for each node."""
DENSE_MOST = 1_200
POSITION_NUDGE = 1e-4
KEPT_MOVE_VALUES = 500_000


@dataclass(frozen=True, eq=False)
class Moves:
    """What the positions of some steps change. Each is (steps, ., .)."""

    change: ComplexArray
    """From the moved nodes' voltages to the currents added in the moving conductors."""
    drawn: ComplexArray
    """From the voltages that those nodes would have without the moves, to the currents drawn at
    them. By Woodbury's identity this is exact, however stiff the transformer."""

    def __getitem__(self, steps: slice | IntArray) -> "Moves":
        if len(self.drawn) == 1:
            return self
        return Moves(self.change[steps], self.drawn[steps])


def apply(matrices: ComplexArray, x: ComplexArray, transposed: bool = False) -> ComplexArray:
    """Each column of ``x`` times its step's matrix, or times the one that all steps share."""
    matrices = matrices.transpose(0, 2, 1) if transposed else matrices
    if len(matrices) == 1:
        return matrices[0] @ x
    return (matrices @ np.ascontiguousarray(x.T)[:, :, None])[:, :, 0].T


class Circuit:
    """A sweep needs only the ``inner`` values: the terminals' voltages, the moved nodes', and the
    inverters' probes."""

    def __init__(
        self,
        model: PhaseModel,
        slacks: Sequence[VoltageSource],
        terminals: Sequence[Terminal],
        many_steps: bool,
    ) -> None:
        nodes, self._model = model.nodes, model
        across = incidence([t.first for t in terminals], [t.second for t in terminals], nodes)
        self.steadying = np.array([np.conj(t.steadying_mva) / t.rated_pu**2 for t in terminals])
        self._at_node = incidence(model.conductor_node, EARTH, nodes)
        y = self._at_node.T @ model.y_conductor + (across.T * self.steadying) @ across
        self._slacks = [(incidence(one.first, one.second, nodes), one) for one in slacks]
        for ends, source in self._slacks:
            y = y + ends.T @ sp.csr_array(source.y) @ ends
        y = sp.csr_array(y)
        y.eliminate_zeros()
        self.live = model.live(slacks)
        self.live_terminals = np.array(
            [all(node == EARTH or self.live[node] for node in t[:2]) for t in terminals], dtype=bool
        ) & (abs(across).sum(axis=1) > 0)
        self.terminals, self._many_steps = slice(len(terminals)), many_steps
        # A tap's large currents magnify rounding, of which the levels leave less.
        by_levels = bool(model.moving) or not self._is_dense(nodes)
        try:
            self._z = Impedance(y, self.live, many_steps, 3, by_levels)
        except (RuntimeError, np.linalg.LinAlgError) as error:
            raise InputError(
                "A part of the network has no path to earth at all, so its voltages are not "
                "defined. Earth a neutral there, or give its lines a capacitance."
            ) from error
        self._place = np.argsort(self._z.order)

        self._slots = np.concatenate([np.empty(0, np.int64), *(m.conductors for m in model.moving)])
        slot_node = model.conductor_node[self._slots]
        self.moved_node = np.unique(slot_node[slot_node != EARTH])
        self._known_moves: dict[bytes, list[ComplexArray]] = {}
        self._to_moved = 1.0 * (slot_node[:, None] == self.moved_node)
        moved = incidence(self.moved_node, EARTH, nodes)
        norton = np.reshape([ends.T @ (s.y @ s.emf) for ends, s in self._slacks], (-1, nodes))
        self.moved = slice(len(terminals), len(terminals) + len(self.moved_node))
        self.rest = slice(self.moved.stop, None)
        """The setpoints among the inputs, and the inverters' probes among the inner values."""
        inputs = sp.vstack([across, moved, sp.csr_array(norton)], "csc", dtype=complex)
        inner = sp.vstack([across, moved, model.meters.inverter_probes[:, :nodes]], "csc")
        self._inputs = inputs[:, self._z.order].T.tocsr()
        self._inner = inner[:, self._z.order].astype(complex).tocsr()
        fixed = self._inputs[:, self.moved.start :].toarray()
        self._by_fixed = self._z.times(fixed.copy())
        # A source that is stiff in one sequence alone leaves a residual, which shows in its power.
        # The moved nodes' columns nearly cancel, which a correction's own rounding would spoil.
        own, order = slice(len(self.moved_node), None), self._z.order
        residual = fixed[:, own] - (y @ self._by_fixed[self._place, own])[order]
        self._by_fixed[:, own] += self._z.times(residual)
        self._inner_by_fixed = self._inner @ self._by_fixed

    @cached_property
    def _by_terminals(self) -> ComplexArray:
        return self._z.times(self._inputs[:, self.terminals].toarray())

    def _is_dense(self, rows: int) -> bool:
        count, nodes = self.terminals.stop, self._model.nodes
        small = count <= DENSE_MOST and rows * count < DENSE_PER_NODE * nodes
        return small and (self._many_steps or count < 50)

    @cached_property
    def _inner_by_terminals(self) -> ComplexArray | None:
        return self._inner @ self._by_terminals if self._is_dense(self._inner.shape[0]) else None

    @cached_property
    def _from_terminals(self) -> sp.csr_array:
        return self._inputs[:, self.terminals]

    def moves(self, controls: FloatArray) -> Moves | None:
        if not self._model.moving:
            return None
        positions = controls[:, [one.control for one in self._model.moving]].astype(float)
        first, which = _distinct(positions)
        known, keys = self._known_moves, [row.tobytes() for row in positions[first]]
        if len(known) * self._to_moved.size > KEPT_MOVE_VALUES:
            known.clear()
        if new := [k for k, key in enumerate(keys) if key not in known]:
            change = self._change(positions[first[new]])
            at_nodes = self._to_moved.T @ change
            coupled = at_nodes @ self._inner_by_fixed[self.moved, : len(self.moved_node)]
            drawn = np.linalg.solve(np.eye(len(self.moved_node)) + coupled, at_nodes)
            known.update((keys[k], pair) for k, *pair in zip(new, change, drawn, strict=True))
        change, drawn = map(np.array, zip(*map(known.__getitem__, keys), strict=True))
        return Moves(change, drawn) if len(first) == 1 else Moves(change[which], drawn[which])

    def _change(self, positions: FloatArray) -> ComplexArray:
        change = np.zeros((len(positions), *self._to_moved.shape), dtype=complex)
        for (own, element), position in zip(self._moving_slots(), positions.T, strict=True):
            change[:, own] = self._model.moving[element].change.at(position) @ self._to_moved[own]
        return change

    def _moving_slots(self) -> list[tuple[slice, int]]:
        ends = np.cumsum([0, *(len(one.conductors) for one in self._model.moving)])
        return [(slice(ends[k], ends[k + 1]), k) for k in range(len(ends) - 1)]

    def unloaded(self, setpoints_pu: FloatArray) -> ComplexArray:
        """The inner values at no load, and without the moves."""
        return self._inner_by_fixed[:, len(self.moved_node) :] @ setpoints_pu

    def inner(
        self, current: ComplexArray | None, unloaded: ComplexArray, moves: Moves | None
    ) -> tuple[ComplexArray, ComplexArray]:
        """The inner values, and the currents that the moves draw at their nodes."""
        if current is None:
            found = np.zeros_like(unloaded)
        elif (dense := self._inner_by_terminals) is not None:
            found = dense @ current
        else:
            found = self._inner @ self._z.times(self._from_terminals @ current)
        found += unloaded
        if moves is None:
            return found, found[:0]
        drawn = apply(moves.drawn, found[self.moved])
        found -= self._inner_by_fixed[:, : len(drawn)] @ drawn
        return found, drawn

    def at_moved(
        self, current: ComplexArray, unloaded: ComplexArray, moves: Moves
    ) -> tuple[ComplexArray, ComplexArray]:
        """As ``inner``, for the moved nodes alone."""
        found = self._moved_by_inputs[self.terminals].T @ current + unloaded[self.moved]
        drawn = apply(moves.drawn, found)
        return found - self._inner_by_fixed[self.moved, : len(drawn)] @ drawn, drawn

    @cached_property
    def rough(self) -> ComplexArray | None:
        """From the terminals' currents to their voltages in single precision, where that is all
        of a sweep. A tap's currents nearly cancel, and would need more digits."""
        dense = self._inner_by_terminals
        is_all = dense is not None and len(dense) == self.terminals.stop
        return dense.astype(np.complex64) if dense is not None and is_all else None

    def voltages(
        self, current: ComplexArray, drawn: ComplexArray, setpoints: FloatArray, out: ComplexArray
    ) -> None:
        """Fill (steps, nodes), in the model's order of the nodes."""
        if self._is_dense(self._model.nodes):
            np.matmul(np.vstack([current, -drawn, setpoints]).T, self._to_nodes, out=out)
        else:
            out[:] = self.state(current, drawn, setpoints, None)[self._place].T

    @cached_property
    def _to_nodes(self) -> ComplexArray:
        return self._by_inputs[self._place].T

    def state(
        self, current: ComplexArray, drawn: ComplexArray, setpoints: FloatArray, moves: Moves | None
    ) -> ComplexArray:
        nodes, fixed = self._model.nodes, np.vstack([-drawn, setpoints])
        state = np.empty((nodes + len(self._slots) + len(setpoints), len(fixed.T)), dtype=complex)
        if self._is_dense(nodes):
            np.matmul(self._by_inputs, np.vstack([current, fixed]), out=state[:nodes])
        else:
            np.matmul(self._by_fixed, fixed, out=state[:nodes])
            state[:nodes] += self._z.times(self._from_terminals @ current)
        if moves is not None:
            added = apply(moves.change, state[self._place[self.moved_node]])
            state[nodes : nodes + len(added)] = added
        state[len(state) - len(setpoints) :] = setpoints
        return state

    @cached_property
    def _by_inputs(self) -> ComplexArray:
        return np.hstack([self._by_terminals, self._by_fixed])

    def shortcut(self, probes: sp.csr_array) -> ComplexArray:
        """A few probes on the state, as a matrix on the inputs and then the added currents."""
        nodes, slots = self._model.nodes, len(self._slots)
        by_nodes = self._z.times(probes[:, :nodes].T.toarray().astype(complex), transposed=True)
        by_inputs = (self._inputs.T @ by_nodes).T
        by_inputs[:, self.rest] += probes[:, nodes + slots :].toarray()
        return np.hstack([by_inputs, probes[:, nodes : nodes + slots].toarray()])

    @cached_property
    def to_network(self) -> sp.csr_array:
        """From the state to the nodes' voltages and the conductors' currents."""
        model = self._model
        voltage = incidence(self._place, EARTH, model.nodes)
        added = incidence(self._slots, EARTH, len(model.conductor_node)).T
        unused = sp.csr_array((model.nodes, len(self._slacks)))
        blocks = [[voltage, None, unused], [model.y_conductor @ voltage, added, None]]
        return sp.block_array(blocks, format="csr", dtype=complex)

    @cached_property
    def live_state(self) -> BoolArray:
        slots = np.r_[self.live, False][self._model.conductor_node[self._slots]]
        return np.r_[self.live[self._z.order], slots, np.ones(len(self._slacks), dtype=bool)]

    def taken(self, conductors: BoolArray) -> tuple[IntArray, sp.csr_array]:
        """Places in the state, and probes for the currents that these conductors take there."""
        nodes = self._model.nodes
        currents = (self._at_node.T * conductors).tocsr()[self._z.order] @ self.to_network[nodes:]
        currents.eliminate_zeros()
        places = np.flatnonzero(np.diff(currents.indptr))
        return places, currents[places]

    @cached_property
    def slack_probes(self) -> list[tuple[sp.csr_array, sp.csr_array]]:
        """Each slack's voltages, and the currents that it injects."""
        found, voltages = [], self.to_network[: self._model.nodes]
        for number, (ends, source) in enumerate(self._slacks, -len(self._slacks)):
            own = incidence([voltages.shape[1] + number], EARTH, voltages.shape[1])
            behind = sp.csr_array(source.emf[:, None]) @ own - ends @ voltages
            found.append((ends @ voltages, sp.csr_array(source.y) @ behind))
        return found

    def by_inputs(self, covector: ComplexArray, moves: Moves | None) -> ComplexArray:
        """A covector on the state as one on the inputs, before ``through_moves``."""
        nodes, slots = self._model.nodes, len(self._slots)
        by_nodes = covector[:nodes].copy()
        if moves is not None:
            added = apply(moves.change, covector[nodes : nodes + slots], transposed=True)
            by_nodes[self._place[self.moved_node]] += added
        if self._is_dense(nodes):
            # A covector is zero at nearly all nodes.
            used = np.flatnonzero(by_nodes.any(axis=1))
            found = self._by_inputs[used].T @ by_nodes[used]
        else:
            found = self._inputs.T @ self._z.times(by_nodes, transposed=True)
        found[self.rest] += covector[nodes + slots :]
        return found

    def inner_by_inputs(self, covector: ComplexArray) -> ComplexArray:
        """The same for a covector on the inner values."""
        if (dense := self._inner_by_terminals) is not None:
            by_terminals = dense.T @ covector
        else:
            by_nodes = self._z.times(self._inner.T @ covector, transposed=True)
            by_terminals = self._from_terminals.T @ by_nodes
        return np.vstack([by_terminals, self._inner_by_fixed.T @ covector])

    @cached_property
    def _moved_by_inputs(self) -> ComplexArray:
        """(inputs, moved nodes)"""
        return self.inner_by_inputs(
            np.eye(self._inner.shape[0], len(self.moved_node), -self.moved.start, complex)
        )

    def through_moves(self, by_inputs: ComplexArray, moves: Moves | None) -> ComplexArray:
        if moves is None:
            return by_inputs
        drawn = apply(moves.drawn, by_inputs[self.moved], transposed=True)
        return by_inputs - self._moved_by_inputs @ drawn

    def by_positions(
        self,
        covector: ComplexArray,
        by_inputs: ComplexArray,
        state: ComplexArray,
        controls: FloatArray,
    ) -> FloatArray:
        """(pairs, controls), for a quantity with these covectors on the state and the inputs."""
        nodes, found = self._model.nodes, np.zeros(controls.shape)
        by_added = (
            covector[nodes : nodes + len(self._slots)] - self._to_moved @ by_inputs[self.moved]
        )
        v = self._to_moved @ state[self._place[self.moved_node]]
        for own, number in self._moving_slots():
            control, _, change = self._model.moving[number]
            position = controls[:, control].astype(float)
            slope = change.at(position + POSITION_NUDGE) - change.at(position - POSITION_NUDGE)
            moved = np.einsum("ip,pij,jp->p", by_added[own], slope, v[own])
            found[:, control] = moved.real / (2 * POSITION_NUDGE)
        return found


def _distinct(rows: FloatArray) -> tuple[IntArray, IntArray]:
    """Each kind's first row, and each row's kind, quicker than ``np.unique`` along an axis."""
    keys = np.ascontiguousarray(rows + 0.0).view(np.dtype((np.void, 8 * rows.shape[1])))
    return np.unique(keys.ravel(), return_index=True, return_inverse=True)[1:]
