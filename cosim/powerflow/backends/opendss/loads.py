"""Loads, and how OpenDSS wires any element that converts power."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Device, Nodes
from cosim.powerflow.backends.opendss.shapes import Shapes
from cosim.powerflow.phases.laws import Law, Part
from cosim.powerflow.phases.model import Terminal

IMPEDANCE = Part(power=0.0, impedance=1.0)
FIXED_REACTIVE_MODELS = (6, 7)
DEFAULT_KV, UNSET_KV = 12.47, 7.2 * np.sqrt(3)
"""A load that is given no voltage shows the first, and works with the second."""


class LoadSettings(NamedTuple):
    reactive_is_fixed: bool
    multiplier: float
    """What the shape's factors are multiplied by, besides the saved power."""


def terminals(
    nodes: Nodes, connection: str, phases: int, is_delta: bool, kv: float, law: Law
) -> tuple[Terminal, ...]:
    conductors = phases + (not is_delta or phases < 3)
    at = nodes.at(connection, phases, conductors)
    rated_kv = kv / np.sqrt(3) if phases in (2, 3) and not is_delta else kv
    rated_pu = float(rated_kv / nodes.bus_kv.get(connection.lower().partition(".")[0], rated_kv))
    return tuple(
        Terminal(
            at[k],
            at[(k + 1) % conductors if is_delta else -1],
            1 / phases,
            1 / phases,
            rated_pu,
            law,
        )
        for k in range(phases)
    )


def _outside(part: Part, least: float, most: float, lowest: float) -> Part:
    """Above the band it is an impedance. Below, its current runs straight to that at ``lowest``."""
    power = part.power + part.raised
    above = part.impedance + (
        power / most**2 + part.current / most if most > 0 else power + part.current
    )
    if least <= lowest:
        return part._replace(above=above)
    current = part.impedance * least + power / least + part.current
    slope = (current - (share := sum(part[:4])) * lowest) / (least - lowest)
    return part._replace(above=above, below=slope, below_over_m=lowest * (share - slope))


@lru_cache(maxsize=1024)
def law_of(
    model: int,
    least: float,
    most: float,
    lowest: float = 0.0,
    exponents: tuple[float, float] = (1.0, 2.0),
    zipv: tuple[float, ...] = (0.0,) * 7,
) -> Law:
    """By the number of OpenDSS's load model."""
    if model not in (1, 3, 4, 5, 6, 7, 8):
        return Law(IMPEDANCE, IMPEDANCE)
    power = _outside(Part(), least, most, lowest)
    parts = power, power
    if model in (3, 4):
        parts = power, power._replace(power=0.0, impedance=1.0)
    if model == 4:
        active, reactive = (power._replace(power=0.0, raised=1.0, exponent=x) for x in exponents)
        parts = active, reactive
    elif model == 5:
        parts = (_outside(Part(power=0.0, current=1.0), least, most, lowest),) * 2
    elif model in FIXED_REACTIVE_MODELS:
        parts = _outside(Part(), least, most, 0.0), Part() if model == 6 else IMPEDANCE
    elif model == 8:
        active, reactive = (
            _outside(Part(*zipv[k : k + 3][::-1]), least, most, lowest) for k in (0, 3)
        )
        parts = active, reactive
    return Law(*parts, max(least, lowest), most, lowest, zipv[6] * (model == 8))


def growth_factor(engine: Engine) -> float:
    solution = engine.ActiveCircuit.Solution
    return (1 + solution.pctGrowth / 100) ** (solution.Year - 1) if solution.Year else 1.0


def read_loads(engine: Engine, nodes: Nodes, shapes: Shapes) -> Iterator[Device]:
    circuit, growth = engine.ActiveCircuit, growth_factor(engine)
    circuit.SetActiveClass("load")
    multiplier, full_listing = circuit.Solution.LoadMult, 1
    given = None
    for number, listed in enumerate(json.loads(circuit.ActiveClass.ToJSON(full_listing))):
        own = {key.lower(): value for key, value in listed.items()}
        if own["kv"] == DEFAULT_KV and own["phases"] == 3:
            circuit.SetActiveClass("load")
            given = given or json.loads(circuit.ActiveClass.ToJSON())
            if {"kv", "phases", "conn", "like"}.isdisjoint(map(str.lower, given[number])):
                own["kv"] = UNSET_KV
        if own["model"] == 4 and own["cvrcurve"]:
            continue  # Its exponents change with time, so it is left to OpenDSS.
        yield _load(own, nodes, shapes, multiplier, growth)


def _load(
    own: Mapping[str, Any], nodes: Nodes, shapes: Shapes, multiplier: float, growth: float
) -> Device:
    model, status = own["model"], own["status"].lower()
    law = law_of(
        model,
        own["vminpu"],
        own["vmaxpu"],
        own["vlowpu"],
        (own["cvrwatts"], own["cvrvars"]),
        tuple(own["zipv"] or (0.0,) * 7),
    )
    factor, is_fixed = (
        growth * (multiplier if status == "variable" else 1.0),
        model in FIXED_REACTIVE_MODELS,
    )
    # In its yearly mode, OpenDSS multiplies the exempt loads too.
    in_time = multiplier if status == "exempt" and shapes.order[0] == "yearly" else 1.0
    return Device(
        f"load.{own['name'].lower()}",
        "load",
        own["bus1"].partition(".")[0].lower(),
        own["enabled"],
        terminals(
            nodes, own["bus1"], own["phases"], own["conn"].lower() == "delta", own["kv"], law
        ),
        {
            "p_mw": factor * own["kw"] / 1e3,
            "q_mvar": (1 if is_fixed else factor) * own["kvar"] / 1e3,
        },
        shape=None if status == "fixed" else shapes.of(own.get),
        settings=LoadSettings(is_fixed, in_time),
    )
