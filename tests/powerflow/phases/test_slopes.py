"""The adjoint against central differences, and the energy balance."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.random_opendss import random_feeder
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.phases import circuit
from cosim.powerflow.simulators import make_simulator
from cosim.powerflow.topology import Role
from tests.powerflow.phases.feeders import MICROGRID, hours, study_of


def at_profiles(study):
    system, simulator = study.system, make_simulator(study.system)
    return (
        system,
        simulator,
        Setpoints.of(system, Schedule.from_profiles(system), simulator.topology),
    )


def check_slopes(study, steps):
    system, simulator, setpoints = at_profiles(study)
    setpoints, random = setpoints[np.array(steps)], np.random.default_rng(0)
    # Away from the corners at whole steps of a bank, and with other positions in each step.
    stepped = [control.is_stepped for control in system.controls]
    middles = np.array([(c.low + c.high) / 2 for c in system.controls if c.is_stepped])
    setpoints.controls[:, stepped] = middles + random.uniform(0.05, 0.2, (len(steps), sum(stepped)))
    flow, gradients = simulator.linearise(setpoints)
    assert flow.converged.all()
    ways = [
        1e-6 * scale * random.normal(size=values.shape)
        for values, scale in (
            (setpoints.p_mw, 1e-2),
            (setpoints.q_mvar, 1e-2),
            (setpoints.controls, 1),
        )
    ]
    rows = np.arange(len(system.quantities))
    step, row = (x.ravel() for x in np.meshgrid(np.arange(len(steps)), rows, indexing="ij"))
    slopes = gradients.with_controls(step, row)
    for name, way, slope in zip(("p_mw", "q_mvar", "controls"), ways, slopes, strict=True):
        more, less = (
            simulator.run(
                replace(setpoints, **{name: getattr(setpoints, name) + side * way})
            ).quantities()
            for side in (100, -100)
        )
        expected, found = ((more - less) / 200).ravel(), (slope * way[step]).sum(axis=1)
        # A magnitude has no slope at zero, as that of an idle branch's current.
        smooth = np.abs(flow.quantities().ravel()) > 1e4 * np.abs(found) + 1e-4
        for kind in Kind:
            mine = smooth & (system.quantities.kind[row] == kind)
            largest = np.abs(expected[mine]).max(initial=0.0)
            assert found[mine] == pytest.approx(expected[mine], abs=2e-3 * largest + 1e-11), (
                name,
                kind,
            )


@pytest.mark.parametrize(("seed", "dense"), [(1, True), (2, False)])
def test_slopes_on_a_feeder_of_every_kind_of_element(tmp_path, monkeypatch, seed, dense):
    monkeypatch.setattr(circuit, "DENSE_MOST", 1200 * dense)
    battery = {"bus": "t2", "max_p_mw": 0.3, "max_e_mwh": 1, "separate_phases": True}
    grid = [{"select": 0, "vm_pu": "optimised"}]
    study = study_of(
        tmp_path, random_feeder(seed, 90), time=hours(24), storage=[battery], grid=grid
    )
    check_slopes(study, [10, 13])


@pytest.mark.parametrize("control", ["droop", "voltage"])
def test_slopes_with_units_that_hold_a_voltage(tmp_path, control):
    other = (
        {"grid_forming": True}
        if control == "droop"
        else {"control": "voltage", "vm_pu": "optimised"}
    )
    units = [
        {"bus": "a", "max_p_mw": 0.15, "grid_forming": True},
        {"bus": "c", "max_p_mw": 0.05, "p_mw": 0.02, **other},
    ]
    grid = [{"select": 0, "in_service": False}]
    check_slopes(study_of(tmp_path, MICROGRID, grid=grid, generator=units), [0])


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    return at_profiles(
        study_of(tmp_path_factory.mktemp("feeder"), random_feeder(4, 80), time=hours(24))
    )


@settings(max_examples=20, derandomize=True, deadline=None)
@given(factor=st.floats(-0.5, 1.5), seed=st.integers(0, 1000))
def test_what_the_assets_inject_is_what_the_elements_take(feeder, factor, seed):
    system, simulator, setpoints = feeder
    factors = factor * np.random.default_rng(seed).uniform(0, 1, setpoints.p_mw.shape)
    setpoints = replace(setpoints, p_mw=setpoints.p_mw * factors)
    flow, injected_mw = simulator.run(setpoints), setpoints.p_mw * system.signs
    injected_mw[:, system.on_curves] = flow.inverter_p_mw
    np.copyto(
        injected_mw[:, : len(system.sources)], flow.source_p_mw, where=setpoints.roles == Role.SLACK
    )
    assert injected_mw.sum(axis=1) == pytest.approx(flow.losses_mw + flow.other_mw, abs=1e-6)
