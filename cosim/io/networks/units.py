"""Powers that are out of all proportion, as when kW are entered as MW."""

from collections.abc import Iterator

import numpy as np

from cosim.errors import listed
from cosim.io.networks.connectivity import positions
from cosim.io.networks.elements import BUS_COLUMNS, numbers
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.network import PandapowerNet
from cosim.model.system import System

PLACEHOLDER_KA = 1000.0
"""Converters write 99999 kA or the like for a line without a rating."""
_HIGHEST_KA = 20.0
_OVERLOAD = 10.0
_SHORTFALL = 30.0
_SURPLUS = 500.0
_HINT = "Are kW given as MW?"


def unit_mistakes(system: System, node: IntArray | None) -> Iterator[str]:
    """``node`` is each bus's, where there is a network."""
    load_mw = [float(np.max(load.p_mw)) for load in system.loads]
    plant_mw = [float(np.max(plant.available_mw)) for plant in system.renewables]
    # The loads' own peaks spare a pass over a long study, and only orders of magnitude matter.
    demand_mw = sum(load_mw)
    supply_mw = (
        sum(plant_mw)
        + sum(unit.max_p_mw for unit in system.generators)
        + sum(tie.max_import_mw for tie in system.grids)
        + sum(battery.max_discharge_mw for battery in system.batteries)
    )
    if demand_mw > _SHORTFALL * supply_mw > 0:
        yield f"The loads reach {demand_mw:g} MW, and all sources only {supply_mw:g} MW. {_HINT}"
    sizes = [(unit.label, unit.max_p_mw) for unit in system.generators]
    sizes += [(battery.label, battery.max_discharge_mw) for battery in system.batteries]
    sizes += zip((plant.label for plant in system.renewables), plant_mw, strict=True)
    huge = [f"{name} has {mw:g} MW" for name, mw in sizes if np.inf > mw > _SURPLUS * demand_mw > 0]
    if huge and not (system.grids or system.chargers):
        yield f"{listed(huge, 3)}, for loads of {demand_mw:g} MW. {_HINT}"
    for battery in system.batteries:
        if battery.max_e_mwh > _SURPLUS * battery.max_discharge_mw > 0:
            hours = battery.max_e_mwh / battery.max_discharge_mw
            yield f"{battery.label} takes {hours:,.0f} h to discharge. Are kWh given as MWh?"
    if system.network is None or node is None:
        return
    net, members = system.network.net, (*system.loads, *system.renewables)
    at = net.bus.index.get_indexer([member.bus for member in members])
    carried_mva = _carried_mva(net, node)
    carried_mva[node[net.bus.index.get_indexer([s.bus for s in system.sources])]] = np.inf
    most_mw = np.sqrt(3) * _HIGHEST_KA * numbers(net.bus, "vn_kv")[at]
    peak_mw = np.array([*load_mw, *plant_mw])
    odd = np.flatnonzero((peak_mw > _OVERLOAD * carried_mva[node[at]]) | (peak_mw > most_mw))
    if len(odd):
        names = listed((f"{members[k].label} with {peak_mw[k]:g} MW" for k in odd), 3)
        yield f"Far more than the network can carry at its bus: {names}. {_HINT}"
    elif len(net.trafo) and not len(net.trafo3w):
        yield from _overloaded_levels(system, np.array(load_mw), at[: len(load_mw)])


def _carried_mva(net: PandapowerNet, node: IntArray) -> FloatArray:
    """For each node, the ratings of its branches together. NaN or infinite if that is unknown."""
    kv, total = numbers(net.bus, "vn_kv"), np.zeros(len(node))
    for table in ("line", "trafo", "trafo3w", "impedance"):
        frame = net[table]
        for column in BUS_COLUMNS[table] if len(frame) else ():
            at, mva = positions(net, table, column), np.full(len(frame), np.inf)
            if table == "line":
                mva = np.sqrt(3) * kv[at] * numbers(frame, "max_i_ka") * numbers(frame, "parallel")
            elif table == "trafo":
                mva = numbers(frame, "sn_mva") * numbers(frame, "parallel") * numbers(frame, "df")
            np.add.at(total, node[at], np.where(mva > 0, mva, np.inf))
    return np.where(total > 0, total, np.inf)


def _overloaded_levels(system: System, load_mw: FloatArray, at: IntArray) -> Iterator[str]:
    """Many small loads can each fit their cable, and together dwarf their transformers."""
    assert system.network is not None
    net = system.network.net
    kv = numbers(net.bus, "vn_kv")
    high, low = (kv[positions(net, "trafo", column)] for column in BUS_COLUMNS["trafo"])
    mva = numbers(net.trafo, "sn_mva") * numbers(net.trafo, "parallel") * numbers(net.trafo, "df")
    fed_kv = kv[net.bus.index.get_indexer([source.bus for source in system.sources])]
    for level in np.setdiff1d(low, fed_kv):
        demand_mw = load_mw[kv[at] == level].sum()
        rated_mva = mva[(high == level) | (low == level)].sum()
        if demand_mw > _OVERLOAD * rated_mva:
            yield (
                f"The loads at {level:g} kV reach {demand_mw:g} MW, and their transformers are "
                f"rated {rated_mva:g} MVA. {_HINT}"
            )
