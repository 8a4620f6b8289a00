"""The charts of a run's powers and stored energy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.report.charts.colours import ALARM, INK
from cosim.report.charts.description import (
    Bars,
    Chart,
    Limit,
    Lines,
    Owners,
    Series,
    Values,
    floats,
)
from cosim.report.run.extremes import extreme
from cosim.report.run.view import RunView

COLOURS = {
    "wind": "#5aa7d6",
    "pv": "#f2bf3c",
    "other": "#8bbf6a",
    "battery": "#2f8f72",
    "grid": "#8c72b8",
    "generator": "#7d5c48",
}
_UNIT_COLOURS = (COLOURS["generator"], "#b58a68", "#4d382d", "#d8b99b", "#9c4f2e")
_RENEWABLES = (
    ("wind", "Wind", COLOURS["wind"]),
    ("pv", "PV", COLOURS["pv"]),
    ("other_renewable", "Other renewables", COLOURS["other"]),
)
_MOST_BATTERIES = 6
_FEWEST_DAYS_BY_MONTH = 59


def power_charts(view: RunView) -> dict[str, Chart]:
    """By the name of the figure's file. A chart with nothing to show is left out."""
    charts = {
        "dispatch": _dispatch(view),
        "reactive": _reactive(view),
        "availability": _availability(view),
        "mean_day": _mean_day(view),
        "monthly_energy": _monthly_energy(view),
        "power_duration": _power_duration(view),
        "soc": _soc(view),
    }
    return {name: chart for name, chart in charts.items() if chart is not None}


def duration_curves(view: RunView, title: str, series: list[Series], y_label: str) -> Lines:
    """Each series in falling order. Steps without a value come last."""
    ordered = []
    for one in series:
        order = np.argsort(-(values := floats(one.values)))
        owners = one.owners and replace(one.owners, at=one.owners.at[order])
        ordered.append(replace(one, values=values[order], style="step", owners=owners))
    hours = view.step_h * np.arange(view.steps + 1)
    return Lines(title, hours, ordered, y_label, "Hours at or above")


def _areas(view: RunView, parts: list[tuple[str, Values, str]]) -> list[Series]:
    """In the documents' unit, and without the parts that are too small to see or to matter."""
    return [
        Series(name, view.per_mw * floats(p_mw), "area", colour)
        for name, p_mw, colour in parts
        if (view.per_mw * np.abs(p_mw) > 1e-5).any()
    ]


def _demand(view: RunView) -> Series:
    balance = view.result.balance
    return Series("Demand", view.per_mw * (balance["demand_mw"] + balance["ev_mw"]), "step", INK)


def _generators(view: RunView) -> list[tuple[str, Values, str]]:
    keys = view.of_kind("generator")["element"]
    if not 1 < len(keys) <= len(_UNIT_COLOURS):
        name = "Generator" if len(keys) == 1 else "Generators"
        return [(name, view.result.balance["generator_mw"], COLOURS["generator"])]
    return [
        (view.label(key), view.result.schedule[f"{key}.p_mw"], colour)
        for key, colour in zip(keys, _UNIT_COLOURS, strict=False)
    ]


def _stack(view: RunView) -> list[Series]:
    balance = view.result.balance
    parts = [
        *((name, balance[f"{kind}_mw"], colour) for kind, name, colour in _RENEWABLES),
        *_generators(view),
        ("Import", balance["import_mw"], COLOURS["grid"]),
        ("Battery discharge", balance["discharge_mw"], COLOURS["battery"]),
        ("Unserved", balance["unserved_mw"], ALARM),
        ("Curtailed", balance["curtailed_mw"], "#dde3e8"),
        ("Battery charge", -balance["charge_mw"], "#94cdb9"),
        ("Export", -balance["export_mw"], "#c5b6de"),
        ("Dump load", -balance["dump_mw"], "#9aa3ad"),
    ]
    return _areas(view, parts)


def _dispatch(view: RunView) -> Chart:
    series, y_label = [*_stack(view), _demand(view)], f"Power ({view.power_unit})"
    if view.steps == 1:
        powers = Series("Power", [floats(one.values)[0] for one in series])
        return Bars("Supply and demand", [one.name for one in series], [powers], y_label)
    note = "Supply above the demand line covers what is drawn below zero"
    note += ", and the network's losses." if view.has_network else "."
    return Lines("Supply and demand", view.edges, series, y_label, from_zero=True, note=note)


def _reactive(view: RunView) -> Chart | None:
    def total_mvar(*kinds: str) -> FloatArray:
        columns = (view.result.schedule[f"{key}.q_mvar"] for key in view.of_kind(*kinds)["element"])
        return sum((column.to_numpy() for column in columns), np.zeros(view.steps))

    parts = [
        *((name, total_mvar(kind.partition("_")[0]), colour) for kind, name, colour in _RENEWABLES),
        ("Generators", total_mvar("generator"), COLOURS["generator"]),
        ("Grid", total_mvar("grid"), COLOURS["grid"]),
        ("Batteries", -total_mvar("battery"), COLOURS["battery"]),
    ]
    if not view.has_network or not (areas := _areas(view, parts)):
        return None
    demand = Series("Demand", view.per_mw * total_mvar("load", "ev", "dump"), "step", INK)
    title, label = "Reactive power", f"Reactive power ({view.reactive_unit})"
    note = (
        "Injected is positive. The difference from the demand is what lines, transformers and "
        "shunts take or give, and what loads change with their voltage."
    )
    if view.steps == 1:
        powers = Series(title, [one.values[0] for one in (*areas, demand)])
        return Bars(title, [one.name for one in (*areas, demand)], [powers], label, note=note)
    return Lines(title, view.edges, [*areas, demand], label, from_zero=True, note=note)


def _availability(view: RunView) -> Lines | None:
    balance = view.result.balance
    parts = [(name, balance[f"{kind}_available_mw"], colour) for kind, name, colour in _RENEWABLES]
    if view.steps == 1 or not (areas := _areas(view, parts)):
        return None
    title, y_label = "Available renewable power and demand", f"Power ({view.power_unit})"
    return Lines(title, view.edges, [*areas, _demand(view)], y_label)


def _mean_day(view: RunView) -> Lines | None:
    slots = round(24 / view.step_h)
    if not view.is_long or slots < 4 or not np.isclose(slots * view.step_h, 24):
        return None
    starts = view.edges[:-1]
    slot = (3600 * starts.hour + 60 * starts.minute + starts.second).to_numpy() * slots // 86_400
    series = [
        replace(
            one, values=pd.Series(floats(one.values)).groupby(slot).mean().reindex(range(slots))
        )
        for one in (*_stack(view), _demand(view))
    ]
    hours, y_label = np.linspace(0, 24, slots + 1), f"Mean power ({view.power_unit})"
    return Lines("The mean day", hours, series, y_label, "Hour of the day", from_zero=True)


def _monthly_energy(view: RunView) -> Bars | None:
    if view.days < _FEWEST_DAYS_BY_MONTH:
        return None
    month, names = pd.factorize(view.edges[:-1].tz_localize(None).to_period("M"))
    series = [
        replace(one, values=view.step_h * np.bincount(month, np.nan_to_num(one.values)))
        for one in _stack(view)
    ]
    x_label = f"Energy ({view.energy_unit})"
    return Bars("Energy by month", list(names.strftime("%b %Y")), series, x_label, stacked=True)


def _power_duration(view: RunView) -> Lines | None:
    if not view.is_long:
        return None
    balance, demand = view.result.balance, _demand(view)
    available_mw = sum(balance[f"{kind}_available_mw"] for kind, _, _ in _RENEWABLES)
    parts = [
        ("Generators", balance["generator_mw"], COLOURS["generator"]),
        ("Net import", balance["import_mw"] - balance["export_mw"], COLOURS["grid"]),
        ("Net battery output", balance["discharge_mw"] - balance["charge_mw"], COLOURS["battery"]),
    ]
    series = [demand, *_areas(view, parts)]
    if np.any(available_mw):
        net = demand.values - view.per_mw * available_mw
        series.insert(1, Series("Demand less available renewables", net, colour=COLOURS["wind"]))
    return duration_curves(view, "Power duration curves", series, f"Power ({view.power_unit})")


def _soc(view: RunView) -> Lines | None:
    batteries = view.of_kind("battery")
    batteries = batteries[batteries["max_e_mwh"] > 0]
    if not len(batteries):
        return None
    at_ends = view.result.schedule[[f"{key}.soc_percent" for key in batteries["element"]]]
    soc = np.vstack([batteries["soc_initial_percent"], at_ends])
    if len(batteries) <= _MOST_BATTERIES:
        colour = COLOURS["battery"] if len(batteries) == 1 else ""
        series = [
            Series(view.label(key), values, colour=colour)
            for key, values in zip(batteries["element"], soc.T, strict=True)
        ]
    else:
        together = np.average(soc, axis=1, weights=batteries["max_e_mwh"])
        names = [view.label(key) for key in batteries["element"]]
        (most, fullest), (least, emptiest) = (
            extreme(pick, soc, names, range(len(names))) for pick in (np.fmax, np.fmin)
        )
        series = [
            Series("Fullest", most, dashed=True, owners=fullest),
            Series("Emptiest", least, dashed=True, owners=emptiest),
            Series(f"All {len(batteries)} batteries", together, colour=COLOURS["battery"]),
        ]
    limits = outer_limits(batteries["soc_min_percent"], batteries["soc_max_percent"], unit="%")
    y_label = "State of charge (%)"
    return Lines("State of charge", view.edges, series, y_label, limits=limits, from_zero=True)


def outer_limits(lows: pd.Series | None, highs: pd.Series, unit: str) -> list[Limit]:
    """The elements' common limits. Where they differ, those that no element may pass."""
    limits = []
    for values, word, pick in ((lows, "Lowest", np.min), (highs, "Highest", np.max)):
        if values is not None and np.isfinite(value := pick(values)):
            name = "Limit" if values.nunique() == 1 else f"{word} limit"
            limits.append(Limit(f"{name} {value:g} {unit}", value))
    return limits


def excess_band(
    values: FloatArray,
    names: Sequence[str],
    limits: FloatArray,
    tolerance: float,
    *,
    below: bool = False,
) -> list[Series]:
    """At each step, from the limit to the value of the element that is farthest beyond its own.

    ``values`` is (steps, elements). The list is empty if no element is ever beyond.
    """
    excess = np.nan_to_num(limits - values if below else values - limits, copy=False)
    worst, broken = excess.argmax(axis=1), excess.max(axis=1) > tolerance
    if not broken.any():
        return []
    ends = values[np.arange(len(values)), worst], limits[worst]
    lower, upper = np.where(broken, np.sort(ends, axis=0), np.nan)
    name = f"{'Below' if below else 'Above'} its own limit"
    used, at = np.unique(worst, return_inverse=True)
    owners = Owners([names[k] for k in used.tolist()], at)
    band = Series(name, upper, "band", ALARM, lower=lower)
    return [replace(band, lower_owners=owners) if below else replace(band, owners=owners)]
