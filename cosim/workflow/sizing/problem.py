"""A study's [economics], [component.NAME] and [sizing] sections as a Problem."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf, isfinite

from cosim.errors import Faults, InputError, did_you_mean
from cosim.model.assets import Asset, Battery, Generator, GridTie, Renewable
from cosim.model.system import System
from cosim.planning.design import Component, Rating, rating_of
from cosim.planning.economics.appraisal import PROJECT, UnitCosts
from cosim.planning.economics.battery_life import estimated_life_years
from cosim.planning.problem import FIGURES, Problem, least_cost
from cosim.powerflow.topology import Topology
from cosim.study.loading import Study
from cosim.study.schema.sizing import ComponentSection
from cosim.study.select import find_phases

_RATING_KEYS = {
    Generator: "max_p_mw",
    GridTie: "max_import_mw and max_export_mw",
    Renewable: "rated_mw",
}


def sizing_problem(study: Study) -> Problem:
    """Raises ``InputError`` with every fault in the sections for sizing."""
    spec, faults, components = study.spec, Faults(), []
    if not spec.component:
        raise InputError(
            f"{study.name}: there is nothing to size or to price. Add a [component.NAME] for each "
            "asset that costs money; `cosim init DIR --example island-sizing` shows how."
        )
    for name, section in spec.component.items():
        with faults.catch(f"[component.{name}]"):
            components.append(_component(name, section, study.system))
    faults.add(*_clashes(components), *_study_faults(study, components))
    faults.add(*_lost_slacks(study.system, components))
    sized = [name for name, part in spec.component.items() if part.value("max_m{}") is not None]
    faults.add(
        *(
            f'[sizing], baseline: "{name}" is not a sized component. {did_you_mean(name, sized)}'
            for name in spec.sizing.baseline or ()
            if name not in sized
        )
    )
    faults.raise_any()

    limits = {goal: getattr(spec.sizing, f"max_{figure}") for goal, figure in FIGURES.items()}
    chose_objective = "objective" in spec.dispatch.model_fields_set
    return Problem(
        system=study.system if chose_objective else least_cost(study.system, spec.economics),
        components=tuple(components),
        finance=spec.economics,
        goal=spec.sizing.objective,
        limits={goal: limit for goal, limit in limits.items() if limit is not None},
        max_unserved_percent=spec.sizing.max_unserved_percent,
    )


def _component(name: str, section: ComponentSection, system: System) -> Component:
    if name == PROJECT:
        raise InputError("this name stands for the costs of no component. Choose another.")
    asset = _asset(section.asset or name, system)
    rating: Rating = "energy" if section.is_energy else "power"
    rating = "converter" if section.converter else rating
    given, high = rating_of(asset, rating), section.value("max_m{}")
    if not isfinite(given) or (given <= 0 and high is not None):
        raise InputError(_no_rating(asset, rating))
    if section.life_running_hours and not isinstance(asset, Generator):
        raise InputError("life_running_hours is for a generator. Use life_years.")
    if section.life_cycles and not isinstance(asset, Battery):
        raise InputError("life_cycles is for a battery. Use life_years.")
    component = Component(
        name=name,
        asset=asset.key,
        rating=rating,
        prices=_prices(section, asset),
        given=given * (1 + section.margin_percent / 100),
        low=section.value("min_m{}") or 0.0,
        high=high,
        step=section.value("step_m{}"),
        buses=tuple(dict.fromkeys(_site(system, asset, bus) for bus in section.buses)),
    )
    if component.step is not None and high is not None:
        if high / component.step > 1e6:
            raise InputError("the range holds over a million steps. Remove the step, or widen it.")
        whole = component.whole_sizes()
        if not len(whole):
            raise InputError("no multiple of the step lies between the least and the largest size.")
        component = replace(component, low=float(whole[0]), high=float(whole[-1]))
    return component


def _site(system: System, asset: Asset, bus: int | str) -> int:
    """An asset keeps its phases wherever it stands."""
    number, named = find_phases(system.network, bus)
    if named and named != asset.phases:
        raise InputError(f'buses: {asset.label} keeps its phases. Name the bus of "{bus}" alone.')
    phases = system.network and system.network.phases
    if phases and (lacking := set(asset.phases) - set(phases.of_bus[number])):
        raise InputError(f'buses: "{bus}" lacks phase {min(lacking)} of {asset.label}. Remove it.')
    return number


def _lost_slacks(system: System, components: list[Component]) -> list[str]:
    """A generator that holds an island may be sized to zero only if another such unit stays."""
    optional = {part.asset: part.name for part in components if part.sized and part.low == 0}
    islands = Topology.of_buses(system).formers_by_island(system) if system.network else []
    relieved = [u for units in islands if any(u.key not in optional for u in units) for u in units]
    return [
        f"[component.{optional[unit.key]}]: {unit.label} is the network's slack, which must stay. "
        "Set min_mw above zero."
        for unit in (system.generators if system.network else ())
        if (unit.grid_forming or unit.control == "slack")
        and unit.key in optional
        and unit not in relieved
    ]


def _asset(wanted: str, system: System) -> Asset:
    found = [asset for asset in system.assets if wanted in (asset.key, asset.name)]
    found = found or [a for a in system.assets if a.name.casefold() == wanted.casefold()]
    if len(found) > 1:
        keys = ", ".join(asset.key for asset in found)
        raise InputError(f'{keys} are all called "{wanted}". Set asset to one of these keys.')
    if not found:
        hint = did_you_mean(wanted, (asset.name or asset.key for asset in system.assets))
        raise InputError(
            f'no asset in service is called "{wanted}". Set asset to its name or key. {hint}'
        )
    return found[0]


def _no_rating(asset: Asset, rating: Rating) -> str:
    if rating == "converter":
        return (
            f"the converter of {asset.label} is its power rating. Remove converter = true, "
            "which is for renewables, loads and EV chargers."
        )
    if isinstance(asset, Battery):
        key = "max_e_mwh" if rating == "energy" else "max_p_mw"
    elif rating == "energy":
        return f"{asset.label} stores no energy. Use the keys in kW and MW."
    elif (key := _RATING_KEYS.get(type(asset), "")) == "":
        return f"{asset.label} has no size to choose. To price its converter, set converter = true."
    return f"{asset.label} needs a size above zero to be scaled from. Set its {key}."


def _prices(section: ComponentSection, asset: Asset) -> UnitCosts:
    def per_mw(stem: str, default: float = 0.0) -> float:
        value = section.value(stem)
        return default if value is None else 1e3 * value

    capital, fades = per_mw("capital_per_k{}"), None
    if isinstance(asset, Battery) and asset.ageing is not None and section.is_energy:
        fades = partial(estimated_life_years, asset)
    return UnitCosts(
        capital=capital,
        installation_percent=section.installation_percent,
        grant_percent=section.grant_percent,
        om_per_year=per_mw("om_per_k{}_year") + capital * section.om_percent / 100,
        replacement=per_mw("replacement_per_k{}", capital),
        salvage_percent=0.0 if _lasts(section) and not fades else section.salvage_percent,
        life_years=section.life_years or inf,
        life_use=section.life_running_hours or section.life_cycles or inf,
        co2_kg=per_mw("co2_kg_per_k{}"),
        fades=fades,
    )


def _lasts(section: ComponentSection) -> bool:
    """With no life given, a component lasts as long as the project and is then worth nothing."""
    lives = section.life_years, section.life_running_hours, section.life_cycles
    return section.salvage_percent is None and not any(lives)


def _study_faults(study: Study, components: list[Component]) -> Iterator[str]:
    sizing, system = study.spec.sizing, study.system
    goals = {sizing.objective, sizing.front.against if sizing.front else ""}
    if ("fuel" in goals or sizing.max_fuel_l is not None) and not system.fuel_in_litres:
        yield "[sizing]: fuel is counted in litres. Give the generators a fuel curve."
    if "nonrenewable_import" in goals and not system.grids:
        yield "[sizing]: nothing is imported without a [[grid]]. Choose emissions or fuel."
    if not (system.demand_mw.sum() > 0 or any(charger.stays for charger in system.chargers)):
        yield "The study has no demand, so no design has a cost per kWh. Add a [[load]]."
    sized = any(part.sized and part.asset.startswith("storage") for part in components)
    if sized and any(entry.scale is not None for entry in study.spec.storage):
        yield "[[storage]]: scale and a [component] both set a battery's size. Remove scale."


def _clashes(components: list[Component]) -> list[str]:
    faults = []
    rated = Counter((part.asset, part.rating) for part in components)
    moved = Counter(part.asset for part in components if part.buses)
    for part in components:
        if rated[part.asset, part.rating] > 1:
            faults.append(
                f"[component.{part.name}]: another component is also the {part.rating} of "
                f"{part.asset}. Keep one of them."
            )
        if part.buses and moved[part.asset] > 1:
            faults.append(f"[component.{part.name}]: give the buses of {part.asset} only once.")
    return faults
