"""ZIP loads, inverter curves and droop around a load flow that knows only constant powers."""

from collections.abc import Callable

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray
from cosim.model.system import System
from cosim.powerflow.controls.injections import Inverters
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.reactive_sharing import share_reactive_power
from cosim.powerflow.shares import Shares, voltage_setpoints
from cosim.powerflow.topology import Role, Topology

MAX_ROUNDS = 150
ACCURACY = 1e-8
"""As a share of ``System.scale_mw``."""
ROUNDING_MVAR = 5e-7
"""pandapower works out a generator's reactive power from limits of 1e9, which costs digits."""

Solve = Callable[[FloatArray, FloatArray], tuple[FloatArray, ...] | None]
"""From all assets' P and Q to the buses' voltages and the P and Q that each source injects."""


class OuterLoop:
    """Solves again and again, from the setpoints, until each power is what its rule asks for.

    Arrays are (steps, assets) of complex powers, as injected.
    """

    def __init__(self, system: System, topology: Topology, setpoints: Setpoints) -> None:
        assert system.network is not None
        self._system, self._topology, self._roles = system, topology, setpoints.roles
        self._asked = np.nan_to_num(setpoints.p_mw + 1j * setpoints.q_mvar) * system.signs
        self._bus = system.network.bus.index.get_indexer([asset.bus for asset in system.assets])
        self._inverters, self._node = Inverters(system), topology.node[: len(system.sources)]
        self._law = np.reshape([load.voltage_dependence for load in system.loads], (-1, 2, 2)).T
        patterns, which = np.unique(setpoints.roles, axis=0, return_inverse=True)
        self._shares = [
            (which.ravel() == k, roles, Shares.of(system, topology, roles))
            for k, roles in enumerate(patterns)
        ]
        self.vm_pu = voltage_setpoints(system, setpoints.controls)
        """(steps, sources), the same for all at one node."""
        for steps, _, shares in self._shares:
            for holder in shares.holder:
                self.vm_pu[np.ix_(steps, self._node == self._node[holder])] = self.vm_pu[
                    steps, holder, None
                ]

    def settle(self, solve: Solve) -> LoadFlow | None:
        """Only the sources, the inverters and the loads' part of ``other_mw`` are filled in."""
        system, given, columns = self._system, self._asked, self._inverters.columns
        damping, before_mva = np.ones((len(given), 1)), np.inf
        for _ in range(MAX_ROUNDS):
            if (found := solve(given.real * system.signs, given.imag * system.signs)) is None:
                return None
            vm_pu, sources_mva = found[0][:, self._bus], found[1] + 1j * found[2]
            move = self._wanted(vm_pu, sources_mva) - given
            move[np.isnan(vm_pu)] = 0
            shares_mvar = move.imag[:, : len(self._node)]
            shares_mvar[(self._roles == Role.DROOP) & (np.abs(shares_mvar) < ROUNDING_MVAR)] = 0
            size_mva = np.abs(move).max(axis=1, keepdims=True)
            if size_mva.max() < ACCURACY * system.scale_mw:
                return self._flow(given * np.isfinite(vm_pu), sources_mva, np.isfinite(vm_pu))
            if len(columns):
                damping = np.where(
                    size_mva > 0.9 * before_mva, np.maximum(0.7 * damping, 0.1), damping
                )
            given, before_mva = given + damping * move, size_mva
        return None

    def _wanted(self, vm_pu: FloatArray, sources_mva: ComplexArray) -> ComplexArray:
        wanted, loads, k = self._asked.copy(), self._system.columns.loads, self._inverters.columns
        vm_pu = np.nan_to_num(vm_pu, nan=1.0)
        for part, (current, impedance) in zip((wanted.real, wanted.imag), self._law, strict=True):
            part[:, loads] *= (
                1 + current * (vm_pu[:, loads] - 1) + impedance * (vm_pu[:, loads] ** 2 - 1)
            )
        wanted[:, k] = self._inverters.respond(wanted[:, k].T, vm_pu[:, k].T).T
        sources = wanted[:, : len(self._node)]
        sources[self._roles >= Role.VOLTAGE] = self._asked[:, : len(self._node)][
            self._roles >= Role.VOLTAGE
        ]
        for steps, roles, shares in self._shares:
            # A distributed slack is left to the load flow itself.
            if (roles == Role.DROOP).any() or not self._system.distributed_slack:
                extra_mw = (sources_mva[steps] - sources[steps]).real @ (shares.active > 0)
                sources.real[steps] += extra_mw @ shares.active.T * (roles != Role.SLACK)
        if (droops := self._roles == Role.DROOP).any():
            p_mw = sources_mva.real * self._system.signs[: len(self._node)]
            sources.imag[droops] = share_reactive_power(
                self._system, self._topology, self._roles, p_mw, sources_mva.imag
            )[droops]
        return wanted

    def _flow(self, given: ComplexArray, sources_mva: ComplexArray, live: np.ndarray) -> LoadFlow:
        system, holds = self._system, self._roles >= Role.VOLTAGE
        flow = LoadFlow.unsolved(len(given), system.quantities)
        flow.converged[:], flow.source_p_mw[:] = True, sources_mva.real
        group_mvar = self._topology.group_sums(self._roles, sources_mva.imag)
        flow.source_q_mvar[:] = np.where(
            holds, group_mvar * self._topology.leads(self._roles), sources_mva.imag
        )
        given[:, : len(self._node)][holds] = 0
        flow.inverter_p_mw[:], flow.inverter_q_mvar[:] = (
            x[:, self._inverters.columns] for x in (given.real, given.imag)
        )
        flow.other_mw[:] = (self._asked * live - given).real[:, system.columns.loads].sum(axis=1)
        return flow
