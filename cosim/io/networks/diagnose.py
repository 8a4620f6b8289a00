"""Faults and likely mistakes in a study's network."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cosim.errors import InputError, listed
from cosim.io.networks.connectivity import nodes_and_islands, positions
from cosim.io.networks.elements import BUS_COLUMNS, label, labels, numbers
from cosim.io.networks.faults import network_faults
from cosim.io.networks.units import PLACEHOLDER_KA, unit_mistakes
from cosim.model.arrays import columns
from cosim.model.assets import Generator, GridTie, Source
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.opendss.edits import is_feeder


def diagnose(system: System, notices: list[str]) -> None:
    """Raise InputError for what cannot be solved, and add a notice for what looks wrong."""
    if system.network is None:
        notices += unit_mistakes(system, None)
        return
    net = system.network.net
    node, island = nodes_and_islands(net)[0], system.network.bus["island"].to_numpy()
    live = net.bus["in_service"].to_numpy(dtype=bool)
    at = net.bus.index.get_indexer([asset.bus for asset in system.assets])
    sources = [(s, int(k)) for s, k in zip(system.sources, at, strict=False) if live[k]]
    faults = [*network_faults(net), *setpoint_faults(system)]
    held = [island[k] for source, k in sources if _can_be_slack(source)]
    if not held:
        faults.append(
            "The network has no slack: each one stands at a bus that is out of service. Put that "
            "bus in service, or set grid_forming = true on a [[generator]] or a [[storage]]."
        )
    if faults:
        raise InputError(*faults)
    supplied = np.isin(island, held) & live
    cut_off = [a.label for a, k in zip(system.assets, at, strict=True) if not supplied[k]]
    if (dead := live & ~supplied).any() or cut_off:
        dead[at] |= ~supplied[at]
        notices.append(
            f"Unsupplied, as no slack reaches them: {labels(net, 'bus', net.bus.index[dead])}."
            + (f" Cut off, with any load counted as shed: {listed(cut_off)}." if cut_off else "")
        )
    if not is_feeder(net):
        notices += [*_missing_ratings(system, net), *_voltage_mismatches(net)]
    notices += unit_mistakes(system, None if is_feeder(net) else node)


def _can_be_slack(source: Source) -> bool:
    if isinstance(source, GridTie) or source.grid_forming:
        return True
    return isinstance(source, Generator) and source.control == "slack"


def setpoint_faults(system: System) -> Iterator[str]:
    """Voltage setpoints that are not in per unit, or that differ at one node."""
    assert system.network is not None
    net = system.network.net
    node, live = nodes_and_islands(net)[0], net.bus["in_service"].to_numpy(dtype=bool)
    at = net.bus.index.get_indexer([source.bus for source in system.sources])
    sources = [(s, int(k)) for s, k in zip(system.sources, at, strict=True) if live[k]]
    tied = {node[k] for source, k in sources if isinstance(source, GridTie)}
    holders: dict[int, list[Source]] = defaultdict(list)
    for source, k in sources:
        always = isinstance(source, GridTie) or (
            isinstance(source, Generator) and source.control != "power"
        )
        # A unit that only forms the grid does so while the tie beside it is out.
        if always or (_can_be_slack(source) and node[k] not in tied):
            holders[node[k]].append(source)
            if not 0.5 <= source.vm_pu <= 1.5:
                yield f"{source.label}: vm_pu is {source.vm_pu:g}. Give it in per unit, near 1."
    controls = {control.element: control for control in system.controls if control.is_voltage}
    for units in (units for units in holders.values() if len(units) > 1):
        own = [controls.get(unit.key) for unit in units]
        free = [control is not None and control.optimised for control in own]
        wanted = (c.setting if c else unit.vm_pu for unit, c in zip(units, own, strict=True))
        vm_pu = columns(wanted, system.steps)
        differs = ~np.isclose(vm_pu, vm_pu[:, :1]).all(axis=1)
        if differs.any() or any(free) != all(free):
            step = int(differs.argmax())
            given = listed(
                f"{unit.label} at {value:g} pu" + " and optimised" * optimised
                for unit, value, optimised in zip(units, vm_pu[step], free, strict=True)
            )
            when = f" at {system.time.label(step)}" * bool(step)
            yield (
                f"{label(net, 'bus', units[0].bus)} has conflicting voltage setpoints{when}: "
                f"{given}. Give them the same vm_pu."
            )


def _missing_ratings(system: System, net: PandapowerNet) -> Iterator[str]:
    ka = numbers(net.line, "max_i_ka")
    for table, unrated, cure in (
        ("line", ~(numbers(net.line, "df") > 0), "Give it a positive df in the network."),
        ("line", ~((ka > 0) & (ka < PLACEHOLDER_KA)), "Set max_i_ka under [[network.line]]."),
        ("trafo", np.isnan(numbers(net.trafo, "df")), "Rate it in the network."),
    ):
        if (unrated := unrated & net[table]["in_service"].to_numpy(dtype=bool)).any():
            names = labels(net, table, net[table].index[unrated], 3)
            yield f"The rating is missing for {names}, so no overload can show there. {cure}"
    if unlimited := [unit.label for unit in system.generators if np.isinf(unit.max_p_mw)]:
        yield (
            f"The rating is missing for {listed(unlimited, 3)}, so the power has no limit. "
            "Set max_p_mw under [[generator]]."
        )


def _voltage_mismatches(net: PandapowerNet) -> Iterator[str]:
    kv = numbers(net.bus, "vn_kv")
    for table in ("line", "trafo", "trafo3w"):
        if not len(frame := net[table]):
            continue
        at_kv = np.array([kv[positions(net, table, column)] for column in BUS_COLUMNS[table]])
        sides = [f"vn_{column[:2]}_kv" for column in BUS_COLUMNS[table]]
        own_kv = at_kv[0] if table == "line" else np.array([numbers(frame, c) for c in sides])
        odd = ((at_kv > 1.3 * own_kv) | (own_kv > 1.3 * at_kv)).any(axis=0)
        if (odd := odd & frame["in_service"].to_numpy(dtype=bool)).any():
            yield (
                f"The voltage levels do not fit at {labels(net, table, frame.index[odd], 3)}. "
                "Check the buses' vn_kv, and which side is connected where."
            )
