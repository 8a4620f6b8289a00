"""Each branch's flows on three phases, from its conductors' voltages and currents."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.branch_flows import BranchFlows
from cosim.powerflow.solvers.case import scatter


class Branch(NamedTuple):
    """By conductor numbers. One that is out of service has none."""

    first_terminal: Sequence[int] = ()
    others: Sequence[int] = ()
    metered: Sequence[int] = ()
    """Its current is the largest of theirs."""
    has_power: bool = True
    """A switch on another branch has only a current."""


class BranchMeter:
    def __init__(
        self, branches: Sequence[Branch], conductor_node: IntArray, conductor_kv: FloatArray
    ) -> None:
        """``conductor_kv`` is each conductor's base voltage to earth."""
        first, owner = np.full((2, len(conductor_node)), -1)
        layers: list[list[tuple[int, int]]] = []
        for row, branch in enumerate(branches):
            first[list(branch.first_terminal)] = row
            owner[[*branch.first_terminal, *branch.others]] = row
            layers += [[] for _ in range(len(branch.metered) - len(layers))]
            for layer, conductor in zip(layers, branch.metered, strict=False):
                layer.append((row, conductor))
        # A conductor at earth carries no power.
        self._node, live = conductor_node, conductor_node >= 0
        self._entering, self._lost = (scatter(rows, len(branches), live) for rows in (first, owner))
        self._layers = [np.transpose(layer) for layer in layers]
        self._powerless = [row for row, branch in enumerate(branches) if not branch.has_power]
        self._ka_per_pu = 1 / conductor_kv[:, None]

    def read(self, v: ComplexArray, current: ComplexArray) -> BranchFlows:
        """From (nodes, steps) and (conductors, steps)."""
        s_mva = np.conj(current)
        s_mva *= v[self._node]
        # As pairs of real numbers, which a real matrix multiplies without being converted.
        pairs = np.ascontiguousarray(s_mva).view(np.float64)
        entering, lost = self._entering @ pairs, self._lost @ pairs
        entering[self._powerless] = lost[self._powerless] = np.nan
        each_ka = np.abs(current)
        each_ka *= self._ka_per_pu
        i_ka = np.zeros((len(lost), v.shape[1]))
        for rows, conductors in self._layers:
            i_ka[rows] = np.maximum(i_ka[rows], each_ka[conductors])
        return BranchFlows(entering[:, ::2], entering[:, 1::2], i_ka, lost[:, ::2])
