"""What a study asks of a network's phases, and whether that can be."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from cosim.errors import Faults, listed
from cosim.model.assets import Inverter, Source
from cosim.model.controls import Control
from cosim.model.system import System
from cosim.powerflow.backends.opendss.edits import is_feeder, saved_feeder
from cosim.study.assembly.drafts import Drafts
from cosim.study.assembly.voltage_controls import holds_voltage


def phase_faults(system: System) -> Iterator[str]:
    if (network := system.network) is None:
        return
    placed = [asset for asset in system.assets if asset.phases]
    if (phases := network.phases) is None:
        if placed:
            yield (
                f"{listed(asset.label for asset in placed)}: bus names a phase, and the network is "
                "solved as balanced. Name the bus alone, or set phases = 3 under [network]."
            )
        return
    for asset in placed:
        own, bus = phases.of_bus[asset.bus], network.elements["bus"][asset.bus].name
        to_neutral = phases.neutral_of(asset.bus, asset.phases) is not None
        if missing := [n for n in asset.phases[: -1 if to_neutral else None] if n not in own]:
            has = f"Its phases are {listed(own)}." if own else "Choose another bus."
            yield f'{asset.label}: the bus "{bus}" has no phase {missing[0]}. {has}'
        elif to_neutral and isinstance(asset, Source) and holds_voltage(asset):
            yield (
                f"{asset.label}: a unit that holds a voltage lies between its phases and earth. "
                "Leave the neutral out of bus."
            )
        elif len(asset.phases) == 1 and asset.bus in phases.floating:
            yield (
                f'{asset.label}: no winding earths the bus "{bus}", so no current returns from one '
                f'phase. Name two phases, as in "{bus}.1.2", or the bus alone.'
            )


def with_separate_phases(system: System, drafts: Drafts, frozen: bool) -> System:
    """With a control for each phase of each inverter that asks for it."""
    faults, controls, changed = Faults(), list(system.controls), dict[str, Inverter]()
    for unit in (*system.batteries, *system.renewables):
        if not drafts[unit.table][unit.index].values.get("separate_phases"):
            continue
        if reason := _why_not_separate(system, unit):
            faults.add(f"{unit.label}: separate_phases {reason}")
            continue
        assert system.network is not None and system.network.phases is not None
        changed[unit.key] = unit = replace(
            unit, phases=unit.phases or system.network.phases.of_bus[unit.bus]
        )
        controls += [
            Control(
                table=unit.table,
                index=unit.index,
                name=unit.name,
                saved=0.0,
                low=-inf,
                high=inf,
                optimised=True,
                phase=phase,
                is_reactive=is_reactive,
            )
            for is_reactive in (False, True)[
                : 1 + (system.reactive_dispatch and unit.has_reactive_range)
            ]
            for phase in unit.phases
        ]
    faults.raise_any()
    if frozen or not changed:
        return system
    units = {
        kind: tuple(changed.get(u.key, u) for u in getattr(system, kind))
        for kind in ("batteries", "renewables")
    }
    return replace(system, controls=tuple(controls), **units)  # type: ignore[arg-type]


def _why_not_separate(system: System, unit: Inverter) -> str:
    if (network := system.network) is None or network.phases is None:
        return "needs a network that is solved in three phases. Set phases = 3 under [network]."
    own = unit.phases or network.phases.of_bus[unit.bus]
    if is_feeder(network.net) and not unit.phases:
        saved = saved_feeder(network.net).by_key.get((unit.table, unit.index))
        if saved is not None and saved.bus == network.elements["bus"][unit.bus].name:
            own = own if len(saved.terminals) == len(own) else ()
    if len(own) < 2 or unit.table not in ("storage", "sgen"):
        return "needs an inverter on all of several phases. Remove the key for this one."
    if network.phases.neutral_of(unit.bus, unit.phases):
        return "lies between each phase and earth. Leave the neutral out of bus."
    if unit.bus in network.phases.floating:
        return "needs an earthed neutral, and its bus has none. Remove the key for this one."
    if unit.curves is not None or getattr(unit, "grid_forming", False):
        return "does not go with curves or grid_forming, which act on all phases alike. Remove one."
    return ""
