"""Sources, generators, PV systems and storage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.powerflow.backends.opendss.access import (
    Settings,
    as_complex,
    each,
    extrapolated,
    xy_curve,
)
from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Device, Nodes, Shape
from cosim.powerflow.backends.opendss.loads import law_of, terminals
from cosim.powerflow.backends.opendss.shapes import Shapes
from cosim.powerflow.phases.model import Terminal, VoltageSource

XYCurve = tuple[FloatArray, FloatArray] | None


@dataclass(frozen=True, eq=False)
class Panel:
    """A PV system's array and inverter. Powers are in MW and Mvar."""

    rated_mw: float
    irradiance: float
    most_mw: float
    sn_mva: float
    cut_in_mw: float
    cut_out_mw: float
    efficiency: XYCurve
    by_temperature: XYCurve
    temperature: float
    temperature_shape: Shape | None
    power_factor: float
    fixed_mvar: float | None
    q_range_mvar: tuple[float, float]
    vars_follow_inverter: bool
    priority: str

    def available_mw(self, factor: FloatArray, temperature: FloatArray | float) -> FloatArray:
        """Over consecutive steps, for the shape's ``factor``, before the inverter's rating."""
        by_temperature = extrapolated(np.asarray(temperature), self.by_temperature)
        array_mw = self.irradiance * factor * self.rated_mw * by_temperature
        decides = (array_mw >= self.cut_in_mw) | (array_mw < self.cut_out_mw)
        last = np.maximum.accumulate(np.where(decides, np.arange(len(factor)), 0))
        is_on = (array_mw >= self.cut_out_mw)[last]
        given_mw = array_mw * extrapolated(array_mw / self.sn_mva, self.efficiency)
        return np.minimum(given_mw, self.most_mw) * is_on

    def powers(self, available_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Within the inverter's limits, when no InvControl acts."""
        p_mw, tangent = available_mw, np.tan(np.arccos(abs(self.power_factor)))
        asked = np.sign(self.power_factor) * tangent * p_mw
        if self.fixed_mvar is not None:
            asked = np.full(len(p_mw), self.fixed_mvar)
        q_mvar = np.clip(asked, *self.q_range_mvar) * ((p_mw > 0) | (not self.vars_follow_inverter))
        size_mva = np.maximum(np.hypot(p_mw, q_mvar), self.sn_mva)
        if self.priority == "power factor":
            p_mw = np.where(q_mvar != asked, np.abs(q_mvar) / (tangent or np.inf), p_mw)
            share = self.sn_mva / np.maximum(np.hypot(p_mw, q_mvar), self.sn_mva)
            return p_mw * share, q_mvar * share
        if self.priority == "active":
            p_mw = np.minimum(p_mw, self.sn_mva)
            room_mvar = np.sqrt(self.sn_mva**2 - p_mw**2)
            return p_mw, np.clip(q_mvar, -room_mvar, room_mvar)
        q_mvar = np.clip(q_mvar, -self.sn_mva, self.sn_mva)
        return np.where(size_mva > self.sn_mva, np.sqrt(self.sn_mva**2 - q_mvar**2), p_mw), q_mvar


def read_sources(engine: Engine, nodes: Nodes, shapes: Shapes) -> Iterator[Device]:
    circuit = engine.ActiveCircuit
    for own in each(engine, "vsource"):
        if not own.flag("enabled"):
            continue
        bus, vm_pu = own.text("bus1").partition(".")[0], own["pu"]
        shape = shapes.of(own.text)
        if shape is not None and shape.is_actual:
            chord = 2 * np.sin(np.pi / own["phases"]) if own["phases"] > 1 else 1.0
            shape = replace(shape, active=shape.active * chord / own["basekv"], is_actual=False)
        circuit.SetActiveElement(own.name)
        element, kv = circuit.ActiveCktElement, nodes.bus_kv[bus]
        first, second = np.reshape(np.asarray(element.NodeRef, dtype=np.int64) - 1, (2, -1))
        count = len(first)
        siemens = as_complex(element.Yprim).reshape(2 * count, -1).T[:count, :count]
        across = np.subtract(*as_complex(element.Voltages).reshape(2, -1))
        emf_kv = (across - np.linalg.solve(siemens, as_complex(element.Currents)[:count])) / 1e3
        yield Device(
            own.name,
            "ext_grid",
            bus,
            True,
            tuple(
                Terminal(int(a), int(b), 1 / count, 1 / count)
                for a, b in zip(first, second, strict=True)
            ),
            {"vm_pu": vm_pu, "va_degree": own["angle"]},
            shape=shape,
            source=VoltageSource(first, second, siemens * kv**2, emf_kv / kv / (vm_pu or 1.0)),
        )


def _device(own: Settings, nodes: Nodes, table: str, **parts: Any) -> Device | None:
    """None for one that the batched load flow cannot stand for."""
    model, phases, is_delta = int(own["model"]), int(own["phases"]), own.text("conn") == "delta"
    limits = not own.name.startswith("generator.") and (
        own.flag("limitcurrent") or own.text("controlmode") != "gfl"
    )
    if model not in (1, 2) or limits or (own.flag("balanced") and phases > 1):
        return None
    connection, kv, least, most = own.text("bus1"), own["kv"], own["vminpu"], own["vmaxpu"]
    return Device(
        own.name,
        table,
        connection.partition(".")[0],
        own.flag("enabled"),
        terminals(nodes, connection, phases, is_delta, kv, law_of(model, least, most)),
        stand_in=f'bus1="{connection}" phases={phases} conn={own.text("conn")} kv={kv!r} '
        f"model={model} vminpu={least!r} vmaxpu={most!r} vlowpu=0",
        **parts,
    )


def read_generators(engine: Engine, nodes: Nodes, shapes: Shapes) -> Iterator[Device | None]:
    """One that follows a shape is taken for a renewable plant, and any other as dispatchable."""
    multiplier = engine.ActiveCircuit.Solution.GenMult
    for own in each(engine, "generator"):
        is_fixed = own.text("status") == "fixed"
        shape, factor = None if is_fixed else shapes.of(own.text), 1.0 if is_fixed else multiplier
        p_mw, q_mvar = (factor * own[key] / 1e3 for key in ("kw", "kvar"))
        columns = {"p_mw": p_mw, "q_mvar": q_mvar}
        if table := "gen" * (shape is None and p_mw >= 0):
            columns |= {"min_p_mw": 0.0, "max_p_mw": max(p_mw, own["kw"] / 1e3)}
        waits = own.text("dispmode") != "default" or own.flag("usefuel")
        yield None if waits else _device(own, nodes, table or "sgen", columns=columns, shape=shape)


def read_pv_systems(engine: Engine, nodes: Nodes, shapes: Shapes) -> Iterator[Device | None]:
    for own in each(engine, "pvsystem"):
        sn_mva, rated_mw = own["kva"] / 1e3, own["pmpp"] / 1e3
        priorities = {"power factor": "pfpriority", "active": "wattpriority"}
        panel = Panel(
            rated_mw=rated_mw,
            irradiance=own["irradiance"],
            most_mw=rated_mw * own["%pmpp"] / 100,
            sn_mva=sn_mva,
            cut_in_mw=sn_mva * own["%cutin"] / 100,
            cut_out_mw=sn_mva * own["%cutout"] / 100,
            efficiency=xy_curve(engine, own.text("effcurve")),
            by_temperature=xy_curve(engine, own.text("p-tcurve")),
            temperature=own["temperature"],
            temperature_shape=shapes.temperature(own),
            power_factor=own["pf"],
            fixed_mvar=own["kvar"] / 1e3 if _sets_kvar_last(engine, own.name) else None,
            q_range_mvar=(-own["kvarmaxabs"] / 1e3, own["kvarmax"] / 1e3),
            vars_follow_inverter=own.flag("varfollowinverter"),
            priority=next((word for word, key in priorities.items() if own.flag(key)), "reactive"),
        )
        p_mw, q_mvar = panel.powers(panel.available_mw(np.ones(1), panel.temperature))
        columns = {"p_mw": p_mw[0], "q_mvar": q_mvar[0], "sn_mva": sn_mva, "type": "PV"}
        columns |= dict(zip(("min_q_mvar", "max_q_mvar"), panel.q_range_mvar, strict=True))
        if max(own["%pminnovars"], own["%pminkvarmax"]) > 0:
            yield None
            continue
        yield _device(
            own, nodes, "sgen", columns=columns, shape=shapes.of(own.text), settings=panel
        )


def _sets_kvar_last(engine: Engine, name: str) -> bool:
    """Whichever of pf and kvar was given last decides, and only the listing shows which."""
    engine.ActiveCircuit.SetActiveElement(name)
    listing = engine.ActiveCircuit.ActiveDSSElement.ToJSON().lower()
    return listing.rfind('"kvar":') > listing.rfind('"pf":')


def read_storage(engine: Engine, nodes: Nodes, shapes: Shapes) -> Iterator[Device | None]:
    for own in each(engine, "storage"):
        rated_mw, max_e_mwh = own["kwrated"] / 1e3, own["kwhrated"] / 1e3
        idling_mw, soc_percent = rated_mw * own["%idlingkw"] / 100, own["%stored"]
        columns = {
            "p_mw": -own["kw"] / 1e3,
            "q_mvar": -own["kvar"] / 1e3,
            "sn_mva": own["kva"] / 1e3,
            "max_p_mw": rated_mw - idling_mw,
            "min_p_mw": -rated_mw - idling_mw,
            "max_e_mwh": max_e_mwh,
            "min_e_mwh": max_e_mwh * min(own["%reserve"], soc_percent) / 100,
            "soc_percent": soc_percent,
            "min_q_mvar": -own["kvarmax"] / 1e3,
            "max_q_mvar": own["kvarmaxabs"] / 1e3,
        }
        settings = {
            "charge_efficiency": own["%effcharge"] / 100,
            "discharge_efficiency": own["%effdischarge"] / 100,
            "auxiliary_mw": idling_mw,
        }
        yield _device(
            own, nodes, "storage", columns=columns, shape=shapes.of(own.text), settings=settings
        )
