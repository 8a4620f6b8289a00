"""Setpoints as the table that an outside simulator takes, and its answer as a LoadFlow."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow.backends.external.connection import Connection
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator
from cosim.powerflow.reactive_sharing import share_reactive_power
from cosim.powerflow.topology import Role

FIELDS = {
    Kind.VOLTAGE: "vm_pu",
    Kind.LOADING: "loading_percent",
    Kind.UNBALANCE: "unbalance_percent",
}
LOSSES = "losses_mw"
DEAD_PU = 1e-3
_ASSET_TABLES = ("gen", "ext_grid", "sgen", "storage", "load", "asymmetric_sgen", "asymmetric_load")


@dataclass(eq=False)
class Gaps:
    """What the answers of the converged cases left open, by column."""

    unreported: dict[str, None] = field(default_factory=dict)
    unknown: dict[str, None] = field(default_factory=dict)
    """Voltages and loadings of elements that the study lacks, and so has no limits for."""
    off_setpoint: dict[str, float] = field(default_factory=dict)
    gained_mw: float = 0.0
    """The most by which the assets took more than they gave, with no ``losses_mw`` to explain."""


def monitored_columns(system: System, kind: Kind) -> list[str]:
    """For each row of this kind. On three phases, a branch's conductors share their column."""
    phases = system.network and system.network.phases
    if phases and kind == Kind.VOLTAGE:
        return [f"{node}.phase_vm_pu" for node in phases.node_names]
    return [f"{element}.{FIELDS[kind]}" for element in system.quantities[kind].element]


class Tables:
    def __init__(self, system: System, own: Simulator, connection: Connection) -> None:
        assert system.network is not None
        self._system, self._own, self._connection = system, own, connection
        self._topology, self.gaps = own.topology, Gaps()
        self._p, self._q = ([f"{a.key}.{x}" for a in system.assets] for x in ("p_mw", "q_mvar"))
        self._monitored = {kind: monitored_columns(system, kind) for kind in FIELDS}
        self._known = {name for names in self._monitored.values() for name in names}
        self._known |= {control.key for control in system.controls}
        self._known |= {f"{bus}.vm_pu" for bus in system.quantities[Kind.VOLTAGE].element}
        nodes = system.network.phases.node_names if system.network.phases else ()
        self._short_names = {f"{node}.vm_pu": f"{node}.phase_vm_pu" for node in nodes}
        self._powers = [
            f"{table}.{index}.{name}"
            for table in _ASSET_TABLES
            for index in sorted(
                {a.index for a in system.assets if a.table == table}.union(
                    system.network.elements.get(table, ())
                )
            )
            for name in ("p_mw", "q_mvar")
        ]
        self._sensed = [
            f"bus.{rule.bus}.vm_pu" for one in system.controls if (rule := one.regulator)
        ]
        self._stopping = [
            k
            for k, unit in enumerate(system.generators)
            if (unit.committable or not unit.can_run.all())
            and (unit.control != "power" or unit.grid_forming)
        ] + [
            k
            for k, tie in enumerate(system.grids, system.columns.grids.start)
            if not np.all(tie.available)
        ]
        slack, turns = self._topology.slacks(system), self._topology.taking_turns(system)
        changes = turns.any() or (slack != slack[0]).any()
        self._slacks = np.flatnonzero((slack | turns).any(axis=0) & changes).tolist()
        self._live: dict[bytes, BoolArray] = {}

    def cases(self, setpoints: Setpoints) -> pd.DataFrame:
        """Elements out of service have zero power, as in a schedule."""
        system, roles = self._system, setpoints.roles
        powers = np.nan_to_num(np.hstack([setpoints.p_mw, setpoints.q_mvar], dtype=float)) + 0.0
        table = pd.DataFrame(powers, system.time.stamps(setpoints.time_ns), self._p + self._q)
        states = {
            **{f"{system.sources[k].key}.on": roles[:, k] != Role.POWER for k in self._stopping},
            **{f"{system.sources[k].key}.slack": roles[:, k] == Role.SLACK for k in self._slacks},
        }
        more = {name: values.astype(np.int64) for name, values in states.items()}
        more |= {one.key: setpoints.controls[:, k] for k, one in enumerate(system.controls)}
        table = table.reindex(columns=self._powers, fill_value=0.0)
        return pd.concat([table, pd.DataFrame(more, table.index)], axis=1) if more else table

    def load_flow(self, setpoints: Setpoints, answer: pd.DataFrame) -> LoadFlow:
        system, roles, numbers = self._system, setpoints.roles, self._connection.numbers
        flow, sources = LoadFlow.unsolved(len(answer), system.quantities), len(system.sources)
        if answer.isna().to_numpy().all():
            return flow
        if self._short_names:
            answer = answer.rename(columns=self._short_names)
        self._require(answer, roles)
        p_mw, q_mvar = numbers(answer, self._p), numbers(answer, self._q)
        values = {kind: numbers(answer, names) for kind, names in self._monitored.items()}
        solved = np.isfinite(p_mw + q_mvar)[:, :sources]
        converged = (solved | (roles != Role.SLACK)).all(axis=1)
        converged &= ~np.isinf(np.hstack(list(values.values()))).any(axis=1)
        if not len(rows := np.flatnonzero(converged)):
            return flow
        at, part = setpoints[rows], LoadFlow.unsolved(len(rows), system.quantities)
        part.converged[:] = True
        self._read_powers(at, p_mw[rows], q_mvar[rows], numbers(answer, [LOSSES])[rows, 0], part)
        self._read_network(at, {kind: found[rows] for kind, found in values.items()}, part)
        sensed = [self._monitored[Kind.VOLTAGE].index(name) for name in self._sensed]
        part.regulated_vm_pu[:] = part.vm_pu[:, sensed]
        flow.write(rows, part)
        for name in map(str, answer.columns):
            if name.endswith(tuple(FIELDS.values())) and name not in self._known:
                self.gaps.unknown[name] = None
        return flow

    def _require(self, answer: pd.DataFrame, roles: np.ndarray) -> None:
        needed = dict.fromkeys(self._sensed, "the voltage that one of the study's regulators holds")
        for k in np.flatnonzero((roles == Role.SLACK).any(axis=0)):
            why = f"which is needed since {self._system.sources[k].label} is a slack"
            needed |= {self._p[k]: why, self._q[k]: why}
        for name, why in needed.items():
            if name not in answer.columns:
                raise self._connection.missing(name, why, answer)

    def _read_powers(
        self,
        at: Setpoints,
        p_mw: FloatArray,
        q_mvar: FloatArray,
        losses_mw: FloatArray,
        flow: LoadFlow,
    ) -> None:
        """The load flow decides the powers of what holds a voltage. The others have setpoints."""
        system, sources = self._system, slice(len(self._system.sources))
        holds = np.zeros(p_mw.shape, dtype=bool)
        holds[:, sources] = at.roles >= Role.VOLTAGE
        self._note(self._q, holds & np.isnan(q_mvar))
        used, tolerance_mw = [], POWER_TOLERANCE * system.scale_mw
        for names, given, found in ((self._p, at.p_mw, p_mw), (self._q, at.q_mvar, q_mvar)):
            given = np.nan_to_num(given)
            used.append(np.where(holds & np.isfinite(found), found, given) * system.signs)
            off = np.nan_to_num(np.abs(found - given) * ~holds).max(axis=0)
            # A load may depend on its voltage, and no limit rests on what it takes.
            off[system.columns.loads] = 0
            for k in np.flatnonzero(off > tolerance_mw):
                self.gaps.off_setpoint[names[k]] = float(off[k])
        flow.source_p_mw[:] = used[0][:, sources]
        sums_mvar = self._topology.group_sums(at.roles, used[1][:, sources])
        follows = holds[:, sources] & ~self._topology.leads(at.roles)
        flow.source_q_mvar[:] = np.where(follows, 0.0, sums_mvar)
        if (droops := at.roles == Role.DROOP).any():
            # The result shows the shares of the study's droop, which the simulator may not have.
            sides = used[0][:, sources] * system.signs[sources], flow.source_q_mvar
            due_mvar = share_reactive_power(system, self._topology, at.roles, *sides)
            off = (np.abs(due_mvar - used[1][:, sources]) * droops).max(axis=0)
            for k in np.flatnonzero(off > tolerance_mw):
                self.gaps.off_setpoint[self._q[k]] = float(off[k])
        taken_mw, unexplained = used[0].sum(axis=1), np.isnan(losses_mw)
        flow.losses_mw[:] = np.where(unexplained, np.maximum(taken_mw, 0), losses_mw)
        flow.other_mw[:] = taken_mw - flow.losses_mw
        if (gained_mw := -taken_mw[unexplained].min(initial=0.0)) > tolerance_mw:
            self.gaps.gained_mw = max(self.gaps.gained_mw, float(gained_mw))

    def _read_network(self, at: Setpoints, values: dict[Kind, FloatArray], flow: LoadFlow) -> None:
        """Tools write 0 or NaN for what has no supply. Where the study's network has it too, that
        is no value; elsewhere a 0 is a blackout, and a NaN is an answer that is missing."""
        live = self._supplied(at)
        for kind, found in values.items():
            expected = live[:, self._system.quantities.rows(kind)]
            rows = self._system.quantities[kind]
            limited = np.isfinite(rows.low) | np.isfinite(rows.high)
            self._note(self._monitored[kind], expected & limited & np.isnan(found))
            if kind == Kind.LOADING:
                # A loading is a magnitude, whichever way the power flows.
                found = np.abs(found) * self._conductor_shares(at)
            flow.of(kind)[:] = np.where(~expected & (found < DEAD_PU), np.nan, found)

    def _conductor_shares(self, at: Setpoints) -> FloatArray | float:
        """A branch's loading is that of its highest conductor. The study's network says which that
        is, so that the optimiser works on that phase."""
        rows = self._system.quantities[Kind.LOADING]
        branch, keys = pd.factorize(rows.element)
        if len(keys) == len(rows):
            return 1.0
        ours = np.nan_to_num(self._own.run(at).loading_percent.T.astype(float))
        highest = np.zeros((len(keys), len(at)))
        limited = np.isfinite(rows.high)
        np.maximum.at(highest, branch[limited], ours[limited])
        highest = highest[branch]
        shares = np.divide(ours, highest, out=np.ones_like(ours), where=highest > 0)
        return np.minimum(shares, 1).T

    def _supplied(self, at: Setpoints) -> BoolArray:
        """(cases, quantities): those that have a value in the study's own network."""
        keys = [roles.tobytes() for roles in at.roles]
        for key, row in dict(zip(keys, range(len(at)), strict=True)).items():
            if key not in self._live:
                one = at[np.array([row])]
                one.p_mw[:] = one.q_mvar[:] = 0
                flow = self._own.run(one)
                self._live[key] = np.isfinite(flow.quantities()[0]) | ~flow.converged[0]
        return np.array([self._live[key] for key in keys])

    def _note(self, names: list[str], missing: BoolArray) -> None:
        self.gaps.unreported |= {names[k]: None for k in np.flatnonzero(missing.any(axis=0))}
