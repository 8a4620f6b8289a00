"""Whether a pandapower net is solved as balanced or in three phases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.errors import InputError, listed
from cosim.io.networks.controls.objects import controller_objects
from cosim.io.networks.phase_rows import in_three_phases
from cosim.io.networks.zero_sequence import (
    charging_mvar,
    earthing_zones,
    missing_data,
    unmodelled_parts,
)
from cosim.model.assets import Asymmetric
from cosim.model.system import System, power_range_mw
from cosim.powerflow.backends.pandapower.three_phase.connections import (
    saved_connection,
    saved_wiring,
)
from cosim.powerflow.topology import Topology
from cosim.study.assembly.drafts import Drafts
from cosim.study.schema.network import NetworkSection

WYE_PER_MVAR = 4.0, 0.25
"""The most power in wye, and the most of it that is uneven, for each Mvar of charging. Beyond
these, the star point of an unearthed network drifts too far for a load flow to settle."""


def with_chosen_phases(
    system: System, section: NetworkSection, drafts: Drafts, notices: list[str]
) -> System:
    """Without the key, three phases wherever the net or the study is unbalanced, if that can be."""
    if (network := system.network) is None or network.phases is not None:
        return system
    if section.phases == 1 and section.max_unbalance_percent is not None:
        raise InputError(
            "[network], max_unbalance_percent: a balanced load flow shows no unbalance. "
            "Remove the key, or set phases = 3."
        )
    asker = _asker(system, section, drafts)
    asymmetric = [asset for asset in system.assets if isinstance(asset, Asymmetric)]
    if section.phases == 1 or not (asker or asymmetric):
        return system
    net = network.net
    ties = [tie.index for tie in system.grids]
    reasons = [*missing_data(net, ties), *unmodelled_parts(net)]
    floating = charged = frozenset[int]()
    if not reasons:
        charged = _charged_buses(system, floating := _floating_buses(system))
        reasons = list(_without_return(system, floating - charged))
    if reasons and asker:
        raise InputError(
            f"{asker} needs a load flow in three phases, but {'; '.join(reasons)}. "
            "Mend that in the network, or keep the study balanced."
        )
    if not (reasons or asker or section.freeze_controls) and controller_objects(network):
        reasons = ["its own controllers read a balanced load flow (phases = 3 leaves them out)"]
    if not reasons:
        network = in_three_phases(network, floating, charged, section.max_unbalance_percent)
        return replace(system, network=network)
    if not all(saved_connection(asset).is_even for asset in asymmetric):
        notices.append(
            f"The network is solved as balanced, and not in three phases: {'; '.join(reasons)}."
        )
    return system


def _asker(system: System, section: NetworkSection, drafts: Drafts) -> str:
    """What in the study cannot do without three phases."""
    if section.phases == 3:
        return "[network], phases = 3"
    if section.max_unbalance_percent is not None:
        return "[network], max_unbalance_percent"
    if placed := [asset.label for asset in system.assets if asset.phases]:
        return f"{listed(placed)}: a bus that names a phase"
    inverters = (drafts[unit.table][unit.index] for unit in (*system.batteries, *system.renewables))
    separate = [draft.label for draft in inverters if draft.values.get("separate_phases")]
    return f"{listed(separate)}: separate_phases" if separate else ""


def _floating_buses(system: System) -> frozenset[int]:
    """Those that in some step have supply, and neither a winding nor the slack for an earth."""
    assert system.network is not None
    bus, topology = system.network.bus, Topology.of_buses(system)
    zone, earthed = earthing_zones(system.network.net)
    at = bus.index.get_indexer([source.bus for source in system.sources])
    island, floating = bus["island"].to_numpy(), np.zeros(len(bus), dtype=bool)
    slacks, formers = topology.slacks(system), topology.formers(system)
    for step in np.unique(np.c_[slacks, formers], axis=0, return_index=True)[1]:
        # Commitment may make any one of the formers the slack.
        for holders in (at[slacks[step] & ~formers[step]], *at[formers[step], None]):
            floating |= np.isin(island, island[holders]) & ~np.isin(zone, zone[holders])
    return frozenset(bus.index[floating & ~earthed].tolist())


def _charged_buses(system: System, floating: frozenset[int]) -> frozenset[int]:
    """Where ``runpp_3ph`` can take a floating bus's wye elements as they are saved."""
    if (network := system.network) is None or not floating:
        return frozenset()
    zone, wye_mw = earthing_zones(network.net)[0], np.zeros((2, len(network.bus)))
    for asset in system.assets:
        if asset.bus in floating and not asset.phases and saved_wiring(network, asset) == "wye":
            uneven = np.ptp(saved_connection(asset).p_share, axis=0).max()
            peak_mw = np.abs(power_range_mw(asset)).max()
            wye_mw[:, zone[network.bus.index.get_loc(asset.bus)]] += peak_mw, peak_mw * uneven
    most_mw = np.outer(WYE_PER_MVAR, np.bincount(zone, charging_mvar(network.net), len(zone)))
    carries = (wye_mw[0] > 0) & (wye_mw <= most_mw).all(axis=0)
    return frozenset(network.bus.index[carries[zone]].tolist())


def _without_return(system: System, floating: frozenset[int]) -> Iterator[str]:
    assert system.network is not None
    if uneven := [
        asset.label
        for asset in system.assets
        if isinstance(asset, Asymmetric) and asset.bus in floating and not asset.phases
        if saved_wiring(system.network, asset) != "delta"
        if not saved_connection(asset).is_even
    ]:
        yield (
            f"no earthed star point returns the current of {listed(uneven, 3)}, whose phases "
            'differ and whose type is not "delta"'
        )
