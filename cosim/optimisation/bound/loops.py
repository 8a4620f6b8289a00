"""Semidefinite blocks that make the angles add up round the loops of a meshed network.

Eliminating nodes one by one splits the loops into cliques, with extra corridors that carry no
power. True voltages give each clique a Gram matrix, which is semidefinite.
"""

from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import combinations

import numpy as np

from cosim.model.arrays import ComplexArray, IntArray
from cosim.optimisation.bound.circuit import Circuit
from cosim.optimisation.bound.conic import ConeProgram
from cosim.optimisation.expressions import Expr

LARGEST_CLIQUE = 6
"""Larger ones are left out, which only loosens the bound."""

Corridor = tuple[int, int, complex, complex]
"""``first``, ``second``, and the ``a`` and ``b`` of ``v_second = a v_first + b i``."""


@dataclass(frozen=True, eq=False)
class Clique:
    """Its basis is one node's voltage and the currents of a spanning tree of its corridors."""

    root: int
    corridors: IntArray
    voltage: ComplexArray
    """(corridors, basis): each one's ``v``, as ``current`` is its ``i``."""
    current: ComplexArray

    @property
    def size(self) -> int:
        return self.voltage.shape[1]

    @property
    def work(self) -> float:
        """What it costs the solver, next to a triangle."""
        return (self.size / 3) ** 4


class Loops:
    """``corridors`` are the Circuit's, then ``joined``, then those that elimination adds."""

    def __init__(self, circuit: Circuit, joined: list[Corridor]) -> None:
        own = zip(
            circuit.first.tolist(), circuit.second.tolist(), *circuit.far_voltage.T, strict=True
        )
        self.corridors: list[Corridor] = [*own, *joined]
        self._at: dict[int, dict[int, int]] = {}
        for number, (first, second, _, _) in enumerate(self.corridors):
            if first != second and second not in self._at.get(first, ()):
                self._enter(number, first, second)
        self.cliques: list[Clique] = []
        self._eliminate()

    def _enter(self, number: int, first: int, second: int) -> None:
        self._at.setdefault(first, {})[second] = self._at.setdefault(second, {})[first] = number

    def between(self, one: int, other: int) -> int:
        return self._at[one][other]

    def _across(self, start: int, end: int) -> tuple[complex, complex]:
        """``a`` and ``b`` of ``v_end = a v_start + b i``, whichever way the corridor runs."""
        first, _, a, b = self.corridors[self.between(start, end)]
        return (a, b) if first == start else (1 / a, -b / a)

    def _eliminate(self) -> None:
        """The node with the fewest neighbours goes first, which keeps the cliques small."""
        left = {node: set(others) for node, others in self._at.items()}
        queue = [(len(others), node) for node, others in left.items()]
        heapify(queue)
        within: dict[int, list[set[int]]] = {node: [] for node in left}
        while queue:
            degree, node = heappop(queue)
            if node not in left or degree != len(left[node]):
                continue
            if degree >= LARGEST_CLIQUE:
                return
            others = sorted(left.pop(node))
            for one, other in combinations(others, 2):
                if other not in self._at[one]:
                    (a, b), (c, d) = self._across(one, node), self._across(node, other)
                    self._enter(len(self.corridors), one, other)
                    self.corridors.append((one, other, a * c, abs(b * c) + abs(d)))
            members = {node, *others}
            if degree > 1 and not any(members <= larger for larger in within[node]):
                self.cliques.append(self._clique([node, *others]))
            for other in others:
                within[other].append(members)
                left[other] = (left[other] | members) - {node, other}
                heappush(queue, (len(left[other]), other))

    def _clique(self, nodes: list[int]) -> Clique:
        """The tree takes the shortest corridors, so that no current is a small difference."""
        basis = np.eye(len(nodes), dtype=complex)
        voltage = {nodes[0]: basis[0]}
        for direction in basis[1:]:
            onward = ((start, end) for start in voltage for end in nodes if end not in voltage)
            start, end = min(onward, key=lambda ends: abs(self._across(*ends)[1]))
            a, b = self._across(start, end)
            voltage[end] = a * voltage[start] + b * direction
        numbers = [self.between(*ends) for ends in combinations(nodes, 2)]
        chosen = [self.corridors[number] for number in numbers]
        return Clique(
            nodes[0],
            np.array(numbers),
            np.array([voltage[first] for first, _, _, _ in chosen]),
            np.array(
                [(voltage[second] - a * voltage[first]) / b for first, second, a, b in chosen]
            ),
        )


def require_gram(
    program: ConeProgram, clique: Clique, w: Expr, state: Expr, step: IntArray
) -> None:
    """``w`` is the root's in these steps, and ``state`` that of the clique's corridors."""
    size = clique.size
    entries = program.inner_variables(len(step) * size**2)
    cols = entries.cols.reshape(len(step), 1, size**2)
    # Each variable's part in the Hermitian matrix: real on and above the diagonal, else imaginary.
    unit = np.eye(size**2).reshape(-1, size, size)
    mirrored = unit.transpose(0, 2, 1)
    above = np.triu(np.ones((size, size), dtype=bool)).reshape(-1, 1, 1)
    parts = np.where(above, np.maximum(unit, mirrored), 1j * (unit - mirrored))

    def linear(factors: np.ndarray) -> Expr:
        """(steps, rows) from (rows, variables)"""
        shape = len(step), *factors.shape
        return Expr(
            np.broadcast_to(cols, shape), np.broadcast_to(factors, shape), np.zeros(shape[:2])
        )

    real = np.block([[parts.real, -parts.imag], [parts.imag, parts.real]])
    column, row = np.tril_indices(2 * size)
    triangle = real[:, row, column] * np.where(row == column, 1, np.sqrt(2))
    program.require("semidefinite", linear(triangle.T), step)

    power, squared = (
        np.einsum("ki,nij,kj->kn", left, parts, np.conj(clique.current))
        for left in (clique.voltage, clique.current)
    )
    program.require("zero", linear(parts[None, :, 0, 0].real)[:, 0] - w, step)
    for part, factors in enumerate((power.real, power.imag, squared.real), 1):
        program.require("zero", linear(factors) - state[:, :, part], step)
