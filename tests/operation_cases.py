"""Tiny studies whose optimum can be worked out by hand, on one bus or over a lossless line."""

import copy
from functools import cache
from importlib import import_module
from unittest import mock

import numpy as np
import pytest

import cosim
from cosim.io.files import Files
from cosim.io.networks.empty import empty_net
from cosim.powerflow.flow import Setpoints, settled
from cosim.study.loading import assemble
from cosim.verification.replay import Agreement, Replay
from tests.builders import single_bus

SECTIONS = ("generator", "grid", "storage", "renewable", "load", "ev", "dump")


def near(expected):
    return pytest.approx(expected, abs=2e-4, rel=1e-6)


def series(result, key, field="p_mw"):
    return result.schedule[f"{key}.{field}"].tolist()


def genset(max_p_mw=10.0, **keys):
    return {"max_p_mw": max_p_mw, **keys}


def battery(max_e_mwh=10.0, max_p_mw=10.0, **keys):
    """Lossless, empty and free to end anywhere, unless told otherwise."""
    usual = {"soc_initial_percent": 0, "soc_final": "free"}
    return {"max_e_mwh": max_e_mwh, "max_p_mw": max_p_mw, **usual, **keys}


def cars(hour, energy_mwh, max_p_mw, **keys):
    """One car a day, which leaves as soon as it could be full."""
    return {
        "points": 1,
        "weekday_cars": 1,
        "weekend_cars": 1,
        "arrival_hour": hour,
        "arrival_soc_percent": 0,
        "soc_min_percent": 0,
        "capacity_mwh": energy_mwh,
        "max_p_mw": max_p_mw,
        "max_extra_stay_h": 0,
        **keys,
    }


@cache
def two_buses(r_ohm=0.0, x_ohm=0.01):
    import pandapower as pp

    net = empty_net()
    pp.create_buses(net, 2, 10.0)
    pp.create_line_from_parameters(net, 0, 1, 1.0, r_ohm, x_ohm, 0.0, 10.0)
    return net


def study_on(place, load_mw, sun_mw=None, step_minutes=60, **sections):
    """On the "network", sources stand at one end of the line and all else at the other. The
    first battery forms the grid; if there is none, one without energy does."""
    sections = copy.deepcopy(sections)
    sections["dispatch"] = {"bound": "never", "mip_gap": 1e-7, **sections.get("dispatch", {})}
    if place == "bus":
        return single_bus(load_mw, sun_mw, step_minutes, **sections)
    settings = single_bus(load_mw, sun_mw, step_minutes, **sections).inputs.settings
    if not any(unit.get("grid_forming") for unit in settings.get("generator", [])):
        settings.setdefault("storage", [battery(0, 0)])[0]["grid_forming"] = True
    for section in SECTIONS:
        for entry in settings.get(section, []):
            entry["bus"] = int(section not in ("generator", "grid", "storage"))
    return assemble(settings, Files(None), "", two_buses())


def _batched_replay(system, schedule, simulator, *_):
    setpoints = Setpoints.of(system, schedule, simulator.topology)
    flow = simulator.run(setpoints)
    schedule = settled(system, simulator.topology, schedule, setpoints.roles, flow)
    return Replay(schedule, flow, Agreement(0, 0.0, 0.0, 0.0))


def run_on(place, *arguments, ok=True, **sections):
    """The AC check is the batched load flow's alone: pandapower's would take most of the time."""
    with mock.patch.object(import_module("cosim.workflow.run"), "replay", _batched_replay):
        result = cosim.run(study_on(place, *arguments, **sections))
    assert result.ok == ok, result.violations
    return result


def broken(result):
    return sorted(set(result.violations["quantity"]))


def total(result, key):
    return float(np.sum(series(result, key)))
