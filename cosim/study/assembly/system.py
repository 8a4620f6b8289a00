"""The System of a study."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError
from cosim.io.files import Files
from cosim.io.networks.controls.saved import SavedControls, saved_controls
from cosim.io.networks.describe import describe_network
from cosim.io.networks.opendss.describe import feeder_controls, with_phases
from cosim.io.networks.switch_ratings import expose_switch_currents
from cosim.model.assets import Charger, DumpLoad, GridTie, Load, Renewable
from cosim.model.controls import ReactiveLimits
from cosim.model.network import Network, PandapowerNet
from cosim.model.system import Reserve, System
from cosim.powerflow.backends.opendss.edits import is_feeder
from cosim.study.assembly import assets, feeder
from cosim.study.assembly.availability import is_consumer, negative_plants
from cosim.study.assembly.chargers import make_chargers
from cosim.study.assembly.curves import settle_curves, take_saved_curves
from cosim.study.assembly.drafts import ASYMMETRIC, TABLES, Draft, Drafts, drafts_from_net
from cosim.study.assembly.entries import add_element, apply_entry, bind_columns, chosen_drafts
from cosim.study.assembly.forecast import forecast_sections, with_forecast
from cosim.study.assembly.idle import idle_notices, unbound_notices
from cosim.study.assembly.magnitudes import drop_open_limits, magnitude_faults
from cosim.study.assembly.net_rows import place_angles, voltage_source_buses, write_assets
from cosim.study.assembly.network_dispatch import with_network_dispatch
from cosim.study.assembly.operating_checks import endless_profit, listed, operating_notices
from cosim.study.assembly.phase_choice import with_chosen_phases
from cosim.study.assembly.phase_profiles import bind_phase_columns
from cosim.study.assembly.phases import phase_faults, with_separate_phases
from cosim.study.assembly.ratings import apply_saved_ratings
from cosim.study.assembly.simbench_batteries import assume_charging, battery_notices
from cosim.study.assembly.simbench_profiles import Shapes
from cosim.study.assembly.size_limit import check_study_size
from cosim.study.assembly.tap_controls import tap_controls
from cosim.study.assembly.voltage_controls import voltage_controls
from cosim.study.profiles.columns import Profiles, load_profiles
from cosim.study.schema.network import NetworkSection
from cosim.study.schema.study import StudySpec
from cosim.study.schema.validation import place
from cosim.study.select import find_phases


def build_system(
    spec: StudySpec,
    net: PandapowerNet | None,
    profiles: Profiles,
    notices: list[str],
    files: Files | None = None,
    given_profiles: pd.DataFrame | None = None,
) -> System:
    """``net`` becomes the System's own, and gains a row for each asset that the study adds."""
    check_study_size(spec, net, profiles.grid)
    system, faults = _system(spec, net, profiles, notices), Faults()
    with faults.catch("[forecast]"):
        if (section := spec.forecast) is not None:
            expected = system
            if section.profiles:
                sections, known = forecast_sections(spec, section), files or Files(None)
                own = profiles.files[0].source if _has_own_profiles(spec) else None
                others = load_profiles(sections, spec.time, known, notices, given_profiles, own)
                expected = _system(spec, net, others, [])
            system = with_forecast(system, expected, section)
    faults.raise_any()
    if net is not None:
        write_assets(net, system.assets)
    return system


def _system(
    spec: StudySpec, net: PandapowerNet | None, profiles: Profiles, notices: list[str]
) -> System:
    faults = Faults()
    own = feeder_controls(net) if is_feeder(net) else saved_controls(net)
    drafts = _drafts(spec, net, profiles, faults, notices, own)
    # What follows a faulty entry would only repeat its fault in other words.
    faults.raise_any()
    drop_open_limits(drafts)
    faults.add(*magnitude_faults(drafts), *negative_plants(drafts))
    faults.raise_any()
    notices += apply_saved_ratings(drafts, net, spec.dispatch.reactive)
    limits = spec.network or NetworkSection()
    faults.add(*settle_curves(drafts, net is not None, limits.freeze_controls))
    place_angles(drafts, net)
    if net is not None:
        notices += expose_switch_currents(net, voltage_source_buses(drafts))

    def made(table: str, make: Callable[[Draft], Any]) -> tuple[Any, ...]:
        return _made(drafts, table, make, faults)

    load_indices = count(max(drafts["load"], default=-1) + 1)
    chargers: list[Charger] = []
    for number, park in enumerate(spec.ev):
        with faults.catch(place(("ev", number))):
            bus, phases = bus_of(net, park.bus)
            points = make_chargers(park, number, bus, load_indices, profiles.time, notices)
            chargers += [replace(point, phases=phases) for point in points] if phases else points
    dumps = []
    for number, dump in enumerate(spec.dump):
        with faults.catch(place(("dump", number))):
            bus, phases = bus_of(net, dump.bus)
            fields = {**dump.model_dump(), "bus": bus, "phases": phases}
            dumps.append(DumpLoad(index=next(load_indices), **fields))
    steps = len(profiles.time)
    saved = {} if net is None else net.user_pf_options
    system = System(
        time=profiles.time,
        generators=made("gen", assets.make_generator),
        grids=made("ext_grid", assets.make_grid_tie),
        batteries=made("storage", assets.make_battery),
        renewables=made("sgen", partial(assets.make_renewable, steps=steps)),
        loads=made("load", partial(assets.make_load, steps=steps)),
        chargers=tuple(chargers),
        dumps=tuple(dumps),
        network=None if net is None else _network(net, limits),
        reactive_limits=_reactive_limits(limits.enforce_q_limits, saved.get("enforce_q_lims")),
        distributed_slack=bool(saved.get("distributed_slack")),
        objective=spec.dispatch.weights(),
        reserve=Reserve(**spec.reserve.model_dump()) if spec.reserve else None,
        min_renewable_percent=spec.dispatch.min_renewable_percent,
        reactive_dispatch=spec.dispatch.reactive,
    )
    if system.network and (system.network.vm_min_pu > system.network.vm_max_pu).any():
        faults.add("[network]: vm_min_pu is above vm_max_pu. Set both, the lower one first.")
    faults.raise_any()
    system = _with_controls(system, limits, own, drafts, profiles, notices)
    system = with_chosen_phases(system, limits, drafts, notices)
    system = with_separate_phases(system, drafts, limits.freeze_controls)
    system = with_network_dispatch(system, spec, drafts, notices)
    faults.add(*_system_faults(system), *phase_faults(system), *endless_profit(system, spec))
    faults.raise_any()
    sized = {c.asset or name for name, c in spec.component.items() if c.value("max_m{}")}
    notices += idle_notices(drafts, system, sized, _has_own_profiles(spec))
    notices += [*_notices(drafts, system), *operating_notices(system, spec)]
    notices += unbound_notices(drafts, profiles)
    return system


def _network(net: PandapowerNet, section: NetworkSection) -> Network:
    network = describe_network(
        net, section.vm_min_pu, section.vm_max_pu, section.max_loading_percent
    )
    if is_feeder(net) and section.phases == 1:
        raise InputError(
            "[network], phases: an OpenDSS model has no balanced form. Remove the key."
        )
    if is_feeder(net):
        return with_phases(network, section.max_unbalance_percent)
    return network


def _reactive_limits(enforced: bool | None, saved: object) -> ReactiveLimits:
    if enforced is None and saved:
        return ReactiveLimits.LATCHED
    return ReactiveLimits.ENFORCED if enforced else ReactiveLimits.REPORTED


def _with_controls(
    system: System,
    section: NetworkSection,
    saved: SavedControls,
    drafts: Drafts,
    profiles: Profiles,
    notices: list[str],
) -> System:
    controls = voltage_controls(system, drafts, section.freeze_controls, notices)
    if system.network is not None:
        controls = (
            tap_controls(section, system.network, saved.regulators, profiles, notices) + controls
        )
    elif unused := [bound[0] for bound in profiles.bound_controls() if bound[3] != "vm_pu"]:
        notices.append(f"{unused[0]}: it is not used, as taps and shunts need a [network].")
    if section.freeze_controls:
        notices.append("freeze_controls is set, so no regulator, curve or optimised setting moves.")
    return replace(system, controls=controls)


def plants_and_loads(
    spec: StudySpec, net: PandapowerNet | None, profiles: Profiles
) -> tuple[list[Renewable], list[Load]]:
    """Of the study's assets, only these. ``net`` is not changed."""
    faults, steps = Faults(), len(profiles.time)
    # An outage need not fall into these steps.
    spec = spec.model_copy(update={"grid": []})
    drafts = _drafts(spec, net, profiles, faults, [], SavedControls())
    faults.raise_any()
    plants = _made(drafts, "sgen", partial(assets.make_renewable, steps=steps), faults)
    loads = _made(drafts, "load", partial(assets.make_load, steps=steps), faults)
    faults.raise_any()
    return list(plants), list(loads)


def _made(
    drafts: Drafts, table: str, make: Callable[[Draft], Any], faults: Faults
) -> tuple[Any, ...]:
    built = []
    for draft in (*drafts[table].values(), *drafts.get(f"asymmetric_{table}", {}).values()):
        if draft.in_service and (draft.scale or table in ("sgen", "load", "storage")):
            with faults.catch(draft.label):
                built.append(make(draft))
    return tuple(built)


def bus_of(net: PandapowerNet | None, bus: int | str | None) -> tuple[int, tuple[int, ...]]:
    """The bus and phases of a new element, which it needs if and only if there is a network."""
    if bus is None and net is not None:
        raise InputError("bus is missing. Name the bus that it is connected to.")
    return (0, ()) if bus is None else find_phases(net, bus)


def _drafts(
    spec: StudySpec,
    net: PandapowerNet | None,
    profiles: Profiles,
    faults: Faults,
    notices: list[str],
    saved: SavedControls,
) -> Drafts:
    """New elements exist before columns bind, and entries then have the last word."""
    drafts = drafts_from_net(net)
    take_saved_curves(drafts, saved)
    if is_feeder(net):
        feeder.take_devices(drafts, net)
    assumed = [] if net is None else assume_charging(drafts, net)
    shapes = Shapes(drafts, net, profiles) if net is not None and _has_own_profiles(spec) else None
    if shapes:
        shapes.bind_active_power()
    entries = [
        (place((section, number)), table, entry)
        for section, table in TABLES.items()
        for number, entry in enumerate(getattr(spec, section))
    ]
    added: dict[str, Draft] = {}
    for where, table, entry in entries:
        if entry.select is None:
            with faults.catch(where):
                added[where] = add_element(entry, table, drafts, net)
    bind_columns(drafts, profiles, faults)
    bind_phase_columns(drafts, profiles, faults)
    for where, table, entry in entries:
        with faults.catch(where):
            if where in added:
                apply_entry(entry, [added[where]], net, profiles)
            elif entry.select is not None:
                apply_entry(entry, chosen_drafts(entry, table, drafts, net), net, profiles)
    if shapes:
        shapes.bind_reactive_power()
    if is_feeder(net) and not faults.found:
        if profiles.files or spec.time.model_fields_set:
            feeder.follow_shapes(drafts, net, profiles, notices)
        feeder.keep_power_factors(drafts, net)
    if net is not None:
        notices += battery_notices(drafts, net, assumed)
    return drafts


def _has_own_profiles(spec: StudySpec) -> bool:
    return bool(spec.network and spec.network.profiles)


def _system_faults(system: System) -> list[str]:
    units, faults = system.generators, []
    if not system.assets:
        faults.append(
            "The study has no assets. Add a [network], or a [[load]] and a [[generator]]."
        )
    if system.fuel_in_litres and system.objective.fuel > 0:
        faults += [
            f"{unit.label} has no fuel curve, so it would count as free beside those that do. "
            "Set fuel_l_per_mwh or fuel_yield."
            for unit in units
            if unit.fuel is None
        ]
    formers = [s for s in system.sources if not isinstance(s, GridTie) and s.grid_forming]
    if system.network and not (system.grids or formers or any(u.control == "slack" for u in units)):
        faults.append(
            "The network has no slack: no external grid or slack generator is in service. "
            "Set grid_forming = true on a [[generator]] or a [[storage]]."
        )
    return faults


def _notices(drafts: Drafts, system: System) -> list[str]:
    tables = (*ASYMMETRIC, *ASYMMETRIC.values())
    active = [d for table in tables for d in drafts[table].values() if d.in_service]
    notices = []
    if scaled := [draft for draft in active if draft.profiled and draft.scaling not in (0, 1)]:
        notices.append(f"The network's scaling multiplies the profile of {listed(scaled)}.")
    if consumers := [draft for draft in active if draft.family == "sgen" and is_consumer(draft)]:
        notices.append(
            f"The network gives a negative power to {listed(consumers)}, so each draws power as a "
            "load does. If they are plants, correct the sign in the network."
        )
    constant = [draft for draft in active if not draft.profiled and np.any(draft.nominal_mw)]
    if constant and system.network and system.steps > 1:
        notices.append(f"No profile is bound to {listed(constant)}: the power stays constant.")
    return notices
