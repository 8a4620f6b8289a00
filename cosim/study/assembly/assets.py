"""Finished drafts as the model's assets, with the checks that span several keys."""

from math import inf
from typing import Any, get_args

import numpy as np

from cosim.errors import InputError
from cosim.model.ageing import Ageing
from cosim.model.assets import (
    AsymmetricLoad,
    AsymmetricPlant,
    Battery,
    BatteryCare,
    Generator,
    GridTie,
    Load,
    Renewable,
)
from cosim.model.fuel import LinearFuel, YieldTable
from cosim.model.tariff import DemandCharge
from cosim.study.assembly.drafts import Draft
from cosim.study.schema.assets import DemandChargeSection, Weekday

_SETPOINTS = ("p_mw", "q_mvar", "available_mw", "a_mva", "b_mva", "c_mva")
_COMMITMENT_KEYS = ("start_cost", "start_fuel_l", "min_up_h", "min_down_h", "initial_hours")


def _fields(draft: Draft, *required: str) -> dict[str, Any]:
    """The draft's values, with both of its factors applied."""
    if missing := [key for key in required if key not in draft.values]:
        raise InputError(*(f"{key} is missing. Set it in the study." for key in missing))
    values = {key: value for key, value in draft.values.items() if key != "separate_phases"}
    for key, value in values.items():
        extensive = key.endswith(("_mw", "_mvar", "_mva", "_e_mwh", "_mw_per_h", "_l_per_h"))
        factor = draft.scale if extensive and not key.endswith("_per_mw") else 1.0
        if key == "capability":
            factor = draft.scale or 1.0
        factor *= draft.scaling if key in (*_SETPOINTS, "rated_mw") else 1.0
        if factor != 1:
            values[key] = value * factor
    return {
        "index": draft.index,
        "name": draft.name,
        "bus": draft.bus,
        "phases": draft.phases,
        **values,
    }


def _require(*rules: tuple[bool, str]) -> None:
    if faults := [fault for holds, fault in rules if not holds]:
        raise InputError(*faults)


def _ordered(asset: object, low: str, high: str) -> tuple[bool, str]:
    a, b = getattr(asset, low), getattr(asset, high)
    return a <= b, f"{low} ({a:g}) is above {high} ({b:g}). Change one of them."


def make_generator(draft: Draft) -> Generator:
    values = _fields(draft)
    if "sn_mva" in values:
        values.setdefault("max_p_mw", values["sn_mva"])
    rated_mw = values.get("max_p_mw", inf)
    rated_keys = [k for k in ("min_load_percent", "fuel_yield", "committable") if values.get(k)]
    _require(
        *(
            (0 < rated_mw < inf or not draft.scale, f"{key} needs a rating. Set max_p_mw.")
            for key in rated_keys
        ),
        (
            "fuel_l_per_mwh" in values or "fuel_idle_l_per_h" not in values,
            "fuel_idle_l_per_h is only half of a fuel curve. Add fuel_l_per_mwh.",
        ),
    )
    if percent := values.pop("min_load_percent", None):
        values["min_p_mw"] = rated_mw * percent / 100
    if table := values.pop("fuel_yield", None):
        loading_pu = tuple(percent / 100 for percent in table.loading_percent)
        values["fuel"] = YieldTable(loading_pu, tuple(table.kwh_per_l))
    elif "fuel_l_per_mwh" in values:
        values["fuel"] = LinearFuel(
            values.pop("fuel_l_per_mwh"), values.pop("fuel_idle_l_per_h", 0.0)
        )
    unit = Generator(**values)
    _require(
        _ordered(unit, "min_p_mw", "max_p_mw"),
        _ordered(unit, "min_q_mvar", "max_q_mvar"),
        (
            unit.fuel is None or unit.min_p_mw >= 0,
            f"min_p_mw is {unit.min_p_mw:g}, but a unit with a fuel curve cannot absorb power. "
            "Set min_p_mw = 0.",
        ),
        (
            unit.initially_on or not unit.committable or not unit.initial_p_mw,
            "initial_p_mw is given for a unit that starts the study off. Set initially_on = true.",
        ),
        (
            (unit.initial_p_mw or 0.0) <= max(unit.max_p_mw, 0.0),
            "initial_p_mw is above max_p_mw. Change one of them.",
        ),
        *(
            (
                unit.committable or not values.get(key),
                f"{key} has no effect on a unit that always runs. Set committable = true.",
            )
            for key in _COMMITMENT_KEYS
            if "committable" not in values
        ),
        *(
            (
                unit.fuel is not None or not values.get(key),
                f"{key} needs a fuel curve. Set fuel_l_per_mwh or fuel_yield.",
            )
            for key in ("fuel_price_per_l", "co2_kg_per_l", "start_fuel_l")
        ),
    )
    return unit


def _demand_charge(section: DemandChargeSection) -> DemandCharge:
    week = get_args(Weekday)
    named = {"all": week, "weekdays": week[:5], "weekends": week[5:]}
    days = named[section.days] if isinstance(section.days, str) else section.days
    return DemandCharge(
        **section.model_dump(exclude={"hours", "days", "months"}),
        hours=(section.hours[0], section.hours[1]),
        weekdays=tuple(map(week.index, days)),
        months=tuple(section.months),
    )


def make_grid_tie(draft: Draft) -> GridTie:
    values = _fields(draft)
    charges = [DemandCharge(per_mw=values.pop("demand_charge_per_mw", 0.0))]
    charges += map(_demand_charge, values.pop("demand_charges", ()))
    tie = GridTie(**values, demand_charges=tuple(one for one in charges if one.per_mw))
    _require(
        _ordered(tie, "min_q_mvar", "max_q_mvar"),
        (tie.max_import_mw >= 0, "the import limit is negative. Set max_import_mw."),
        (
            bool(np.all(np.minimum(tie.renewable_percent, tie.nuclear_percent) >= 0))
            and bool(np.all(tie.renewable_percent + tie.nuclear_percent <= 100 + 1e-6)),
            "renewable_percent and nuclear_percent are shares of the import. Keep each at "
            "zero or more, and their sum within 100.",
        ),
    )
    return tie


def make_battery(draft: Draft) -> Battery:
    values = _fields(draft, "max_e_mwh")
    for key in ("max_charge_mw", "max_discharge_mw"):
        if key not in values and "sn_mva" in values:
            values[key] = values["sn_mva"]
    _require(
        (
            "max_charge_mw" in values and "max_discharge_mw" in values,
            "its power rating is missing. Set max_p_mw under [[storage]].",
        )
    )
    if "care" in values:
        values["care"] = _care(values["care"])
    if "ageing" in values:
        values["ageing"] = _ageing(values["ageing"])
    unit = Battery(**values)
    final = unit.soc_min_percent if isinstance(unit.soc_final, str) else unit.soc_final
    _require(
        (
            min(unit.max_charge_mw, unit.max_discharge_mw, unit.max_e_mwh) >= 0,
            "a rating has the wrong sign. In the network, min_p_mw is the discharge limit and "
            "is negative; or set max_p_mw under [[storage]].",
        ),
        _ordered(unit, "min_q_mvar", "max_q_mvar"),
        _ordered(unit, "soc_min_percent", "soc_initial_percent"),
        _ordered(unit, "soc_initial_percent", "soc_max_percent"),
        (
            unit.soc_min_percent <= final <= max(unit.soc_max_percent, unit.soc_min_percent),
            f"soc_final ({final:g}) lies outside the SOC window. Change it.",
        ),
    )
    return unit


def _care(given: dict[str, Any]) -> BatteryCare:
    care = BatteryCare(**given)
    counts = {
        "min_discharge_mw": "max_discharge_starts",
        "deep_soc_percent": "max_deep_steps",
        "overcharge_soc_percent": "max_overcharge_steps",
    }
    _require(
        _ordered(care, "deep_soc_percent", "overcharge_soc_percent"),
        *(
            (count in given, f"care: {level} has no effect by itself. Add {count}.")
            for level, count in counts.items()
            if level in given
        ),
    )
    return care


def _ageing(given: dict[str, Any]) -> Ageing:
    needs = {
        "temperature_c": "cell",
        "cycle_depth_percent": "cycle_life",
        "depth_exponent": "cycle_life",
    }
    by_data_sheet = bool({"calendar_life_years", "cycle_life"} & given.keys())
    _require(
        (
            ("cell" in given) != by_data_sheet,
            'ageing: give either cell, as "lfp" or "nmc", or a data sheet\'s calendar_life_years '
            "and cycle_life.",
        ),
        *(
            (other in given, f"ageing: {key} has no effect without {other}. Remove it.")
            for key, other in needs.items()
            if key in given
        ),
    )
    return Ageing(**given)


def make_renewable(draft: Draft, steps: int) -> Renewable:
    _require(
        ("available_mw" in draft.values, "its power is missing. Give it a profile or available_mw.")
    )
    values = _fields(draft)
    values["available_mw"] = np.broadcast_to(values["available_mw"], steps)
    plant = (AsymmetricPlant if draft.table != draft.family else Renewable)(**values)
    _require(_ordered(plant, "min_q_mvar", "max_q_mvar"))
    return plant


def make_load(draft: Draft, steps: int) -> Load:
    _require(("p_mw" in draft.values, "its power is missing. Give it a profile or p_mw."))
    values = _fields(draft)
    values["p_mw"] = np.broadcast_to(values["p_mw"], steps)
    if "mvar_per_mw" in values:
        values["q_mvar"] = values["p_mw"] * values.pop("mvar_per_mw")
    price = values.get("shed_cost_per_mwh", 0.0)
    _require(
        (
            bool(np.all(price >= 0)),
            "shed_cost_per_mwh is negative. Give the cost of an MWh not served.",
        )
    )
    return (AsymmetricLoad if draft.table != draft.family else Load)(**values)
