"""The N-1 outages of a System, each as changes to its study."""

from typing import Any, NamedTuple

from cosim.errors import Faults
from cosim.model.assets import Asset, Battery, Generator, GridTie, Source
from cosim.model.network import BRANCH_TABLES, Element, Network, element_label
from cosim.model.system import System
from cosim.study.schema.scenarios import OutageSection
from cosim.study.select import select


class Contingency(NamedTuple):
    label: str
    overrides: dict[str, Any]
    remark: str = ""
    blackout_mwh: float | None = None
    """The demand, if nothing is left to hold the voltage."""


INTACT = Contingency("intact", {})


def outages(system: System, section: OutageSection) -> list[Contingency]:
    """One for each chosen element that is in service."""
    network = system.network
    found, faults = list[Contingency](), Faults()

    def chosen(key: str, elements: list[Element]) -> set[int]:
        choice = getattr(section, key)
        if isinstance(choice, bool):
            return {element.number for element in elements if choice}
        with faults.catch(f"[n_minus_1], {key}"):
            return set(select(choice, elements, network, f"{key} in service"))
        return set()

    for table in BRANCH_TABLES:
        elements = (
            [one for one in network.elements[table].values() if one.in_service] if network else []
        )
        indices = chosen(table, elements)
        found += [
            Contingency(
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
        indices = chosen(key, [_element(asset, network) for asset in assets])
        found += [_loss(system, key, a, section) for a in assets if a.index in indices]
    faults.raise_any()
    if not found:
        faults.add("[n_minus_1]: there is no element to take out. Set a kind to true.")
    faults.raise_any()
    return found


def _element(asset: Asset, network: Network | None) -> Element:
    saved = network.elements[asset.table].get(asset.index) if network else None
    kind = saved.type if saved and saved.type else getattr(asset, "kind", "")
    return Element(asset.index, asset.name, kind, (asset.bus,))


def _holds_voltage(source: Source) -> bool:
    if isinstance(source, GridTie):
        return True
    return source.grid_forming or (isinstance(source, Generator) and source.control == "slack")


def _loss(system: System, key: str, lost: Asset, section: OutageSection) -> Contingency:
    overrides = {f"{key}.+": [{"select": lost.index, "in_service": False}]}
    if system.network is None or not (isinstance(lost, Source) and _holds_voltage(lost)):
        return Contingency(lost.label, overrides)
    others = [source for source in system.sources if source is not lost]
    island = system.network.bus["island"]
    left = [source for source in others if island[source.bus] == island[lost.bus]]
    if any(map(_holds_voltage, left)):
        return Contingency(lost.label, overrides)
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
            return Contingency(lost.label, overrides, f"{heir.label} takes over as the slack.")
    cure = ' If a battery can form the grid, add "storage" to takeover.' * (
        bool(ratings["storage"]) and "storage" not in section.takeover
    )
    if any(map(_holds_voltage, others)):
        return Contingency(
            lost.label, overrides, f"No unit is left to hold its island's voltage.{cure}"
        )
    remark = f"No unit is left to hold the voltage, so all load is lost.{cure}"
    cars_mwh = sum(stay.energy_mwh for charger in system.chargers for stay in charger.stays)
    demand_mwh = float(system.demand_mw.sum()) * system.time.step_h + cars_mwh
    return Contingency(lost.label, overrides, remark, demand_mwh)
