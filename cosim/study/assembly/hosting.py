"""What [hosting] and [envelopes] ask of a System."""

import re
from itertools import combinations
from math import acos, copysign, inf, tan

import numpy as np

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.series import units
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.assets import Charger, Load, Renewable
from cosim.model.inverter_curves import InverterCurves
from cosim.model.network import Element, Network
from cosim.model.schedule import charge_on_arrival_mw
from cosim.model.system import System
from cosim.planning.hosting.questions import (
    EnvelopeQuestion,
    Flexibility,
    HostingQuestion,
    PlantKind,
    Site,
    VoltageChange,
)
from cosim.study.assembly.availability import not_negative
from cosim.study.assembly.curves import curve_of
from cosim.study.profiles.columns import Profiles
from cosim.study.profiles.plants import pv_power_pu, wind_power_pu
from cosim.study.schema.base import Match
from cosim.study.schema.hosting import (
    REACTIVE_KEYS,
    EnvelopeSection,
    FlexibleSection,
    HostingSection,
)
from cosim.study.schema.study import StudySpec
from cosim.study.select import select

MOST_SHAPE_PU = 2.0
MOST_BATTERY_STEPS = 200_000
"""Steps times batteries in one linear program."""
NO_NETWORK = "it asks what a network can take, and the study has none. Add a [network]."
_WITH_PHASES = re.compile(r"(.+?)((?:\.[1-9]\d?)+)")

Choice = int | str | list[int | str] | Match


def questions_of(
    spec: StudySpec, system: System, profiles: Profiles
) -> tuple[HostingQuestion | None, EnvelopeQuestion | None]:
    faults, hosting, envelopes = Faults(), None, None
    with faults.catch("[hosting]"):
        hosting = hosting_question(spec.hosting, system, profiles) if spec.hosting else None
    with faults.catch("[envelopes]"):
        envelopes = _envelope_question(spec.envelopes, system) if spec.envelopes else None
    faults.raise_any()
    return hosting, envelopes


def hosting_question(
    section: HostingSection, system: System, profiles: Profiles | None = None
) -> HostingQuestion:
    """``profiles`` are needed only if the section has a shape."""
    if system.network is None:
        raise InputError(NO_NETWORK)
    sites = _bus_sites(section.buses, system.network)
    if section.each_phase:
        sites = _by_phase(sites, system.network)
    shape_pu, kind = _shape(section, system, profiles)
    if not np.any(shape_pu):
        raise InputError("its shape is 0 in every step, so any size fits. Take another period.")
    cos_phi = section.power_factor
    rise, drop = section.max_voltage_rise_percent, section.max_voltage_drop_percent
    return HostingQuestion(
        sites=sites,
        kind=section.kind or kind,
        shape_pu=np.full(system.steps, shape_pu, dtype=float),
        mvar_per_mw=copysign(tan(acos(abs(cos_phi))), cos_phi),
        max_mw=section.max_mw or inf,
        change=VoltageChange((rise or inf) / 100, (drop or inf) / 100),
        flexibility=_flexibility(section.flexible, system),
        together=section.together,
    )


def _shape(
    section: HostingSection, system: System, profiles: Profiles | None
) -> tuple[PerStep, PlantKind]:
    """With the kind of plant that it suggests."""
    if section.like is not None:
        return _shape_like(section.like, system)
    if profiles is None or not (section.pv or section.wind or section.shape is not None):
        return 1.0, "pv"
    if section.wind is not None:
        return wind_power_pu(section.wind, profiles), "wind"
    if section.pv is not None:
        return pv_power_pu(section.pv, profiles), "pv"
    assert section.shape is not None
    shape, peak = profiles.series(section.shape, "shape"), 0.0
    if isinstance(section.shape, str):
        unit = profiles.find(section.shape, "shape")[1].unit
        if unit is not None and unit.ours not in (units.PU, units.PERCENT):
            raise InputError(
                f'shape: the column "{section.shape}" is in {unit.written}, and a shape is per '
                "unit. Divide it by its plant's rating, or name that plant with like."
            )
        shape = shape / 100 if unit is not None and unit.ours == units.PERCENT else shape
        peak = float(np.max(shape))
    if (most := float(np.max(shape))) > MOST_SHAPE_PU:
        raise InputError(
            f"shape: it reaches {most:g}, so it is hardly per unit. Divide it by the rating."
        )
    if (least := float(np.min(shape))) < -0.05 * peak:
        raise InputError(
            f"shape: it falls to {least:g}. Give it as positive, and for what draws power, "
            'set kind = "load".'
        )
    return not_negative(shape, "The shape of [hosting]", profiles, peak), "pv"


def _shape_like(name: str, system: System) -> tuple[FloatArray, PlantKind]:
    """Per unit of a plant's rating, a load's peak, or a car park's peak of charging on arrival."""
    assets: list[Renewable | Load | Charger] = [*system.renewables, *system.loads]
    found = [a for a in assets if name in (a.name, a.key)]
    if len(found) > 1:
        keys = ", ".join(asset.key for asset in found[:5])
        raise InputError(f'like: {keys} are all called "{name}". Give one of those keys.')
    # The points of a car park are numbered.
    found = found or [one for one in system.chargers if one.name.rpartition(" ")[0] == name]
    if not found:
        parks = (one.name.rpartition(" ")[0] for one in system.chargers)
        names = filter(None, (*(asset.name or asset.key for asset in assets), *parks))
        raise InputError(
            f'like: no plant, load or car park in service is called "{name}". '
            + did_you_mean(name, names)
        )
    kind: PlantKind
    if isinstance(first := found[0], Renewable):
        power_mw, kind = first.available_mw, "wind" if first.kind == "wind" else "pv"
    elif isinstance(first, Load):
        power_mw, kind = first.p_mw, "load"
    else:
        points = (one for one in found if isinstance(one, Charger))
        each_mw = [charge_on_arrival_mw(point, system.time.step_h) for point in points]
        power_mw, kind = np.sum(each_mw, axis=0), "charger"
    if power_mw.min() < 0:
        raise InputError(f'like: the power of "{name}" is negative at times. Give a shape instead.')
    return power_mw / (getattr(first, "rated_mw", None) or power_mw.max() or 1.0), kind


def _flexibility(section: FlexibleSection, system: System) -> Flexibility:
    volt_var, watt_var, cos_phi = (
        curve_of(getattr(section, key) or "off") for key in REACTIVE_KEYS
    )
    # Active power goes first, so that reactive control hides no curtailment.
    curves = InverterCurves(
        volt_var=volt_var, watt_var=watt_var, power_factor=cos_phi, priority="active"
    )
    if section.batteries and not system.batteries:
        raise InputError("flexible.batteries: the study has none. Add a [[storage]].")
    if section.batteries and (size := system.steps * len(system.batteries)) > MOST_BATTERY_STEPS:
        raise InputError(
            f"flexible.batteries: steps times batteries come to {size:,}, and the limit is "
            f"{MOST_BATTERY_STEPS:,}. Take a shorter period under [time], or longer steps."
        )
    return Flexibility(
        (section.curtailed_percent or 0) / 100,
        curves if curves.set_reactive_power else None,
        section.inverter_percent / 100,
        section.batteries,
    )


def _chosen(choice: Choice, elements: list[Element], network: Network, what: str) -> list[int]:
    """In the order given."""
    each: list[Choice] = [*choice] if isinstance(choice, list) else [choice]
    try:
        return list(dict.fromkeys(k for one in each for k in select(one, elements, network, what)))
    except InputError as error:
        key = "buses" if what == "bus" else f"{what}s"
        raise InputError(*(fault.replace("select", key, 1) for fault in error.faults)) from error


def _bus_sites(choice: Choice | None, network: Network) -> tuple[Site, ...]:
    buses = network.elements["bus"]
    listed, names, sites = list(buses.values()), {bus.name for bus in buses.values()}, []
    if choice is None:
        return tuple(Site(bus.number, f"bus.{bus.number}", bus.name) for bus in listed)
    for one in choice if isinstance(choice, list) else [choice]:
        phases: tuple[int, ...] = ()
        split = _WITH_PHASES.fullmatch(one) if isinstance(one, str) and one not in names else None
        if split and network.phases is not None:
            one, phases = split[1], tuple(sorted(set(map(int, split[2][1:].split(".")))))
        for index in _chosen(one, listed, network, "bus"):
            sites.append(
                _on_phases(Site(index, f"bus.{index}", buses[index].name), phases, network)
            )
    if not sites:
        raise InputError("buses: the list is empty. Name some.")
    return tuple(dict.fromkeys(sites))


def _on_phases(site: Site, phases: tuple[int, ...], network: Network) -> Site:
    if not phases:
        return site
    assert network.phases is not None
    own, neutral = (
        network.phases.of_bus.get(site.bus, ()),
        network.phases.neutral_of(site.bus, phases),
    )
    if missing := {phase for phase in phases if phase != neutral} - set(own):
        raise InputError(
            f"buses: {site.name or site.element} has no phase {min(missing)}. "
            f"It has {', '.join(map(str, own)) or 'none'}."
        )
    if len(phases) == 1 and site.bus in network.phases.floating:
        raise InputError(
            f"buses: no winding earths {site.name or site.element}, so no current returns from "
            f'one phase. Name two, as in "{site.name}.1.2", or the bus alone.'
        )
    suffix = "".join(f".{phase}" for phase in phases)
    return Site(site.bus, site.element + suffix, site.name and site.name + suffix, phases)


def _by_phase(sites: tuple[Site, ...], network: Network) -> tuple[Site, ...]:
    """Each phase of each bus that was named whole. Without an earth, each pair of phases."""
    if network.phases is None:
        raise InputError(
            "each_phase: the network is solved as balanced. Remove the key, or set phases = 3 "
            "under [network]."
        )
    found = []
    for site in sites:
        own, size = (
            network.phases.of_bus.get(site.bus, ()),
            1 + (site.bus in network.phases.floating),
        )
        parts = [] if site.phases else list(combinations(own, size))
        found += [_on_phases(site, part, network) for part in parts] or [site]
    return tuple(dict.fromkeys(found))


def _envelope_question(section: EnvelopeSection, system: System) -> EnvelopeQuestion:
    if (network := system.network) is None:
        raise InputError(NO_NETWORK)
    if section.loads is None:
        sites = _bus_sites(section.buses, network)
    else:
        loads = dict(enumerate(system.loads, system.columns.loads.start))
        sites = tuple(
            Site(load.bus, load.key, load.name, load.phases, k)
            for k, load in _chosen_loads(section.loads, loads, network)
        )
    ratings_mw = np.empty((2, len(sites)))
    for row, key in zip(ratings_mw, ("max_export_mw", "max_import_mw"), strict=True):
        if isinstance(given := getattr(section, key), list) and len(given) != len(sites):
            raise InputError(
                f"{key}: the list has {len(given)} values. Give one for each of the {len(sites)} "
                "connection points, or one number for all."
            )
        row[:] = given
    if not ratings_mw.any():
        raise InputError("max_export_mw and max_import_mw are all 0. Give the points' ratings.")
    return EnvelopeQuestion(
        sites=sites,
        ratings_mw=ratings_mw,
        sharing=section.sharing,
        draws=section.draws,
        seed=section.seed,
    )


def _chosen_loads(
    choice: Choice, loads: dict[int, Load], network: Network
) -> list[tuple[int, Load]]:
    """Loads of two tables may share an index, and both are then chosen."""
    elements = []
    for load in loads.values():
        saved = network.elements.get(load.table, {}).get(load.index)
        elements.append(Element(load.index, load.name, saved.type if saved else "", (load.bus,)))
    if not (chosen := _chosen(choice, elements, network, "load")):
        raise InputError("loads: the list is empty. Name some.")
    rank = {index: place for place, index in enumerate(chosen)}
    found = [pair for pair in loads.items() if pair[1].index in rank]
    return sorted(found, key=lambda pair: rank[pair[1].index])
