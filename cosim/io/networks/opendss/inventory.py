"""A feeder's elements as the tables of a net, by which a study selects and edits them."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import listed
from cosim.io.networks.elements import BUS_COLUMNS
from cosim.io.networks.empty import empty_net
from cosim.io.networks.reading import NetworkReading, check_bus_count
from cosim.powerflow.backends.opendss.edits import FEEDER
from cosim.powerflow.backends.opendss.engine import Script
from cosim.powerflow.backends.opendss.feeder import Device, Feeder, Passive, Remark
from cosim.powerflow.backends.opendss.reading import read_feeder
from cosim.powerflow.backends.opendss.wiring import wiring_of

DEFAULT_KA = 0.4
"""OpenDSS's rating of a line that is given none."""
ODD_PU = (0.7, 1.3)


def read_inventory(script: Script) -> NetworkReading:
    feeder, net = read_feeder(script), empty_net()
    buses = dict.fromkeys(feeder.nodes.bus_kv)
    buses |= dict.fromkeys(bus for one in feeder.passives for bus in one.buses)
    buses |= dict.fromkeys(one.bus for one in feeder.devices)
    check_bus_count(len(buses))
    number = {name: k for k, name in enumerate(buses)}
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    tables["bus"] = [_bus(feeder, name) for name in buses]
    for (table, _), one in feeder.by_key.items():
        row = _device(one, number) if isinstance(one, Device) else _passive(one, number)
        kind, _, name = one.name.partition(".")
        usual = kind in ("line", "transformer", "capacitor") or isinstance(one, Device)
        tables[table].append({"name": name if usual else one.name, **row})
    for table, rows in tables.items():
        frame, blanks = pd.DataFrame(rows), {"b": False, "O": None}
        missing = net[table].dtypes.drop(frame.columns, errors="ignore")
        net[table] = frame.assign(**{k: blanks.get(one.kind, np.nan) for k, one in missing.items()})
    net[FEEDER], net["f_hz"] = feeder, feeder.f_hz
    remarks = [*feeder.remarks, *_doubts(feeder)]
    notes = [*script.notes, *(remark.note for remark in remarks)]
    return NetworkReading(net, "OpenDSS", notes, left_out=[r.phrase for r in remarks if r.phrase])


def _bus(feeder: Feeder, name: str) -> dict[str, Any]:
    place = feeder.script.coordinates.get(name)
    return {
        "name": name,
        "vn_kv": np.sqrt(3) * feeder.nodes.bus_kv.get(name, np.nan),
        "in_service": True,
        "min_vm_pu": feeder.band_pu[0],
        "max_vm_pu": feeder.band_pu[1],
        "geo": place and json.dumps({"coordinates": place, "type": "Point"}),
    }


def _device(device: Device, number: dict[str, int]) -> dict[str, Any]:
    return {
        "bus": number[device.bus],
        "in_service": device.enabled,
        "scaling": 1.0,
        **device.columns,
    }


def _passive(one: Passive, number: dict[str, int]) -> dict[str, Any]:
    buses = [*dict.fromkeys(one.buses), one.buses[0]]
    row: dict[str, Any] = dict(zip(BUS_COLUMNS[one.table], map(number.get, buses), strict=False))
    row["in_service"] = one.in_service
    if one.table == "line":
        row |= {"length_km": one.length_km, "max_i_ka": one.rated_ka[0] if one.rated_ka else np.nan}
    elif one.table == "shunt":
        sign = -1.0 if one.name.startswith("capacitor.") else 1.0
        row |= {
            "step": one.steps[0],
            "max_step": one.steps[1] if sign < 0 else np.nan,
            "q_mvar": sign,
        }
    elif taps := one.taps:
        sides = ("hv", "mv", "lv") if one.table == "trafo3w" else ("hv", "lv")
        row |= {
            "tap_changer_type": "Ratio",
            "tap_side": sides[min(buses.index(one.buses[taps.winding - 1]), len(sides) - 1)],
            "tap_neutral": 0.0,
            "tap_pos": taps.saved,
            "tap_min": taps.low,
            "tap_max": taps.high,
            "tap_step_percent": 100 * taps.step_pu,
        }
    return row


def _doubts(feeder: Feeder) -> Iterator[Remark]:
    lines = [one for one in feeder.passives if one.name.startswith("line.") and one.in_service]
    if usual := [one.name for one in lines if one.rated_ka[:1] == (DEFAULT_KA,)]:
        yield Remark(
            f"The rating of {listed(usual, 3)} is 400 A, which is also OpenDSS's default where "
            "a model gives none. To change it, set max_i_ka under [[network.line]]."
        )
    if unrated := [
        one.name
        for one in feeder.passives
        if one.in_service and not one.rated_ka and one.name.startswith(("line.", "transformer."))
    ]:
        yield Remark(
            f"The rating is missing for {listed(unrated, 3)}, so no overload can show there."
        )
    wiring, vm_pu = wiring_of(feeder), np.abs(feeder.nodes.solved_pu)
    if floating := [bus for bus in feeder.nodes.bus_kv if bus in wiring.floating]:
        yield Remark(
            f"No winding earths {listed(floating, 3)}, so the voltage limits there apply between "
            "the phases, and a new asset lies between them."
        )
    if odd := [
        bus
        for bus, phases in wiring.phases.items()
        if phases and bus not in wiring.floating
        if (highest := vm_pu[list(phases.values())].max()) > 0.1
        if not ODD_PU[0] < highest < ODD_PU[1]
    ]:
        yield Remark(
            f"The saved voltage of {listed(odd, 3)} is far from its base. Check that VoltageBases "
            "lists each level, between lines."
        )
    if foreign := [name for name in feeder.foreign if "control." not in name]:
        yield Remark(
            f"No assets, and so not dispatched or checked: {listed(foreign, 3)}. OpenDSS runs "
            "them by their own models, and their power counts under other_mw."
        )
