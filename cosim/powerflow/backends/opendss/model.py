"""A study's feeder as the three-phase solver sees it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.model.assets import Asset, Generator, GridTie
from cosim.model.controls import Control
from cosim.model.network import BRANCH_TABLES
from cosim.model.system import System
from cosim.powerflow.backends.opendss import rows
from cosim.powerflow.backends.opendss.edits import feeder_of, rating_factors, saved_feeder
from cosim.powerflow.backends.opendss.feeder import Device, Passive
from cosim.powerflow.backends.opendss.wiring import phases_of, wiring_of
from cosim.powerflow.phases.branches import Branch, BranchMeter
from cosim.powerflow.phases.meters import HOUR_NS, Meters, Sensor, sequence_probes
from cosim.powerflow.phases.model import (
    EARTH,
    MovingElement,
    PhaseModel,
    SteppedChange,
    Terminal,
    VoltageSource,
    incidence,
    inverter_meters,
    new_terminals,
)


def _conductors(branch: Passive) -> Branch:
    if not branch.conductors.size:
        return Branch()
    first, others = branch.conductors[0].tolist(), branch.conductors[1:].ravel().tolist()
    return Branch(first, others, first[: branch.phases] if branch.coils else first + others)


class Assembly:
    """Joins a System's assets and controls to the elements of its feeder."""

    def __init__(self, system: System) -> None:
        assert system.network is not None and system.network.phases is not None
        self._by_phase = system.network.phases
        self._system, self._net = system, system.network.net
        self._saved, self.feeder = saved_feeder(self._net), feeder_of(self._net)
        self._wiring, self._bus_names = wiring_of(self.feeder), self._net.bus["name"].to_dict()
        self._by_name = {one.name: one for one in self.feeder.by_key.values()}
        self._width = len(self.feeder.nodes.names) + len(self.feeder.conductor_node)

    def device(self, asset: Asset) -> Device | None:
        """None for an asset that the study adds or moves, which is a constant power."""
        saved = self._saved.by_key.get((asset.table, asset.index))
        if saved is None or asset.phases or saved.bus != self._bus_names[asset.bus]:
            return None
        return self._by_name.get(saved.name)

    def passive(self, control: Control) -> Passive:
        return self._by_name[self._saved.by_key[control.table, control.index].name]

    def _phases(self, asset: Asset) -> list[int]:
        """Empty if one of them is gone."""
        bus = self._bus_names[asset.bus]
        own, numbers = (
            self.feeder.nodes.of_bus.get(bus, {}),
            asset.phases or phases_of(self.feeder, self._saved, bus),
        )
        return [own[number] for number in numbers] if own.keys() >= {*numbers} else []

    @cached_property
    def _sources(self) -> dict[int, VoltageSource]:
        units = enumerate(self._system.sources)
        return {k: found for k, unit in units if (found := self._source(unit))}

    @cached_property
    def _is_fed(self) -> list[bool]:
        """Of each node, and then of earth. A dead conductor has a voltage by induction alone."""
        circuit = self._wiring.circuit
        fed = np.isin(circuit, [circuit[n] for one in self._sources.values() for n in one.first])
        return [*fed[:-1].tolist(), False]

    def _terminals(self, asset: Asset) -> list[Terminal]:
        if (device := self.device(asset)) is None:
            floating, nodes = (
                self._bus_names[asset.bus] in self._wiring.floating,
                self._phases(asset),
            )
            if self._by_phase.neutral_of(asset.bus, asset.phases) and nodes:
                fed = all(self._is_fed[node] for node in nodes[:-1])
                return [
                    t._replace(second=nodes[-1]) for t in new_terminals(nodes[:-1], False)
                ] * fed
            # An inverter stops when it loses a phase.
            return new_terminals(nodes, floating) if all(self._is_fed[n] for n in nodes) else []
        if not any(self._is_fed[node] for t in device.terminals for node in t[:2]):
            return []
        zone, columns = self._wiring.zone, device.columns
        typical_mva = abs(complex(columns.get("p_mw", 0.0), columns.get("q_mvar", 0.0))) or 1e-3
        return [
            t
            if zone[t.first] == zone[t.second]
            else t._replace(steadying_mva=typical_mva * t.p_share)
            for t in device.terminals
        ]

    def _source(self, asset: Asset) -> VoltageSource | None:
        """A unit without an impedance of its own holds balanced voltages at its bus."""
        if (device := self.device(asset)) is not None and device.source is not None:
            return device.source
        holds = isinstance(asset, GridTie) or getattr(asset, "grid_forming", False)
        holds = holds or (isinstance(asset, Generator) and asset.control == "slack")
        if not holds or not (nodes := self._phases(asset)):
            return None
        v = self.feeder.nodes.solved_pu[nodes]
        if len(nodes) == 3 or np.abs(v).min() < 0.1:
            order = rows.three_phases(self.feeder, self._bus_names[asset.bus]) or nodes
            lag = np.array([order.index(node) for node in nodes]) * 2 * np.pi / 3
            angle = np.angle(v @ np.exp(1j * lag)) - lag
        else:
            angle = np.angle(v)
        # Without the angle that the load flow adds, it is the transformers' shift alone.
        emf = np.exp(1j * np.pi / 6 * np.round(angle / (np.pi / 6)))
        return VoltageSource.stiff(np.array(nodes), emf, self._system.scale_mw)

    def _moving(self) -> tuple[sp.csr_array, list[MovingElement]]:
        """With the conductors' admittances. A bank that can move stands in them fully closed, and
        its star point goes to earth while it is off, so that this node is never left alone."""
        feeder, moving = self.feeder, []
        y_conductor, at = feeder.y_conductor, feeder.conductor_node
        for k, control in enumerate(self._system.controls):
            if not control.is_stepped or (change := (one := self.passive(control)).change) is None:
                continue
            own = one.conductors.ravel()
            if isinstance(change, SteppedChange):
                closed, table = change.table[-1], change.table - change.table[-1]
                rows, nodes = (
                    incidence(own, EARTH, len(at)),
                    incidence(at[own], EARTH, y_conductor.shape[1]),
                )
                y_conductor = y_conductor + rows.T @ sp.csr_array(closed) @ nodes
                is_star = ~np.isin(at[own], np.r_[EARTH, np.delete(at, own)])
                table[0] += np.diag(is_star * np.abs(table[0]).max())
                change = SteppedChange(table)
            moving.append(MovingElement(k, own, change))
        return y_conductor, moving

    @cached_property
    def model(self) -> PhaseModel:
        system, feeder = self._system, self.feeder
        in_branch = np.ones(len(feeder.conductor_node), dtype=bool)
        for one in (one for one in feeder.passives if one.is_shunt):
            in_branch[one.conductors] = False
        y_conductor, moving = self._moving()
        terminals = [self._terminals(asset) for asset in system.assets]
        return PhaseModel(
            nodes=len(feeder.nodes.names),
            conductor_node=feeder.conductor_node,
            y_conductor=y_conductor,
            in_branch=in_branch,
            moving=moving,
            terminals=terminals,
            sources=self._sources,
            meters=self._meters(terminals),
            branch_meter=BranchMeter(
                list(map(_conductors, self.branches)), feeder.conductor_node, feeder.conductor_kv
            ),
        )

    @cached_property
    def branches(self) -> list[Passive]:
        """In the order of the results."""
        saved = self._saved.by_key
        return [self._by_name[saved[t, k].name] for t in BRANCH_TABLES for k in self._net[t].index]

    def _meters(self, terminals: list[list[Terminal]]) -> Meters:
        system, feeder, buses = self._system, self.feeder, self._bus_names.values()
        voltages = [row for bus in buses for row in rows.voltage_rows(feeder, bus)]
        first, second, scale = zip(*(row[3:] for row in voltages), strict=True)
        trios = [nodes for bus in buses if (nodes := rows.three_phases(feeder, bus))]
        sensors = [self._sensors(system.controls[k]) for k in system.regulated]
        watched = []
        for k in system.on_curves:
            device = self.device(system.assets[k])
            watched.append(device.sensed if device and device.sensed else terminals[k])
        probes, mean = inverter_meters(watched, self._width)
        return Meters(
            voltage=sp.csr_array(incidence(first, second, self._width) * np.array(scale)[:, None]),
            loading=rows.loading_probes(
                feeder, list(zip(self.branches, rating_factors(self._net), strict=True))
            ),
            sequences=sequence_probes(np.array(trios, dtype=np.int64).reshape(-1, 3), self._width),
            regulators=[own[0] for own in sensors],
            further=[one for own in sensors for one in own[1:]],
            inverter_probes=probes,
            inverter_mean=mean,
        )

    def _sensors(self, control: Control) -> list[Sensor]:
        rule, time = control.regulator, self._system.time
        assert rule is not None
        if rule.timing is None:
            own = rows.voltage_rows(self.feeder, self._bus_names[rule.bus])
            first, second, scale = zip(*(row[3:] for row in own if row.is_limited), strict=True)
            probes = incidence(first, second, self._width) * scale[0]
            return [Sensor("mean", sp.vstack([probes, 0 * probes], "csr"))]
        # OpenDSS looks at its clock at the end of a step.
        ahead_h = (time.index[0].tz_localize(None).value - time.ns[0]) / HOUR_NS
        ahead_h += time.step_h * (len(time) > 1)
        return [
            replace(one, hours=(one.hours[0] - ahead_h, one.hours[1] - ahead_h))
            for one in self.feeder.regulators[self.passive(control).name].sensors
        ]
