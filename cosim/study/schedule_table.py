"""A table like ``schedule.csv``, ours or a user's, as a Schedule."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, did_you_mean
from cosim.model.arrays import FloatArray
from cosim.model.assets import Asset, Battery, Generator, Load
from cosim.model.controls import FIELDS, Control
from cosim.model.schedule import Schedule, stored_energy_mwh
from cosim.model.system import System
from cosim.powerflow.topology import Topology
from cosim.study.assembly.scheduled_control import following
from cosim.study.assembly.tap_controls import stepped_control
from cosim.study.assembly.voltage_controls import holds_voltage


def schedule_from_table(system: System, table: pd.DataFrame, topology: Topology) -> Schedule:
    """Whatever has no column follows its profile.

    SOC columns are results and are worked out anew. Only a cyclic battery takes its initial
    level from one, as the study does not give it.
    """
    rows = _rows_for(system, table)
    given = _columns(system, rows)
    schedule, faults = Schedule.from_profiles(system), Faults()
    initial_mwh = schedule.initial_energy_mwh.copy()
    formers = topology.formers(system) & (system.network is not None)
    may_be_slack = topology.slacks(system) | formers
    for k, asset in enumerate(system.assets):
        decided = may_be_slack[:, k] if k < len(system.sources) else False
        for field, target in (("p_mw", schedule.p_mw), ("q_mvar", schedule.q_mvar)):
            if (values := given.get(f"{asset.key}.{field}")) is None:
                continue
            if len(empty := np.flatnonzero(~np.isfinite(values) & ~decided)):
                when = system.time.label(empty[0])
                faults.add(f'column "{asset.key}.{field}" is empty at {when}. Fill in the cell.')
            target[:, k] = np.nan_to_num(values)
        if isinstance(asset, Load) and f"{asset.key}.q_mvar" not in given:
            served = np.divide(
                schedule.p_mw[:, k], asset.p_mw, out=np.ones(system.steps), where=asset.p_mw != 0
            )
            schedule.q_mvar[:, k] = asset.q_mvar * served
        if isinstance(asset, Generator):
            with faults.catch():
                schedule.on[:, k] = _running(asset, given, schedule.p_mw[:, k])
        if isinstance(asset, Battery) and asset.soc_final == "cyclic":
            soc = given.get(f"{asset.key}.soc_percent", [np.nan])[0]
            if np.isfinite(soc):
                step_h = system.time.step_h
                gained_mwh = stored_energy_mwh(asset, schedule.p_mw[:1, k], step_h, 0.0)[0]
                before_mwh = (asset.energy_mwh(soc) - gained_mwh) / asset.retention(step_h)
                initial_mwh[k - system.columns.batteries.start] = before_mwh
    faults.raise_any()
    slack = topology.slacks(system, schedule.on) | topology.first_formers(system, schedule.on)
    for k, unit in enumerate(system.generators):
        schedule.on[:, k] |= slack[:, k] & (f"{unit.key}.on" not in given)
    return replace(schedule, initial_energy_mwh=initial_mwh)


def with_scheduled_controls(system: System, table: pd.DataFrame) -> System:
    """Each tap, shunt and voltage that the table has a column for follows that column."""
    if system.network is None:
        return system
    controls, faults = {control.key: control for control in system.controls}, Faults()
    for heading, column in _rows_for(system, table).items():
        key = str(heading).strip().lower()
        if (control := controls.get(key) or idle_control(system, key)) is None:
            continue
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
        if len(empty := np.flatnonzero(~np.isfinite(values))):
            faults.add(f'column "{key}" is empty at {system.time.label(empty[0])}. Give a number.')
            continue
        with faults.catch(f'column "{key}"'):
            controls[key] = following(system.network, control, values)
    faults.raise_any()
    return replace(system, controls=tuple(controls.values()))


def idle_control(system: System, key: str) -> Control | None:
    """For a column that sets what the study leaves as saved."""
    assert system.network is not None
    table, index, field = (*key.split(".", 2), "", "")[:3]
    if FIELDS.get(table) != field or not index.isdecimal() or str(int(index)) != index:
        return None
    if field != "vm_pu":
        known = int(index) in system.network.elements[table]
        return stepped_control(system.network, table, int(index), None) if known else None
    source = next((s for s in system.sources if s.key == f"{table}.{index}"), None)
    if source is None or not holds_voltage(source):
        return None
    return Control(
        table=table, index=source.index, name=source.name, saved=source.vm_pu, low=0.0, high=np.inf
    )


def _running(unit: Generator, given: dict[str, FloatArray], p_mw: FloatArray) -> np.ndarray:
    on = given.get(f"{unit.key}.on")
    if on is None:
        return (p_mw != 0) | (not unit.committable)
    if not np.isin(on, (0, 1)).all():
        raise InputError(f'column "{unit.key}.on" may hold only 0 and 1. Mend the other cells.')
    return on == 1


def _rows_for(system: System, table: pd.DataFrame) -> pd.DataFrame:
    """The table's rows for the study's steps. It may cover a longer period."""
    wanted, stamps = system.time.index, table.index
    if not (isinstance(stamps, pd.DatetimeIndex) and table.attrs.get("dated", True)):
        if len(table) != system.steps:
            raise InputError(
                f"it has {len(table)} rows and no dates, and the study has {system.steps} steps. "
                "Give one row for each step."
            )
        return table
    if (stamps.tz is None) != (wanted.tz is None):
        # A spreadsheet drops the offset, and leaves the clock time.
        wanted, stamps = wanted.tz_localize(None), stamps.tz_localize(None)
    if stamps.equals(wanted):
        return table
    if not stamps.is_unique:
        raise InputError(f"the time {stamps[stamps.duplicated()][0]} stands twice. Remove one row.")
    found = stamps.get_indexer(wanted)
    if (found < 0).any():
        raise InputError(
            f"it has no row for {wanted[found < 0][0]:%Y-%m-%d %H:%M}. Add the row, or choose the "
            "period that it covers with start and end under [time]."
        )
    if (np.diff(found) != 1).any():
        raise InputError(
            f"its steps are shorter than the study's {60 * system.time.step_h:g} min. "
            "Set step_minutes under [time]."
        )
    return table.iloc[found]


def _fields(asset: Asset) -> tuple[str, ...]:
    extra = {"gen": ("on",), "storage": ("soc_percent",)}.get(asset.table, ())
    return "p_mw", "q_mvar", *extra


def _columns(system: System, rows: pd.DataFrame) -> dict[str, FloatArray]:
    known = {f"{asset.key}.{field}": None for asset in system.assets for field in _fields(asset)}
    known |= dict.fromkeys(control.key for control in system.controls)
    elements, faults, given = system.network.elements if system.network else {}, Faults(), {}
    for heading, column in rows.items():
        name = str(heading).strip().lower()
        table, index, field = (*name.split("."), "", "")[:3]
        try:
            values = column.to_numpy(dtype=float)
        except (TypeError, ValueError):
            faults.add(f'column "{heading}" holds text. Write numbers only.')
            continue
        if name in given:
            faults.add(f'column "{heading}" stands twice. Remove one.')
        elif name in known:
            given[name] = values
        elif index.isdigit() and int(index) in elements.get(table, ()):
            if field not in ("p_mw", "q_mvar", "on", "soc_percent") or table in ("bus", "line"):
                faults.add(f'column "{heading}" is no setpoint. {did_you_mean(name, known)}')
            elif field != "soc_percent" and np.nan_to_num(values).any():
                faults.add(
                    f'column "{heading}": that element takes no setpoint, or is out of service. '
                    "Remove the column, or put the element in service."
                )
        else:
            faults.add(
                f'column "{heading}" names nothing in the study. {did_you_mean(name, known)}'
            )
    if not given and not faults.found:
        faults.add("it has no setpoints. Add columns such as storage.0.p_mw.")
    faults.raise_any()
    return given
