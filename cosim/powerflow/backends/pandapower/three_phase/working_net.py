"""A copy of the user's net that takes a schedule's setpoints, and of which ``runpp_3ph`` loses
nothing.

That function reads only loads and static generators, symmetric or not, whose ``type`` is "wye" or
"delta". So all other power gets an asymmetric load as its stand-in.
"""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.assets import Asymmetric, GridTie
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.three_phase.model import (
    SequenceNetwork,
    short_circuit_data,
)
from cosim.powerflow.backends.pandapower.three_phase.sequence_net import ZERO_SEQUENCE
from cosim.powerflow.backends.pandapower.working_net import PHASE_COLUMNS, STAND_IN, WorkingNet
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.phases.offsets import offset_matrix, offset_parts
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role

SHUNT_DROP_PU = 1e-6


def _append(net: PandapowerNet, table: str, **columns: object) -> IntArray:
    """Rows in service, whose places in the table are returned."""
    frame, rows = net[table], pd.DataFrame(columns)
    if len(rows):
        rows.index += frame.index.max() + 1 if len(frame) else 0
        rows = rows.assign(in_service=True) if "in_service" in frame else rows
        net[table] = (
            pd.concat([frame, rows])
            if len(frame)
            else rows.reindex(columns=frame.columns.union(rows.columns, sort=False))
        )
    return np.arange(len(frame), len(frame) + len(rows))


def _add_stubs(net: PandapowerNet, buses: IntArray, admittance_mva: float) -> IntArray:
    """A new bus behind each of these."""
    vn_kv = net.bus["vn_kv"][buses].to_numpy()
    rows = _append(net, "bus", name=STAND_IN + "a part of a bus", vn_kv=vn_kv, type="n")
    stubs, z_ohm = net.bus.index[rows].to_numpy(), vn_kv**2 / admittance_mva
    _append(net, "switch", bus=buses, element=stubs, et="b", closed=True, z_ohm=z_ohm)
    return stubs


class PhaseNet(WorkingNet):
    """Powers are (assets, legs, copies), as injected."""

    def __init__(self, system: System, network: SequenceNetwork, copies: int = 1) -> None:
        assert system.network is not None
        self._network, net, assets = network, copy.copy(network.net), system.assets
        wired = np.array(["delta" if one.is_delta else "wye" for one in network.connections])
        self._apart = [
            k
            for k, asset in enumerate(assets)
            if asset.table not in ("load", "sgen", "asymmetric_load", "asymmetric_sgen")
            or asset.index not in net[asset.table].index
            or (
                not isinstance(asset, Asymmetric)
                and (asset.phases or any(getattr(asset, "voltage_dependence", ())))
            )
        ]
        self._stand_ins = _append(
            net,
            "asymmetric_load",
            name=[STAND_IN + assets[k].key for k in self._apart],
            bus=[assets[k].bus for k in self._apart],
            type=wired[self._apart],
            scaling=1.0,
            **dict.fromkeys(PHASE_COLUMNS, 0.0),
        )
        fixed = self._replace_fixed_powers(net)
        self._add_sources(system, net)
        self._earth(net, system.scale_mw)
        self._part_shunts_from_sources(system, net)
        no_others = np.zeros(len(system.sources), dtype=bool)
        super().__init__(
            replace(system, network=replace(system.network, net=net)), no_others, copies
        )
        self.net.user_pf_options.pop("enforce_q_lims", None)
        self.set("asymmetric_load", np.r_[self._stand_ins, fixed], in_service=True)
        for table, own in self._assets.items():
            if table not in ("gen", "ext_grid") and own:
                self.set(table, self.row[own], in_service=~np.isin(own, self._apart))
            if table not in ("gen", "ext_grid", "storage") and own:
                types = self.net[table]["type"].to_numpy(dtype=object, copy=True)
                types.reshape(copies, -1)[:, self.row[own]] = wired[own]
                self.net[table]["type"] = types

    def _replace_fixed_powers(self, net: PandapowerNet) -> IntArray:
        network = self._network
        nodes = np.flatnonzero(network.fixed_mva)
        bus_of = dict(zip(network.bus_node.tolist(), net.bus.index, strict=True))
        drawn_mva = -network.fixed_mva[nodes] / 3
        net["motor"] = net.motor.assign(in_service=False)
        net["ward"] = net.ward.assign(ps_mw=0.0, qs_mvar=0.0)
        return _append(
            net,
            "asymmetric_load",
            name=STAND_IN + "motors and wards",
            bus=[bus_of[node] for node in nodes.tolist()],
            type=np.where(network.floating[nodes], "delta", "wye"),
            scaling=1.0,
            **dict(zip(PHASE_COLUMNS, [drawn_mva.real] * 3 + [drawn_mva.imag] * 3, strict=True)),
        )

    def _add_sources(self, system: System, net: PandapowerNet) -> None:
        """Only an external grid can be a slack."""
        places = list(self._network.model.sources)
        units = [k for k in places if not isinstance(system.sources[k], GridTie)]
        rows = _append(
            net,
            "ext_grid",
            name=[STAND_IN + system.sources[k].key for k in units],
            bus=[system.sources[k].bus for k in units],
            vm_pu=1.0,
            va_degree=0.0,
            slack_weight=1.0,
        )
        self._source_row = dict(zip(units, rows.tolist(), strict=True)) | {
            k: net.ext_grid.index.get_loc(system.sources[k].index) for k in places if k not in units
        }
        data = np.ones((len(net.ext_grid), 4))
        for k, row in self._source_row.items():
            data[row] = short_circuit_data(system, system.sources[k])
        columns = dict(zip(ZERO_SEQUENCE["ext_grid"], data.T, strict=True))
        net["ext_grid"] = net.ext_grid.assign(**columns)

    def _earth(self, net: PandapowerNet, scale_mw: float) -> None:
        """An impedance from a bus to itself leaves only its shunts, here in the zero sequence."""
        network = self._network
        buses = net.bus.index[np.r_[network.unearthed, False][network.bus_node]]
        series = [f"{x}{way}{s}_pu" for x in "rx" for way in ("ft", "tf") for s in ("", "0")]
        shunts = [f"{x}{end}{s}_pu" for x in "gb" for end in "ft" for s in ("", "0")]
        values = dict.fromkeys(series, 1.0) | dict.fromkeys(shunts, 0.0) | {"bf0_pu": -1.0}
        _append(net, "impedance", from_bus=buses, to_bus=buses, sn_mva=scale_mw, **values)

    def _part_shunts_from_sources(self, system: System, net: PandapowerNet) -> None:
        """pandapower lets a shunt and an external grid at one node overwrite each other's
        admittance. So such a shunt gets a bus of its own, behind a trace of impedance."""
        node_of = self._network.node_of
        sources = np.array([system.sources[k].bus for k in self._source_row], dtype=np.int64)
        for table in ("shunt", "ward"):
            buses = net[table]["bus"].to_numpy(dtype=np.int64, copy=True)
            if (beside := np.isin(node_of(buses), node_of(sources))).any():
                buses[beside] = _add_stubs(net, buses[beside], system.scale_mw / SHUNT_DROP_PU)
                net[table] = net[table].assign(bus=buses)
        # It also fails on a source without any branch.
        _add_stubs(
            net, sources[~np.isin(node_of(sources), self._network.end_node)], system.scale_mw
        )

    def by_legs(self, given_mva: ComplexArray, setpoints: Setpoints) -> ComplexArray:
        """From what each asset injects in all, which is (assets, copies)."""
        system, legs_mva = self._system, np.repeat(given_mva[:, None] / 3, 3, axis=1)
        steps = np.searchsorted(system.time.ns, setpoints.time_ns)
        for k, one in enumerate(self._network.connections):
            if isinstance(system.assets[k], Asymmetric) or system.assets[k].phases:
                p_share, q_share, besides = (x.take(steps, axis=1, mode="clip") for x in one[2:])
                legs_mva[k] = p_share * given_mva[k].real + 1j * q_share * given_mva[k].imag
                legs_mva[k] += besides
        offsets_mva = offset_matrix(system) @ setpoints.controls.T
        for (k, place), offset_mva in zip(offset_parts(system), offsets_mva, strict=True):
            legs_mva[k, self._network.connections[k].legs[place]] += offset_mva
        return legs_mva

    def write(self, setpoints: Setpoints, vm_pu: FloatArray) -> None:
        slack = setpoints.roles == Role.SLACK
        super().write(replace(setpoints, roles=np.where(slack, Role.SLACK, Role.POWER)), vm_pu)
        self.set("gen", self.row[self._system.columns.generators], in_service=False, slack=False)
        sources, rows = list(self._source_row), list(self._source_row.values())
        self.set("ext_grid", rows, in_service=slack[:, sources], vm_pu=vm_pu[:, sources])

    def write_legs(self, legs_mva: ComplexArray) -> None:
        own_mva = legs_mva * self._system.signs[:, None, None]
        for table in ("load", "sgen"):
            total = own_mva[own := self._assets[table]].sum(axis=1).T
            self.set(table, self.row[own], p_mw=total.real, q_mvar=total.imag)
        tables = ("asymmetric_load", "asymmetric_sgen")
        for table, rows, mva in (
            *((t, self.row[self._assets[t]], own_mva[self._assets[t]]) for t in tables),
            ("asymmetric_load", self._stand_ins, -legs_mva[self._apart]),
        ):
            columns = np.concatenate([mva.real, mva.imag], axis=1).transpose(1, 2, 0)
            self.set(table, rows, **dict(zip(PHASE_COLUMNS, columns, strict=True)))


def given_mva(system: System, setpoints: Setpoints) -> ComplexArray:
    """(assets, steps): what each is asked to inject, which for a slack is nothing."""
    given = (np.nan_to_num(setpoints.p_mw + 1j * setpoints.q_mvar) * system.signs).T
    given[: len(system.sources)][setpoints.roles.T == Role.SLACK] = 0
    return given


def phase_net_at(system: System, setpoints: Setpoints) -> PhaseNet:
    """With the setpoints of one step, ready for ``runpp_3ph``."""
    working = PhaseNet(system, SequenceNetwork(system))
    working.write(setpoints, voltage_setpoints(system, setpoints.controls))
    working.write_legs(working.by_legs(given_mva(system, setpoints), setpoints))
    return working
