"""What moves each tap and shunt: a regulator, a time series or the optimiser."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cosim.errors import Faults, InputError, did_you_mean, listed
from cosim.io.networks.controls import taps
from cosim.io.networks.elements import label
from cosim.model.arrays import FloatArray
from cosim.model.controls import FIELDS, Control, Regulator
from cosim.model.network import Network
from cosim.study.profiles.columns import Profiles
from cosim.study.schema.controls import Band, TapBand
from cosim.study.schema.network import NetworkSection, SteppedEdit
from cosim.study.select import find_bus, select

Key = tuple[str, int]


@dataclass
class _Setting:
    """What has been said of one element so far."""

    where: str = ""
    rule: Regulator | Band | None = None
    optimised: bool = False
    series: FloatArray | None = None
    column: str = ""
    """Where the series stands, if a column bound itself."""
    max_moves_per_day: int | None = None
    cost_per_move: float = 0.0


def tap_controls(
    section: NetworkSection,
    network: Network,
    saved: Mapping[Key, Regulator],
    profiles: Profiles,
    notices: list[str],
) -> tuple[Control, ...]:
    """The network's regulators come first, then columns bind, and entries have the last word."""
    faults, net = Faults(), network.net
    settings = {key: _Setting(rule=rule) for key, rule in saved.items()}
    for where, table, index, _, values in profiles.bound_controls():
        if table not in taps.STEPPED_TABLES:
            continue
        if index not in network.elements[table]:
            hint = did_you_mean("", map(str, network.elements[table]))
            faults.add(f"{where}: there is no {table} with the index {index}. {hint}")
            continue
        settings[table, index] = _Setting(where, series=values, column=where)
    for table in taps.STEPPED_TABLES:
        for number, edit in enumerate(getattr(section, table), start=1):
            with faults.catch(where := f"[[network.{table}]] {number}"):
                for index in select(edit.select, [*network.elements[table].values()], net, table):
                    setting = settings.setdefault((table, index), _Setting())
                    _apply(edit, FIELDS[table], setting, where, profiles)
    faults.raise_any()
    if timed := [key for key in saved if settings[key].series is not None]:
        names = listed(label(net, *key) for key in timed)
        notices.append(f"A time series sets {names}, in place of the network's controller.")
    controls = []
    for (table, index), setting in sorted(settings.items(), key=lambda item: _order(item[0])):
        with faults.catch(setting.where):
            if control := _control(network, table, index, setting, section.freeze_controls):
                controls.append(control)
    faults.raise_any()
    notices += _idle_notices(network, settings, controls)
    if running := [
        c for c in controls if c.regulator and c.regulator is saved.get((c.table, c.index))
    ]:
        names = listed((label(net, control.table, control.index) for control in running), 3)
        notices.append(
            f"The network's own controllers move {names}. To keep the saved positions, set "
            "freeze_controls = true under [network]."
        )
    return tuple(controls)


def _idle_notices(
    network: Network, settings: Mapping[Key, _Setting], controls: list[Control]
) -> Iterator[str]:
    if limited := [
        label(network.net, *key)
        for key, one in settings.items()
        if (one.max_moves_per_day is not None or one.cost_per_move)
        and not (one.rule or one.optimised or one.series is not None)
    ]:
        yield f"Nothing moves {listed(limited)}, so a limit or a price on moves has no effect."
    held = {tie.buses[0] for tie in network.elements["ext_grid"].values() if tie.in_service}
    if futile := [c for c in controls if c.regulator and c.regulator.bus in held]:
        names = listed(label(network.net, control.table, control.index) for control in futile)
        yield (
            f"An external grid holds the bus that {names} regulates, so a voltage outside the band "
            "drives it to its end stop. Choose another bus."
        )


def _order(key: Key) -> tuple[int, int]:
    return taps.STEPPED_TABLES.index(key[0]), key[1]


def _apply(
    edit: SteppedEdit, field: str, setting: _Setting, where: str, profiles: Profiles
) -> None:
    given = {key: value for key, value in edit.given().items() if value is not None}
    position, control = given.get(field), given.get("control")
    timed, moved = isinstance(position, list | str), control not in (None, "fixed")
    if timed and moved:
        raise InputError(f"a series for {field} and control both set the position. Remove one.")
    if position is not None or moved:
        if setting.column:
            profiles.note(f"{setting.column}: it is not used, as {where} sets that position.")
        setting.series, setting.column = None, ""
    if timed:
        setting.series = np.asarray(profiles.series(given[field], field), dtype=float)
    if timed or control is not None:
        setting.rule = control if isinstance(control, Band) else None
        setting.optimised = control == "optimised"
    setting.max_moves_per_day = given.get("max_moves_per_day", setting.max_moves_per_day)
    setting.cost_per_move = given.get("cost_per_move", setting.cost_per_move)
    if timed or given.keys() - {"select", "in_service", field}:
        setting.where = where


def _control(
    network: Network, table: str, index: int, setting: _Setting, frozen: bool
) -> Control | None:
    net, rule, series = network.net, setting.rule, setting.series
    moved = rule is not None or setting.optimised
    if not (moved or series is not None) or not network.elements[table][index].in_service:
        return None
    row, name = net[table].loc[index], label(net, table, index)
    if series is not None:
        fault, series = taps.position_fault(table, row, series), np.round(series).astype(float)
    else:
        # OpenDSS moves a tap by whole positions from wherever it is saved.
        any_position = getattr(rule, "continuous", False) or getattr(rule, "timing", None)
        fault = taps.movement_fault(table, row, whole=not any_position)
    if fault:
        raise InputError(f"{name} {fault}")
    regulator = _regulator(network, table, index, rule) if isinstance(rule, Band) else rule
    if moved and frozen:
        return None
    control = stepped_control(network, table, index, series)
    return replace(
        control,
        regulator=regulator,
        optimised=setting.optimised,
        max_moves_per_day=setting.max_moves_per_day,
        cost_per_move=setting.cost_per_move,
    )


def stepped_control(network: Network, table: str, index: int, series: FloatArray | None) -> Control:
    """Where the net gives no end stop, the range is what the series needs."""
    row = network.net[table].loc[index]
    saved, (low, high) = taps.saved_position(table, row), taps.position_range(table, row)
    used = np.array([saved]) if series is None else series
    return Control(
        table=table,
        index=index,
        name=network.elements[table][index].name,
        saved=float(used[0]) if np.isnan(saved) else saved,
        low=float(np.fmin(low, used.min())),
        high=float(np.fmax(high, used.max())),
        series=series,
    )


def _regulator(network: Network, table: str, index: int, band: Band) -> Regulator:
    net, name = network.net, label(network.net, table, index)
    row, own = net[table].loc[index], network.elements[table][index].buses
    if band.bus is not None:
        bus = find_bus(net, band.bus)
    else:
        bus = int(row["mv_bus"]) if row.get("tap_side") == "mv" else own[-1]
    if not isinstance(band, TapBand):
        direction, extras = taps.shunt_direction(net, row), {}
    elif (band.r_ohm or band.x_ohm) and network.phases is not None:
        raise InputError(
            "control: r_ohm and x_ohm are for a balanced network. Name the bus to regulate as bus."
        )
    elif (band.r_ohm or band.x_ohm) and bus not in own:
        raise InputError(
            f"control: r_ohm and x_ohm start at one of the buses of {name}. Remove them or bus."
        )
    else:
        direction = taps.direction_at(net, network.links, table, index, bus)
        extras = band.model_dump(include={"continuous", "r_ohm", "x_ohm"})
    if not direction:
        raise InputError(
            f"control: the position of {name} does not change the voltage at "
            f"{label(net, 'bus', bus)}. Choose another bus or element."
        )
    held_pu = getattr(band, "vm_pu", None) or 0.0
    return Regulator(
        bus=bus,
        vm_min_pu=band.vm_min_pu or held_pu,
        vm_max_pu=band.vm_max_pu or held_pu,
        direction=direction,
        **extras,
    )
