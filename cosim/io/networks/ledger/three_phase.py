"""What ``runpp_3ph`` leaves out of a net or takes in its own way, and where cosim differs."""

from collections.abc import Iterator

import numpy as np

from cosim.errors import listed
from cosim.io.networks.connectivity import nodes_and_islands, positions
from cosim.io.networks.elements import labels, numbers
from cosim.io.networks.ledger.entries import Omission, in_service
from cosim.io.networks.ledger.rules import ElementRows, live_rows
from cosim.io.networks.switch_ratings import DROP_PU
from cosim.model.assets import Generator, GridTie
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.three_phase.sequence_net import (
    IMPEDANCE_SHUNTS,
    vector_groups,
)
from cosim.powerflow.topology import Topology

_AS_THERE = "here as in pandapower's runpp_3ph"


def three_phase_omissions(net: PandapowerNet, system: System) -> Iterator[Omission]:
    for table, rule in _RULES.items():
        if in_service(net[table]).any():
            yield from rule(ElementRows(net, table, system))
    yield from _beyond_pandapower(net, system)
    yield from _sources(net, system)


def _lines(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        rows["g0_us_per_km"] > 0,
        f"g0_us_per_km of {{}} draws no power, {_AS_THERE}.",
        "the zero-sequence conductance of {}",
    )
    if rows.net.user_pf_options.get("consider_line_temperature"):
        yield from rows.name(
            np.abs(rows["temperature_degree_celsius"] - 20) > 0,
            f"The temperature of {{}} does not change r0_ohm_per_km, {_AS_THERE}.",
            "the temperature of {} in the zero sequence",
        )


def _transformers(rows: ElementRows) -> Iterator[Omission]:
    groups, base_mva = np.array(vector_groups(rows.net)), rows.net.sn_mva
    yield from rows.name(
        (np.abs(rows["xn_ohm"]) > 0) | (rows["rn_ohm"] > 0),
        f"xn_ohm and rn_ohm of {{}} count with a third of their value, {_AS_THERE}.",
        "the earthing impedance of {}",
    )
    yield from rows.name(
        (groups == "yzn") & (base_mva != 1),
        f"The zero-sequence impedance of {{}} is divided by the network's sn_mva of {base_mva:g}, "
        f"{_AS_THERE}, which does that to a Yzn transformer. Set that sn_mva to 1.",
        "the zero-sequence impedance of {}",
    )


def _switches(rows: ElementRows) -> Iterator[Omission]:
    vn_kv = numbers(rows.net.bus, "vn_kv")[positions(rows.net, "switch", "bus")]
    is_trace = np.sqrt(3) * rows["z_ohm"] * rows["in_ka"] / vn_kv < 2 * DROP_PU
    closed = rows.among("et", "b") & rows.frame["closed"].to_numpy(dtype=bool)
    yield from rows.name(
        closed & (rows["z_ohm"] > 0) & ~is_trace,
        f"z_ohm of {{}} counts with a third of its value, {_AS_THERE}. For its full value, make "
        "it a line.",
        "the impedance of {}",
    )


def _impedances(rows: ElementRows) -> Iterator[Omission]:
    columns = (*IMPEDANCE_SHUNTS, *(column.replace("0", "") for column in IMPEDANCE_SHUNTS))
    yield from rows.name(
        np.asarray(np.nan_to_num([rows[column] for column in columns]).any(axis=0)),
        f"The shunt admittances of {{}} count nine times, {_AS_THERE}. Make them shunts.",
        "the shunt admittances of {}",
    )


def _grids(rows: ElementRows) -> Iterator[Omission]:
    node = nodes_and_islands(rows.net)[0][positions(rows.net, "ext_grid", "bus")]
    live = np.flatnonzero(live_rows(rows.net, "ext_grid"))
    first = live[np.unique(node[live], return_index=True)[1]]
    yield from rows.name(
        ~np.isin(np.arange(len(node)), first),
        "The short-circuit power of {} is not used while another external grid holds its bus. "
        "Give the first of them the sum.",
        "the short-circuit power of {}",
    )


_RULES = {
    "trafo": _transformers,
    "line": _lines,
    "switch": _switches,
    "impedance": _impedances,
    "ext_grid": _grids,
}


def _beyond_pandapower(net: PandapowerNet, system: System) -> Iterator[Omission]:
    """Its own results for the net differ by these."""
    assert system.network is not None
    parts = []
    for table in ("storage", "motor", "ward", "load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        if not len(net[table]):
            continue
        rows, what = ElementRows(net, table, system), "{}"
        if table in ("storage", "motor"):
            lost = np.ones(len(rows.frame), dtype=bool)
        elif table == "ward":
            lost, what = (rows["ps_mw"] != 0) | (rows["qs_mvar"] != 0), "the constant power of {}"
        else:
            lost, what = ~rows.among("type", "wye", "delta"), '{} (type is not "wye" or "delta")'
        lost &= rows.frame.index.isin(list(system.network.elements[table]))
        if (lost := lost & live_rows(net, table)).any():
            parts.append(what.format(labels(net, table, rows.frame.index[lost], 3)))
    if dependent := [load.label for load in system.loads if any(load.voltage_dependence)]:
        parts.append(f"the voltage dependence of {listed(dependent, 3)}")
    if parts:
        yield Omission(
            f"pandapower's runpp_3ph by itself leaves out {'; '.join(parts)}. cosim counts all of "
            "that, and hands it to runpp_3ph in a form that it reads."
        )


def _sources(net: PandapowerNet, system: System) -> Iterator[Omission]:
    assert system.network is not None and system.network.phases is not None
    topology, saved = Topology.of_buses(system), system.network.elements["ext_grid"]
    slacks = np.asarray((topology.slacks(system) | topology.formers(system)).any(axis=0))
    ideal, holding = [], []
    for source, is_slack in zip(system.sources, slacks, strict=True):
        if is_slack and not (isinstance(source, GridTie) and source.index in saved):
            ideal.append(source.label)
        elif isinstance(source, Generator) and source.control != "power":
            holding.append(source.label)
    if ideal:
        yield Omission(
            f"Taken for ideal sources of balanced voltages, while the slack: {listed(ideal, 3)}. "
            "A real source has an impedance, which adds to the unbalance."
        )
    if holding:
        yield Omission(
            f"The mean of the three phases' voltages is held by {listed(holding, 3)}, with the "
            "same power on each. runpp_3ph by itself would hold the positive sequence."
        )
    if charged := system.network.phases.charged:
        yield Omission(
            f"No star point earths {labels(net, 'bus', sorted(charged), 3)}. The current of loads "
            'and plants of the type "wye" returns through the capacitance of the lines, which '
            'shifts the voltages to earth. If they have three wires, set the type "delta".'
        )
    if floating := sorted(system.network.phases.floating - charged):
        yield Omission(
            f"No star point earths {labels(net, 'bus', floating, 3)}. Loads and plants there lie "
            "between the phases, and voltages count from the phases' centre."
        )
