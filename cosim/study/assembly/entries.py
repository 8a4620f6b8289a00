"""A study's profiles and entries, applied to the drafts in order."""

from datetime import datetime
from math import acos, tan
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, did_you_mean
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.network import Element, PandapowerNet
from cosim.model.system import NO_LIMIT_MW
from cosim.model.time import TimeAxis
from cosim.study.assembly.availability import not_negative
from cosim.study.assembly.curves import apply_curves
from cosim.study.assembly.drafts import ASYMMETRIC, Draft, Drafts
from cosim.study.assembly.sources import load_power_mw, renewable_kind, renewable_power_mw
from cosim.study.profiles.columns import Profiles
from cosim.study.schema.assets import Entry, LoadEntry, Outage, RenewableEntry
from cosim.study.schema.series import LoadSource, RenewableSource
from cosim.study.select import find_phases, select

_SERIES_KEYS = (
    "p_mw", "q_mvar", "available_mw", "shed_cost_per_mwh",
    "import_price_per_mwh", "export_price_per_mwh", "co2_kg_per_mwh",
    "renewable_percent", "nuclear_percent",
)  # fmt: skip
_LIMITS = {
    "max_p_mw": "derated_mw",
    "max_import_mw": "import_limit_mw",
    "max_export_mw": "export_limit_mw",
}
"""The ratings that may be series, each with the field that then holds the series."""
_RIVALS = (
    ({"q_mvar"}, {"power_factor"}),
    ({"min_p_mw"}, {"min_load_percent"}),
    ({"fuel_l_per_mwh", "fuel_idle_l_per_h"}, {"fuel_yield"}),
)
"""Keys that say the same thing in two ways. The later entry's way holds."""


def bind_columns(drafts: Drafts, profiles: Profiles, faults: Faults) -> None:
    """Give each column named ``table.index.column`` to its element."""
    for where, table, index, column, values in profiles.bound():
        if index not in drafts[table]:
            hint = did_you_mean("", map(str, drafts[table]))
            faults.add(f"{where}: there is no {table} with the index {index}. {hint}")
            continue
        draft = drafts[table][index]
        # A network may hold a consumer as a plant of negative power, as MATPOWER's do.
        if (draft.family, column) == ("sgen", "p_mw") and not draft.nominal_mw < 0:
            with faults.catch():
                values = not_negative(
                    values, where, profiles, np.fmax(values.max(), draft.nominal_mw)
                )
        draft.values["available_mw" if (draft.family, column) == ("sgen", "p_mw") else column] = (
            values
        )
        draft.profiled |= column == "p_mw"
        if column == "q_mvar":
            draft.values.pop("mvar_per_mw", None)
    for where, table, index, column, values in profiles.bound_controls():
        if column == "vm_pu" and index in drafts[table]:
            _set_voltage(drafts[table][index], values)
        elif column == "vm_pu":
            hint = did_you_mean("", map(str, drafts[table]))
            faults.add(f"{where}: there is no {table} with the index {index}. {hint}")


def _set_voltage(draft: Draft, vm_pu: PerStep | str) -> None:
    if isinstance(vm_pu, str):
        draft.voltage = "optimised"
    elif isinstance(vm_pu, np.ndarray):
        draft.voltage, draft.values["vm_pu"] = vm_pu.astype(float), float(vm_pu[0])
    else:
        draft.voltage, draft.values["vm_pu"] = None, vm_pu


def add_element(entry: Entry, table: str, drafts: Drafts, net: PandapowerNet | None) -> Draft:
    """A new, empty element with the next free index."""
    index = max(drafts[table], default=-1) + 1
    draft = drafts[table][index] = Draft(table, index, entry.name or "")
    if net is not None and entry.bus is None:
        raise InputError("give bus to add an element, or select to change those that exist.")
    return draft


def chosen_drafts(
    entry: Entry, table: str, drafts: Drafts, net: PandapowerNet | None
) -> list[Draft]:
    assert entry.select is not None
    members = [*drafts[table].values(), *drafts.get(ASYMMETRIC.get(table, ""), {}).values()]
    # An index means the balanced table, unless the network has only the asymmetric one.
    numbered = {
        d.index if d.table == table or not drafts[table] else -1 - d.index: d for d in members
    }
    elements = [
        Element(number, d.name, d.type or d.values.get("kind", ""), (d.bus,))
        for number, d in numbered.items()
    ]
    return [numbered[number] for number in select(entry.select, elements, net, table)]


def apply_entry(
    entry: Entry, chosen: list[Draft], net: PandapowerNet | None, profiles: Profiles
) -> None:
    own = {*Entry.model_fields, *LoadSource.model_fields, *RenewableSource.model_fields}
    values = {key: value for key, value in entry.given().items() if key not in own}
    faults = Faults()
    for first, second in _RIVALS:
        if first & set(values) and second & set(values):
            faults.add(f"give either {' and '.join(sorted(first))} or {min(second)}, not both.")
    for key in _SERIES_KEYS:
        if key in values:
            with faults.catch():
                values[key] = profiles.series(values[key], key)
    for key in _LIMITS:
        if isinstance(values.get(key), list | str):
            with faults.catch():
                values[_LIMITS[key]] = _limit_mw(values[key], key, profiles)
                values[key] = float(values[_LIMITS[key]].max())
    with faults.catch():
        if values.get("vm_pu") not in (None, "optimised"):
            values["vm_pu"] = profiles.series(values["vm_pu"], "vm_pu")
    with faults.catch():
        if "available_mw" in values and not faults.found:
            values["available_mw"] = _available_mw(entry, values["available_mw"], profiles)
    with faults.catch():
        if "outages" in values:
            values["available"] = _availability(values.pop("outages"), profiles.time)
    with faults.catch():
        for draft in chosen if entry.bus is not None else ():
            draft.bus, draft.phases = find_phases(net, entry.bus)  # type: ignore[arg-type]
    faults.raise_any()

    for draft in chosen:
        draft.name = draft.name if entry.name is None else entry.name
        draft.in_service = draft.in_service if entry.in_service is None else entry.in_service
        draft.scale *= 1.0 if entry.scale is None else entry.scale
        _set_values(draft, values)
    _apply_source(entry, chosen, profiles)


def _limit_mw(given: list[float] | str, key: str, profiles: Profiles) -> FloatArray:
    limit_mw = np.array(profiles.series(given, key), dtype=float)
    if limit_mw.min() < 0:
        raise InputError(
            f"{key} falls to {limit_mw.min():g} at {profiles.grid.label(int(limit_mw.argmin()))}. "
            "Give a limit as 0 or more, whichever way the power flows."
        )
    if limit_mw.max() >= NO_LIMIT_MW:
        raise InputError(
            f"{key} reaches {limit_mw.max():g}, and a series must stay below {NO_LIMIT_MW:g}. For "
            "a step without a limit, give a power that is never reached."
        )
    return limit_mw


def _available_mw(entry: Entry, values: PerStep, profiles: Profiles) -> PerStep:
    if not isinstance(name := entry.given()["available_mw"], str):
        return not_negative(values, "available_mw", profiles)
    peak_mw = np.nanmax(profiles.find(name, "available_mw")[1].values)
    return not_negative(values, f'The column "{name}" of available_mw', profiles, peak_mw)


def _set_values(draft: Draft, given: dict[str, Any]) -> None:
    values, given = draft.values, dict(given)
    draft.given |= set(given)
    if draft.family in ("sgen", "storage"):
        apply_curves(draft, given)
    if (vm_pu := given.pop("vm_pu", None)) is not None:
        _set_voltage(draft, vm_pu)
    for first, second in (*_RIVALS, *(pair[::-1] for pair in _RIVALS)):
        for key in second if first & set(given) else ():
            values.pop(key, None)
    for key in _LIMITS.keys() & given.keys():
        values.pop(_LIMITS[key], None)
    if "q_mvar" in given:
        values.pop("mvar_per_mw", None)
    if "power_factor" in given:
        values["mvar_per_mw"] = tan(acos(given.pop("power_factor")))
    if draft.table == "storage" and "max_p_mw" in given:
        values["max_charge_mw"] = values["max_discharge_mw"] = given.pop("max_p_mw")
    for table in {"care", "ageing"} & given.keys():
        given[table] = {**values.get(table, {}), **given[table].given()}
    power = {"sgen": "available_mw", "load": "p_mw"}.get(draft.family, "")
    nominal = given.get("rated_mw" if draft.family == "sgen" else power)
    if isinstance(nominal, float):
        # A new rating for a plant that already has a profile resizes that profile too.
        if draft.family == "sgen" and power in values and draft.nominal_mw > 0:
            values[power] = values[power] * (nominal / draft.nominal_mw)
        draft.nominal_mw = nominal
    if power in given:
        draft.profiled = isinstance(given[power], np.ndarray)
    values.update(given)


def _apply_source(entry: Entry, chosen: list[Draft], profiles: Profiles) -> None:
    nominal_mw = np.array([draft.nominal_mw for draft in chosen])
    if isinstance(entry, LoadEntry):
        key, power_mw, kind = "p_mw", load_power_mw(entry, nominal_mw, profiles), None
    elif isinstance(entry, RenewableEntry):
        key, power_mw = "available_mw", renewable_power_mw(entry, nominal_mw, profiles)
        kind = entry.kind or renewable_kind(entry)
    else:
        return
    if power_mw is None:
        return
    if key in entry.model_fields_set and (key == "available_mw" or chosen[0].profiled):
        raise InputError(f"{key} and a profile both give the power. Remove one.")
    for draft, series_mw in zip(chosen, power_mw.T, strict=True):
        draft.values[key], draft.profiled = series_mw, True
        draft.given.add(key)
        if kind:
            draft.values["kind"] = kind


def _availability(outages: list[Outage], time: TimeAxis) -> FloatArray:
    """0 in each step that an outage touches."""

    def hours(moment: float | datetime) -> float:
        if not isinstance(moment, datetime):
            return moment
        stamp, start = pd.Timestamp(moment), time.index[0]
        if stamp.tz is not None and start.tz is None:
            raise InputError("outages: the profiles have no time zone. Leave out the offset.")
        if stamp.tz is None:
            stamp = stamp.tz_localize(start.tz, ambiguous=True, nonexistent="shift_forward")
        return float((stamp - start) / pd.Timedelta(hours=1))

    begins_h, available = time.step_h * np.arange(len(time)), np.ones(len(time))
    for outage in outages:
        if hours(outage.end) <= hours(outage.start):
            raise InputError(
                f"outages: the one from {outage.start} ends at {outage.end}. Give a later end."
            )
        out = (begins_h + time.step_h > hours(outage.start) + 1e-9) & (
            begins_h < hours(outage.end) - 1e-9
        )
        if not out.any():
            raise InputError(
                f"outages: the one from {outage.start} to {outage.end} covers no step. The study "
                f"runs from {time.index[0]:%Y-%m-%d %H:%M} for {len(time) * time.step_h:g} h."
            )
        available[out] = 0
    return available
