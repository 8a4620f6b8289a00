"""The N-1 outages of a System, each as changes to its study."""

from typing import Any, NamedTuple

from cosim.errors import Faults
from cosim.io.schema.scenarios import OutageSection
from cosim.io.select import Element, select
from cosim.model.assets import Asset, Battery, Generator, GridTie, Source
from cosim.model.network import BRANCH_TABLES, element_label, element_names
from cosim.model.system import System


class Outage(NamedTuple):
    label: str
    overrides: dict[str, Any]
    remark: str = ""
    blackout_mwh: float | None = None
    """The demand, if nothing is left to hold the voltage."""


INTACT = Outage("intact", {})


def outages(system: System, section: OutageSection) -> list[Outage]:
    """One for each chosen element that is in service."""
    net = system.network.net if system.network else None
    found, faults = list[Outage](), Faults()

    def chosen(key: str, elements: list[Element]) -> set[int]:
        choice = getattr(section, key)
        if isinstance(choice, bool):
            return {element.number for element in elements if choice}
        with faults.catch(f"[n_minus_1], {key}"):
            return set(select(choice, elements, net, f"{key} in service"))
        return set()

    for table in BRANCH_TABLES:
        elements = [] if net is None else _branches(net[table])
        indices = chosen(table, elements)
        found += [
            Outage(
                element_label(f"{table}.{element.number}", element.name),
                {f"network.{table}.+": {"select": element.number, "in_service": False}},
            )
            for element in elements
            if element.number in indices
        ]
    kinds: dict[str, tuple[Asset, ...]] = {
        "generator": system.generators,
        "grid": system.grids,
        "storage": system.batteries,
        "renewable": system.renewables,
    }
    for key, assets in kinds.items():
        indices = chosen(key, [_element(asset, net) for asset in assets])
        found += [_loss(system, key, a, section) for a in assets if a.index in indices]
    faults.raise_any()
    if not found:
        faults.add("[n_minus_1]: there is no element to take out. Set a kind to true.")
    faults.raise_any()
    return found


def _branches(table: Any) -> list[Element]:
    ends = table[[column for column in table.columns if column.endswith("_bus")]]
    types = table["type"].fillna("") if "type" in table else [""] * len(table)
    rows = zip(table.index, element_names(table), types, ends.to_numpy().tolist(), strict=True)
    return [
        Element(int(index), name, str(kind), tuple(buses))
        for index, name, kind, buses in rows
        if table.at[index, "in_service"]
    ]


def _element(asset: Asset, net: Any) -> Element:
    kind = None if net is None else net[asset.table].get("type", {}).get(asset.index)
    kind = kind if isinstance(kind, str) and kind else getattr(asset, "kind", "")
    return Element(asset.index, asset.name, kind, (asset.bus,))


def _holds_voltage(source: Source) -> bool:
    if isinstance(source, GridTie):
        return True
    return source.grid_forming or (isinstance(source, Generator) and source.control == "slack")


def _island(net: Any, bus: int) -> set[int]:
    from pandapower.topology import connected_component, create_nxgraph

    graph = create_nxgraph(net, include_dclines=False)
    return set(connected_component(graph, bus)) if bus in graph else set()


def _loss(system: System, key: str, lost: Asset, section: OutageSection) -> Outage:
    overrides = {f"{key}.+": [{"select": lost.index, "in_service": False}]}
    if system.network is None or not (isinstance(lost, Source) and _holds_voltage(lost)):
        return Outage(lost.label, overrides)
    others = [source for source in system.sources if source is not lost]
    island = _island(system.network.net, lost.bus)
    left = [source for source in others if source.bus in island]
    if any(map(_holds_voltage, left)):
        return Outage(lost.label, overrides)
    ratings: dict[str, dict[Source, float]] = {
        "generator": {s: s.max_p_mw for s in left if isinstance(s, Generator)},
        "storage": {s: s.max_discharge_mw for s in left if isinstance(s, Battery)},
    }
    for kind in section.takeover:
        if units := {unit: rated_mw for unit, rated_mw in ratings[kind].items() if rated_mw > 0}:
            heir = max(units, key=units.__getitem__)
            overrides.setdefault(f"{kind}.+", []).append(
                {"select": heir.index, "grid_forming": True}
            )
            return Outage(lost.label, overrides, f"{heir.label} takes over as the slack.")
    cure = ' If a battery can form the grid, add "storage" to takeover.' * (
        bool(ratings["storage"]) and "storage" not in section.takeover
    )
    if any(map(_holds_voltage, others)):
        return Outage(lost.label, overrides, f"No unit is left to hold its island's voltage.{cure}")
    remark = f"No unit is left to hold the voltage, so all load is lost.{cure}"
    cars_mwh = sum(stay.energy_mwh for charger in system.chargers for stay in charger.stays)
    demand_mwh = float(system.demand_mw.sum()) * system.time.step_h + cars_mwh
    return Outage(lost.label, overrides, remark, demand_mwh)
