"""A pandapower net as the three-phase solver sees it.

pandapower gives the admittances of the three sequences, which turn into those between the phases.
Each of its nodes has three nodes here, and each end of a link three conductors.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from pandapower.pypower import idx_brch, idx_bus

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.assets import Asset, GridTie, Source
from cosim.model.controls import Control
from cosim.model.network import BRANCH_TABLES
from cosim.model.system import System
from cosim.powerflow.backends.pandapower import adjustments
from cosim.powerflow.backends.pandapower.admittances import (
    bare_net,
    branch_terminals,
    can_be_slack,
    ratings,
)
from cosim.powerflow.backends.pandapower.internal_case import link_admittances, sequence_cases
from cosim.powerflow.backends.pandapower.switches import rated_switches
from cosim.powerflow.backends.pandapower.three_phase.connections import Connection, connections
from cosim.powerflow.backends.pandapower.three_phase.sequence_net import (
    ZERO_SEQUENCE,
    cells,
    sequence_net,
)
from cosim.powerflow.phases.branches import Branch, BranchMeter
from cosim.powerflow.phases.laws import CONSTANT_POWER, Law, Part
from cosim.powerflow.phases.meters import ROTATION, Meters, Sensor, sequence_probes
from cosim.powerflow.phases.model import (
    EARTH,
    STIFF_PU,
    MovingElement,
    PhaseModel,
    SmoothChange,
    Terminal,
    VoltageSource,
    incidence,
    inverter_meters,
)
from cosim.powerflow.phases.shares import Timed

TO_PHASES = ROTATION ** -np.outer(np.arange(3), np.arange(3))
"""From the zero, the positive and the negative sequence."""
_PROJECTIONS = np.einsum("is,js->sij", TO_PHASES, np.conj(TO_PHASES)) / 3
VOLTAGE_FACTOR = 1.1
"""IEC 60909's, by which pandapower turns a short-circuit power into an impedance."""


def in_threes(numbers: IntArray) -> IntArray:
    """The nodes or conductors of each of these, along a new last axis. -1 stays."""
    numbers = np.asarray(numbers)[..., None]
    return np.where(numbers < 0, -1, 3 * numbers + np.arange(3))


def short_circuit_data(system: System, source: Source) -> FloatArray:
    """As in ``ZERO_SEQUENCE``. A unit, or a tie that the study adds, holds balanced voltages."""
    assert system.network is not None
    ties = system.network.net.ext_grid
    if isinstance(source, GridTie) and source.index in ties.index:
        row = ties.index.get_loc(source.index)
        saved = np.array([cells(ties, column)[row] for column in ZERO_SEQUENCE["ext_grid"]])
        if not np.isnan(saved).any():
            return np.r_[min(saved[0], 3 * system.scale_mw / STIFF_PU), saved[1:]]
    return np.array([3 * system.scale_mw / STIFF_PU, 0.0, 1.0, 0.0])


class SequenceNetwork:
    """Ends are numbered as in a NodalModel: link k has k and links + k."""

    def __init__(self, system: System) -> None:
        assert system.network is not None and system.network.phases is not None
        self._system, self._network = system, system.network
        self.net = sequence_net(system.network.net)
        self._bare = bare = bare_net(system, self.net)
        bare.ext_grid[list(ZERO_SEQUENCE["ext_grid"])] = 1.0
        cases = sequence_cases(bare)
        self._y = np.array([link_admittances(case) for case in cases])
        self._bus, branch = cases[1]["bus"], cases[1]["branch"]
        self._in_service = cases[1]["internal"]["branch_is"]
        link = np.where(self._in_service, np.cumsum(self._in_service) - 1, -1)
        self.links = {t: link[slice(*span)] for t, span in bare._pd2ppc_lookups["branch"].items()}
        """By table, each branch's link, or -1."""
        self.end_node = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.T.ravel().astype(np.int64)
        self.bus_node = self.node_of(self.net.bus.index.to_numpy())
        phases, nodes = system.network.phases, np.arange(len(self._bus))
        self.floating = np.isin(nodes, self.node_of(list(phases.floating)))
        self.unearthed = self.floating & ~np.isin(nodes, self.node_of(list(phases.charged)))
        self.fixed_mva = -(self._bus[:, idx_bus.PD] + 1j * self._bus[:, idx_bus.QD])
        """(nodes,): what motors and wards inject."""
        self.connections = connections(system)

    def node_of(self, buses: IntArray | list[int]) -> IntArray:
        nodes = self._bare._pd2ppc_lookups["bus"][np.asarray(buses, dtype=np.int64)]
        return np.where(nodes < len(self._bus), nodes, -1).astype(np.int64)

    @cached_property
    def largest_mva(self) -> float:
        """Of the admittances, which decides how much rounding there is in a power."""
        return float(np.abs(self._y).max(initial=0.0))

    @cached_property
    def _shunts(self) -> tuple[IntArray, ComplexArray]:
        """Each shunt's node, and its (sequences, shunts) admittances. Those that move come last.

        Nothing drives a zero sequence where there is no earth, so any admittance defines it as 0.
        """
        y = np.tile(self._bus[:, idx_bus.GS] + 1j * self._bus[:, idx_bus.BS], (3, 1))
        own = np.abs(self._y[:, [0, 3]]).reshape(3, -1)
        zero, positive = (np.bincount(self.end_node, own[s], len(self._bus)) for s in (0, 1))
        # Such as the delta winding behind an open switch.
        loose = (zero < 1e-12 * positive) & ~np.isin(np.arange(len(self._bus)), self.bus_node)
        y[0, self.unearthed | loose] -= 1j * self._system.scale_mw
        nodes = np.flatnonzero(y.any(axis=0))
        moving = np.array([node for *_, node in self._moving_shunts], dtype=np.int64)
        return np.r_[nodes, moving], np.c_[y[:, nodes], np.zeros((3, len(moving)))]

    @cached_property
    def _moving_shunts(self) -> list[tuple[int, Control, int]]:
        shunts = self.net.shunt
        return [
            (number, control, node)
            for number, control in enumerate(self._system.controls)
            if control.table == "shunt" and shunts.at[control.index, "in_service"]
            if (node := int(self.node_of([shunts.at[control.index, "bus"]])[0])) >= 0
        ]

    @cached_property
    def _conductor_node(self) -> IntArray:
        return in_threes(np.r_[self.end_node, self._shunts[0]]).ravel()

    def _y_conductor(self) -> sp.csr_array:
        (first, second), (nodes, y_shunt) = self.end_node.reshape(2, -1), self._shunts
        near, far = np.arange(len(self.end_node)).reshape(2, -1)
        rows = np.r_[near, near, far, far, len(self.end_node) + np.arange(len(nodes))]
        columns = np.r_[first, second, first, second, nodes]
        blocks = np.einsum("se,sij->eij", np.c_[self._y.reshape(3, -1), y_shunt], _PROJECTIONS)
        places = np.broadcast_arrays(in_threes(rows)[:, :, None], in_threes(columns)[:, None, :])
        shape = len(self._conductor_node), 3 * len(self._bus)
        return sp.csr_array((blocks.ravel(), (places[0].ravel(), places[1].ravel())), shape=shape)

    def _moving(self) -> Iterator[MovingElement]:
        net, ends = self.net, len(self.end_node)
        taps = {k: c for k, c in enumerate(self._system.controls) if c.table == "trafo"}
        chosen, tables = list(taps.values()), list[ComplexArray]()
        if chosen:
            tables = adjustments.tabulated(self._bare, net.trafo, "trafo", chosen, by_sequence=True)
        for (number, tap), y in zip(taps.items(), tables, strict=True):
            if (link := self.links["trafo"][net.trafo.index.get_loc(tap.index)]) >= 0:
                gained = (y - self._y[:, :, link].T).reshape(-1, 2, 2, 3)
                table = np.einsum("pabs,sij->paibj", gained, _PROJECTIONS).reshape(-1, 6, 6)
                conductors = in_threes(np.array([link, link + ends // 2])).ravel()
                yield MovingElement(
                    number, conductors, SmoothChange(adjustments.positions_of(tap), table)
                )
        first = ends + len(self._shunts[0]) - len(self._moving_shunts)
        for end, (number, control, _) in enumerate(self._moving_shunts, first):
            shunt, steps = net.shunt.loc[control.index], adjustments.positions_of(control)
            y = adjustments.shunt_admittance(net, shunt, np.r_[shunt["step"], steps])
            table = (y[1:] - y[0])[:, None, None] * np.eye(3) / 3
            yield MovingElement(number, 3 * end + np.arange(3), SmoothChange(steps, table))

    def _source(self, source: Source, node: int) -> VoltageSource:
        """``runpp_3ph`` holds the positive sequence at the bus, and earths the others there."""
        s_sc_mva, rx, x0x, r0x0 = short_circuit_data(self._system, source)
        x = VOLTAGE_FACTOR * 3 / s_sc_mva / np.hypot(rx, 1)
        z = np.array([x0x * x * (r0x0 + 1j), 1j * STIFF_PU / self._system.scale_mw, x * (rx + 1j)])
        turn = np.exp(1j * np.deg2rad(getattr(source, "va_degree", 0.0)))
        y = np.einsum("s,sij->ij", 1 / z, _PROJECTIONS)
        return VoltageSource(3 * node + np.arange(3), np.full(3, EARTH), y, turn * TO_PHASES[:, 1])

    def _timed(self, asset_node: list[int]) -> Timed:
        timed = Timed(self._system.time.ns, [], {})
        for node in np.flatnonzero(self.fixed_mva).tolist():
            own = _terminals(Connection(bool(self.floating[node])), node)
            timed.fixed_mva.extend((one, self.fixed_mva[[node]] / 3) for one in own)
        for k, (one, node) in enumerate(zip(self.connections, asset_node, strict=True)):
            if node >= 0 and one.cancelling_mva.any():
                mva = one.cancelling_mva[list(one.legs)]
                timed.fixed_mva.extend(zip(_terminals(one, node), mva, strict=True))
            if node >= 0 and one.p_share.size + one.q_share.size > 6:
                shares = np.array(np.broadcast_arrays(one.p_share, one.q_share))
                timed.shares[k] = shares[:, list(one.legs)]
        return timed

    @cached_property
    def model(self) -> PhaseModel:
        system = self._system
        at = self.node_of([asset.bus for asset in system.assets]).tolist()
        terminals = [
            _terminals(connection, node, _law(asset)) if node >= 0 else []
            for asset, connection, node in zip(system.assets, self.connections, at, strict=True)
        ]
        end_kv = self._bus[self.end_node, idx_bus.BASE_KV]
        rated_end, percent_per_pu = ratings(self._bare, self._in_service, end_kv)
        conductor_kv = self._bus[self._conductor_node // 3, idx_bus.BASE_KV] / np.sqrt(3)
        branches = list(self._branches(rated_end, end_kv))
        return PhaseModel(
            nodes=3 * len(self._bus),
            conductor_node=self._conductor_node,
            y_conductor=self._y_conductor(),
            in_branch=np.arange(len(self._conductor_node)) < 3 * len(self.end_node),
            moving=list(self._moving()),
            terminals=terminals,
            sources={
                k: self._source(source, at[k])
                for k, source in enumerate(system.sources)
                if can_be_slack(source) and at[k] >= 0
            },
            meters=self._meters(terminals, rated_end, percent_per_pu),
            branch_meter=BranchMeter(branches, self._conductor_node, conductor_kv),
            timed=self._timed(at),
        )

    @cached_property
    def _rating_row(self) -> IntArray:
        """Each branch's row in ``ratings``, or -1 for one that ``sequence_net`` has dropped."""
        saved = self._network.net
        kept = [np.full(len(saved[table]), table != "trafo3w") for table in BRANCH_TABLES]
        is_kept = np.concatenate([*kept, rated_switches(saved)["et"].to_numpy() != "t3"])
        return np.where(is_kept, np.cumsum(is_kept) - 1, -1)

    def _branches(self, rated_end: IntArray, end_kv: FloatArray) -> Iterator[Branch]:
        ends = branch_terminals(self._bare, rated_end, end_kv)
        power, current = in_threes(ends.power_end).tolist(), in_threes(ends.current_end).tolist()
        current_only = set(ends.current_only.tolist())
        for row in self._rating_row.tolist():
            metered = [k for end in current[row] for k in end if k >= 0] if row >= 0 else []
            if row in current_only or not metered:
                yield Branch(metered=metered, has_power=row >= 0 and row not in current_only)
            else:
                yield Branch(power[row][0], power[row][1], list(dict.fromkeys(metered)))

    def _meters(
        self, terminals: list[list[Terminal]], rated_end: IntArray, percent_per_pu: FloatArray
    ) -> Meters:
        system, nodes = self._system, 3 * len(self._bus)
        width, phases = nodes + len(self._conductor_node), in_threes(self.bus_node)
        loading = []
        for ends, percent in zip(rated_end.T, np.nan_to_num(percent_per_pu).T, strict=True):
            ends, percent = np.r_[ends, -1][self._rating_row], np.r_[percent, 0][self._rating_row]
            places = in_threes(np.where((ends < 0) | (percent == 0), -1, nodes // 3 + ends))
            # A current here is per unit of one phase's power.
            scale = np.repeat(3 * percent, 3)[:, None]
            loading.append(sp.csr_array(incidence(places.ravel(), EARTH, width) * scale))
        supplied = incidence(np.cumsum(self.bus_node >= 0) - 1, EARTH, (self.bus_node >= 0).sum())
        spread = sp.csr_array(supplied * (self.bus_node >= 0)[:, None])
        positive, negative = sequence_probes(phases[self.bus_node >= 0], width)
        probes, mean = inverter_meters([terminals[k] for k in system.on_curves], width)
        return Meters(
            voltage=incidence(phases.ravel(), EARTH, width),
            loading=loading,
            sequences=(spread @ positive, spread @ negative),
            regulators=[self._sensor(system.controls[k], width) for k in system.regulated],
            further=[],
            inverter_probes=probes,
            inverter_mean=mean,
        )

    def _sensor(self, control: Control, width: int) -> Sensor:
        """The mean of the three phases."""
        assert control.regulator is not None
        node, end, z = self.node_of([control.regulator.bus])[0], -1, 0j
        if found := adjustments.compensated_winding(self.net, control):
            link = self.links["trafo"][self.net.trafo.index.get_loc(control.index)]
            if min(link, node) >= 0:
                end = len(self._bus) + link + len(self.end_node) // 2 * (found[0] != "hv")
                z = 3 * found[1]
        return Sensor("mean", incidence(in_threes(np.array([node, end])).ravel(), EARTH, width), z)


def _law(asset: Asset) -> Law:
    shares = np.reshape(getattr(asset, "voltage_dependence", (0.0,) * 4), (2, 2)).T.tolist()
    active, reactive = (Part(1 - current - z, current, z) for current, z in shares)
    return Law(active, reactive)


def _terminals(connection: Connection, node: int, law: Law = CONSTANT_POWER) -> list[Terminal]:
    is_delta = connection.is_delta
    return [
        Terminal(
            3 * node + leg,
            3 * node + (leg + 1) % 3 if is_delta else EARTH,
            float(connection.p_share[leg, 0]),
            float(connection.q_share[leg, 0]),
            np.sqrt(3) if is_delta else 1.0,
            law,
        )
        for leg in connection.legs
    ]
