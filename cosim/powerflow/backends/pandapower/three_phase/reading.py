"""What ``runpp_3ph`` has found, for one step in each copy of a net.

Its result tables lack switches, impedances and shunts, and give an external grid a wrong power if
a load shares its bus or its two impedances differ. So its internal results are read.
"""

from functools import cached_property

import numpy as np
from pandapower.pypower import idx_brch, idx_bus

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.backends.pandapower.three_phase.model import TO_PHASES, SequenceNetwork
from cosim.powerflow.backends.pandapower.working_net import WorkingNet

_ENDS = [idx_brch.F_BUS, idx_brch.T_BUS]


class SequenceResults:
    """In the numbering of ``network.model``, with a column for each copy."""

    def __init__(self, working: WorkingNet, network: SequenceNetwork) -> None:
        net, self._network, self._copies = working.net, network, working.copies
        cases = [net[f"_ppc{sequence}"] for sequence in range(3)]
        bus = np.array([case["bus"][:, [idx_bus.VM, idx_bus.VA]] for case in cases]).real
        self._v_012 = bus[..., 0] * np.exp(1j * np.deg2rad(bus[..., 1]))
        self._shunt_mw = cases[1]["bus"][:, idx_bus.GS]
        p_mw, q_mvar = (
            np.nan_to_num([case["branch"][:, columns].real.T for case in cases])
            for columns in ([idx_brch.PF, idx_brch.PT], [idx_brch.QF, idx_brch.QT])
        )
        self._s_mva = p_mw + 1j * q_mvar
        """(sequences, ends, branches), of one phase."""
        self._end_bus = cases[1]["branch"][:, _ENDS].real.T.astype(np.int64)
        self._rows = {
            table: np.arange(*span).reshape(self._copies, -1).T
            for table, span in net._pd2ppc_lookups["branch"].items()
        }
        self._buses = net._pd2ppc_lookups["bus"][net.bus.index].reshape(self._copies, -1).T

    @cached_property
    def _link_rows(self) -> IntArray:
        """The working net's own elements follow the saved ones."""
        rows = [self._rows[t][: len(own)][own >= 0] for t, own in self._network.links.items()]
        return np.concatenate([np.empty((0, self._copies), dtype=np.int64), *rows])

    @cached_property
    def _nodes(self) -> IntArray:
        network = self._network
        nodes = np.zeros((network.model.nodes // 3, self._copies), dtype=np.int64)
        nodes[network.end_node] = self._end_bus[:, self._link_rows].reshape(-1, self._copies)
        supplied = np.flatnonzero(network.bus_node >= 0)
        nodes[network.bus_node[supplied]] = self._buses[supplied]
        return nodes

    def _in_phases(self, sequences: ComplexArray) -> ComplexArray:
        return np.einsum("ps,snc->npc", TO_PHASES, sequences).reshape(-1, self._copies)

    @cached_property
    def voltages(self) -> ComplexArray:
        """NaN without supply."""
        return self._in_phases(self._v_012[:, self._nodes])

    def currents(self) -> ComplexArray:
        """Of the conductors. Those of the shunts are left at 0."""
        v = np.nan_to_num(self._v_012[:, self._end_bus[:, self._link_rows]])
        s_mva = self._s_mva[:, :, self._link_rows]
        found = np.conj(np.divide(s_mva, v, out=np.zeros_like(v), where=v != 0))
        currents = np.zeros((len(self._network.model.conductor_node), self._copies), dtype=complex)
        currents[self._network.model.in_branch] = self._in_phases(
            found.reshape(3, -1, self._copies)
        )
        return currents

    def leaving_mva(self) -> ComplexArray:
        """Into the branches, from each node's three phases together."""
        leaving = np.zeros(self._v_012.shape[1], dtype=complex)
        np.add.at(leaving, self._end_bus, 3 * self._s_mva.sum(axis=0))
        return leaving[self._nodes]

    def losses_mw(self) -> FloatArray:
        lost_mw = 3 * self._s_mva.real.sum(axis=(0, 1))
        return sum(
            (lost_mw[own].sum(axis=0) for own in self._rows.values()), np.zeros(self._copies)
        )

    def shunts_mw(self) -> FloatArray:
        taken_mw = 3 * self._shunt_mw * np.nansum(np.abs(self._v_012) ** 2, axis=0)
        return np.array([taken_mw[np.unique(own)].sum() for own in self._buses.T])
