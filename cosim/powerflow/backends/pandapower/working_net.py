"""A copy of the user's pandapower net that takes a schedule's setpoints."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.assets import Battery, Generator, GridTie
from cosim.model.controls import FIELDS, ReactiveLimits
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.three_phase.connections import saved_connection
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role

STAND_IN = "cosim stand-in for "
SETPOINT_TABLES = ("storage", "sgen", "load", "asymmetric_sgen", "asymmetric_load")
PHASE_COLUMNS = [
    f"{x}_{phase}_{unit}" for x, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"
]
COPIED_TABLES = (
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "motor", "ward", "xward",
    "gen", "ext_grid", *SETPOINT_TABLES,
)  # fmt: skip


def index_span(net: PandapowerNet) -> int:
    """Adding this to every index gives a copy of the net that shares none with it."""
    return 1 + max(int(net[table].index.max()) for table in COPIED_TABLES if len(net[table]))


def shares_slack(system: System) -> bool:
    return system.distributed_slack and not system.single_slack


def stand_ins_needed(system: System, setpoints: Setpoints) -> BoolArray:
    """(sources,). pandapower's tables fix the kind of control. So a battery that forms the grid
    needs a ``gen`` as its stand-in, and any other source that follows setpoints an ``sgen``."""
    roles, at = setpoints.roles, system.columns
    powers = np.nan_to_num(
        [setpoints.p_mw[:, : roles.shape[1]], setpoints.q_mvar[:, : roles.shape[1]]]
    )
    needed = ((roles == Role.POWER) & powers.any(axis=0)) | (roles == Role.DROOP)
    needed[:, at.grids] |= shares_slack(system)
    needed[:, at.batteries] = roles[:, at.batteries] == Role.SLACK
    return np.asarray(needed.any(axis=0))


class WorkingNet:
    """Holds the network ``copies`` times, as separate islands, so that one load flow solves many
    steps. Arrays are (copies, rows). No saved limit changes a setpoint that is written to it."""

    def __init__(self, system: System, stand_ins: BoolArray, copies: int = 1) -> None:
        assert system.network is not None
        self._system, self.copies = system, copies
        self.net = net = copy.copy(system.network.net)
        for name, table in list(net.items()):
            if name in ("gen", "sgen", "vsc") or (isinstance(table, pd.DataFrame) and len(table)):
                net[name] = table.copy()
        self._set_options()
        # A search for hosting capacity tries plants for which the net has no row.
        new = [u for u in system.renewables if u.table == "sgen" and u.index not in net.sgen.index]
        if new:
            pp.create_sgens(net, [u.bus for u in new], 0.0, index=[u.index for u in new])
        self._assets = {
            table: [k for k, asset in enumerate(system.assets) if asset.table == table]
            for table in ("gen", "ext_grid", *SETPOINT_TABLES)
        }
        self.row = np.zeros(len(system.assets), dtype=np.int64)
        """Each asset's place in its table."""
        for table, columns in self._assets.items():
            if len(frame := net[table]):
                # Sizing moves assets, and leaves some out.
                rows = frame.index.get_indexer([system.assets[k].index for k in columns])
                buses = frame["bus"].to_numpy(dtype=np.int64, copy=True)
                self.row[columns], buses[rows] = rows, [system.assets[k].bus for k in columns]
                frame["bus"], frame["in_service"] = buses, np.isin(np.arange(len(frame)), rows)
        self.stand_in: dict[int, int] = {}
        """The place of a source's stand-in in ``gen`` or ``sgen``."""
        for k in np.flatnonzero(stand_ins).tolist():
            source = system.sources[k]
            table = "gen" if isinstance(source, Battery) else "sgen"
            self.stand_in[k] = len(net[table])
            getattr(pp, f"create_{table}")(net, source.bus, 0.0, name=STAND_IN + source.key)
        if copies > 1:
            self._repeat()

    def _set_options(self) -> None:
        net, system = self.net, self._system
        options = net["user_pf_options"] = dict(net.user_pf_options)
        for name in ("enforce_p_lims", "enforce_q_lims", "distributed_slack"):
            options.pop(name, None)
        if options.get("calculate_voltage_angles") == "auto":
            # pandapower then shifts the phases, but starts from angles that are not shifted.
            del options["calculate_voltage_angles"]
        if system.reactive_limits != ReactiveLimits.REPORTED:
            options["enforce_q_lims"] = True
            net.pop("q_capability_characteristic", None)
            net.sgen[["min_q_mvar", "max_q_mvar"]] = np.nan

    def _repeat(self) -> None:
        net, span = self.net, index_span(self.net)
        for table in (table for table in COPIED_TABLES if len(net[table])):
            size = len(net[table])
            frame = net[table].iloc[np.tile(np.arange(size), self.copies)].copy()
            shift = np.repeat(span * np.arange(self.copies), size)
            frame.index = frame.index + shift
            for name in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "element"):
                if name in frame and (name != "element" or table == "switch") and table != "bus":
                    frame[name] = frame[name].to_numpy(dtype=np.int64, na_value=0) + shift
            net[table] = frame

    def set(self, table: str, rows: ArrayLike, **columns: ArrayLike) -> None:
        frame = self.net[table]
        for name, values in columns.items() if np.size(rows) else ():
            dtype = bool if name in ("in_service", "slack") else float
            whole = np.full(len(frame), np.nan)
            if name in frame:
                whole = frame[name].to_numpy(dtype=dtype, copy=True)
            whole.reshape(self.copies, -1)[:, np.asarray(rows)] = values
            frame[name] = whole

    def result(self, table: str, column: str) -> FloatArray:
        if not len(self.net.get(table, ())) or column not in (found := self.net[f"res_{table}"]):
            return np.empty((self.copies, 0))
        return found[column].to_numpy(dtype=float).reshape(self.copies, -1)

    def write_powers(self, p_mw: FloatArray, q_mvar: FloatArray, roles: IntArray) -> None:
        """Powers are actual, so ``scaling`` becomes 1."""
        system, at = self._system, self._system.columns
        p_mw, q_mvar = np.nan_to_num(p_mw), np.nan_to_num(q_mvar)
        forms = roles[:, at.batteries] == Role.SLACK
        p_mw[:, at.batteries][forms] = q_mvar[:, at.batteries][forms] = 0.0
        for table in SETPOINT_TABLES:
            chosen = self._assets[table]
            columns = {"p_mw": p_mw[:, chosen], "q_mvar": q_mvar[:, chosen]}
            if table.startswith("asymmetric") and chosen:
                legs = self._by_phase(chosen, **columns)
                columns = dict(zip(PHASE_COLUMNS, legs, strict=True))
            self.set(table, self.row[chosen], **columns, scaling=1.0)
        self.set("gen", self.row[at.generators], p_mw=p_mw[:, at.generators], scaling=1.0)
        for k, row in self.stand_in.items():
            if not isinstance(source := system.sources[k], Battery):
                follows = np.isin(roles[:, [k]], (Role.POWER, Role.DROOP))
                # An external grid has no setpoint for its share of the slack to add to.
                adds = isinstance(source, GridTie) and shares_slack(system)
                self.set(
                    "sgen",
                    [row],
                    p_mw=p_mw[:, [k]],
                    q_mvar=q_mvar[:, [k]] * follows,
                    in_service=follows | adds,
                )

    def _by_phase(self, assets: list[int], p_mw: FloatArray, q_mvar: FloatArray) -> FloatArray:
        """(``PHASE_COLUMNS``, copies, assets). Shares that vary count as in the first step."""
        own = (saved_connection(self._system.assets[k]) for k in assets)
        shares = np.transpose([np.r_[one.p_share[:, 0], one.q_share[:, 0]] for one in own])
        return shares[:, None] * np.repeat([p_mw, q_mvar], 3, axis=0)

    def write(self, setpoints: Setpoints, vm_pu: FloatArray) -> None:
        """``vm_pu`` is (copies, sources)."""
        system, roles, at = self._system, setpoints.roles, self._system.columns
        self.write_powers(setpoints.p_mw, setpoints.q_mvar, roles)
        holds, slack = np.isin(roles, (Role.VOLTAGE, Role.SLACK)), roles == Role.SLACK
        for table, kind in (("gen", at.generators), ("ext_grid", at.grids)):
            self.set(table, self.row[kind], in_service=holds[:, kind], vm_pu=vm_pu[:, kind])
        self.set("gen", self.row[at.generators], slack=slack[:, at.generators])
        for k, row in self.stand_in.items():
            if isinstance(system.sources[k], Battery):
                self.set("gen", [row], in_service=slack[:, [k]], vm_pu=vm_pu[:, [k]], slack=True)
        if system.reactive_limits != ReactiveLimits.REPORTED and system.generators:
            latched = system.reactive_limits == ReactiveLimits.LATCHED
            limits = Generator.reactive_limits_mvar if latched else Generator.reactive_range_mvar
            found = [
                limits(unit, np.nan_to_num(setpoints.p_mw[:, k]))
                for k, unit in enumerate(system.generators)
            ]
            low, high = np.nan_to_num(
                np.array(found).transpose(1, 2, 0), posinf=np.nan, neginf=np.nan
            )
            self.set("gen", self.row[at.generators], min_q_mvar=low, max_q_mvar=high)
        for table in ("trafo", "trafo3w", "shunt"):
            if chosen := [k for k, control in enumerate(system.controls) if control.table == table]:
                rows = self.net[table].index.get_indexer([system.controls[k].index for k in chosen])
                self.set(table, rows, **{FIELDS[table]: setpoints.controls[:, chosen]})


def net_at(system: System, setpoints: Setpoints, soc_percent: list[float]) -> PandapowerNet:
    """A new net with the setpoints of one step, ready for ``runpp`` or for ``runpp_3ph``."""
    if system.network is not None and system.network.phases is not None:
        from cosim.powerflow.backends.pandapower.three_phase.working_net import phase_net_at

        working: WorkingNet = phase_net_at(system, setpoints)
    else:
        working = WorkingNet(system, stand_ins_needed(system, setpoints))
        working.write(setpoints, voltage_setpoints(system, setpoints.controls))
    working.set("storage", working.row[system.columns.batteries], soc_percent=soc_percent)
    return copy.deepcopy(working.net)
