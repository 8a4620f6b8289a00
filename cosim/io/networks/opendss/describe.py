"""What a feeder's Network has beyond its inventory: rows by phase, and its own regulators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.errors import listed
from cosim.io.networks.controls.saved import SavedControls
from cosim.io.networks.ledger.entries import Omission, counted
from cosim.io.networks.phase_rows import quantities_by_phase
from cosim.model.network import BRANCH_TABLES, Network, PandapowerNet, Phases
from cosim.powerflow.backends.opendss import rows
from cosim.powerflow.backends.opendss.edits import feeder_of, saved_feeder
from cosim.powerflow.backends.opendss.feeder import Feeder
from cosim.powerflow.backends.opendss.wiring import neutrals_of, phases_of, wiring_of
from cosim.powerflow.phases.model import EARTH


def with_phases(network: Network, max_unbalance_percent: float | None) -> Network:
    """``network`` describes the inventory, with a row for each bus and branch."""
    net, feeder = network.net, feeder_of(network.net)
    names, wiring = net.bus["name"].tolist(), wiring_of(feeder)
    voltages = [
        (k, *row[:3]) for k, bus in enumerate(names) for row in rows.voltage_rows(feeder, bus)
    ]
    by_name, saved = {one.name: one for one in feeder.passives}, saved_feeder(net).by_key
    own = (by_name[saved[table, k].name] for table in BRANCH_TABLES for k in net[table].index)
    conductors = [(k, n) for k, one in enumerate(own) for n in rows.loading_phases(feeder, one)]
    trios = [k for k, bus in enumerate(names) if rows.three_phases(feeder, bus)]
    quantities = quantities_by_phase(network, voltages, conductors, trios, max_unbalance_percent)
    phases = Phases(
        tuple(name for _, name, *_ in voltages),
        {k: phases_of(feeder, saved_feeder(net), bus) for k, bus in enumerate(names)},
        frozenset(k for k, bus in enumerate(names) if bus in wiring.floating),
        neutrals={k: nodes for k, bus in enumerate(names) if (nodes := neutrals_of(feeder, bus))},
    )
    links = _with_further_windings(net, network.links)
    bus = network.bus.assign(island=_islands(links, net.bus["in_service"].to_numpy(dtype=bool)))
    return replace(network, quantities=quantities, phases=phases, links=links, bus=bus)


def _with_further_windings(net: PandapowerNet, links: pd.DataFrame) -> pd.DataFrame:
    number = {name: k for k, name in enumerate(net.bus["name"])}
    further = [
        (f"trafo3w.{k}", f"bus.{number[one.buses[0]]}", f"bus.{number[bus]}", closed, 0.0)
        for k, closed in net.trafo3w["in_service"].items()
        for one in [saved_feeder(net).by_key["trafo3w", k]]
        for bus in list(dict.fromkeys(one.buses))[3:]
    ]
    return (
        pd.concat([links, pd.DataFrame(further, columns=links.columns)], ignore_index=True)
        if further
        else links
    )


def _islands(links: pd.DataFrame, live: np.ndarray) -> np.ndarray:
    first, second = (links[end].str[4:].to_numpy(np.int64) for end in ("from_bus", "to_bus"))
    closed = links["closed"].to_numpy(dtype=bool) & live[first] & live[second]
    graph = sp.csr_array(
        (np.ones(closed.sum()), (first[closed], second[closed])), shape=(len(live),) * 2
    )
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _without_supply(feeder: Feeder) -> list[Omission]:
    """The elements that a source reaches on some of their phases only."""
    circuit = wiring_of(feeder).circuit
    fed = {circuit[node] for one in feeder.devices if one.source for node in one.source.first}
    reached = {
        one.name: {t.first != EARTH and circuit[t.first] in fed for t in one.terminals}
        for one in feeder.devices
        if one.enabled
    }
    if not (partly := [name for name, kinds in reached.items() if len(kinds) > 1]):
        return []
    note = (
        f"No source reaches some phases of {listed(partly, 3)}. The power that is missing there "
        "counts under other_mw, and not as unserved. Check the phases of the lines that lead there."
    )
    return [Omission(note, f"{counted(len(partly), 'element')} with a phase that has no supply")]


def feeder_controls(net: PandapowerNet) -> SavedControls:
    regulators, found = feeder_of(net).regulators, SavedControls()
    number = {name: k for k, name in enumerate(net.bus["name"])}
    for key, one in saved_feeder(net).by_key.items():
        if (saved := regulators.get(one.name)) is not None:
            found.regulators[key] = replace(saved.rule, bus=number[saved.bus])
    found.entries += _without_supply(feeder_of(net))
    if found.regulators and any(one.curves for one in saved_feeder(net).devices):
        note = (
            "Inverters settle on their curves before each move of a tap or capacitor. OpenDSS "
            "moves both in turns, and may stop at another position in the band."
        )
        found.entries.append(Omission(note))
    return found
