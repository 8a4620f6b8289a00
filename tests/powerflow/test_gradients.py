"""Adjoint gradients against central differences of the load flow itself."""

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose

from cosim.powerflow.solvers import fixed_point, impedance
from cosim.powerflow.solvers.newton import Newton
from tests.powerflow.nets import NETS, as_it_stands, study_of

DELTA_MW = 1e-4


def varied_study(net, **sections):
    """Three unlike steps, with a battery and a generator that follow setpoints."""
    return study_of(
        net,
        3,
        load=[{"select": 0, "p_mw": [0.2, 1.5, 3.0]}],
        generator=[{"bus": 1, "control": "power", "max_p_mw": 1.0, "p_mw": 0.3, "q_mvar": 0.1}],
        storage=[
            {
                "bus": 2,
                "max_e_mwh": 4.0,
                "max_p_mw": 2.0,
                "p_mw": [0.4, -0.3, 0.0],
                **sections.pop("battery", {}),
            }
        ],
        **sections,
    )


def central_differences(simulator, setpoints):
    """(P or Q, steps, quantities, assets)"""
    slopes = []
    for name in ("p_mw", "q_mvar"):
        for asset in range(setpoints.p_mw.shape[1]):
            sides = []
            for sign in (1, -1):
                moved = setpoints[np.arange(len(setpoints))]
                getattr(moved, name)[:, asset] += sign * DELTA_MW
                sides.append(simulator.run(moved).quantities())
            slopes.append((sides[0] - sides[1]) / (2 * DELTA_MW))
    return np.moveaxis(np.reshape(slopes, (2, -1, *slopes[0].shape)), 1, -1)


def assert_matches_differences(simulator, setpoints):
    flow, gradients = simulator.linearise(setpoints)
    expected = central_differences(simulator, setpoints)
    # In no particular order, as the optimiser asks for them.
    asked = np.random.default_rng(0).permutation(np.argwhere(np.isfinite(flow.quantities())))
    step, quantity = asked.T
    assert np.abs(expected[:, step, quantity]).max() > 0.5
    assert_allclose(gradients(step, quantity), expected[:, step, quantity], rtol=1e-4, atol=2e-6)


@pytest.fixture
def newton_calls(monkeypatch):
    calls, adjoint = [], Newton.adjoint
    monkeypatch.setattr(Newton, "adjoint", lambda *given: calls.append(1) or adjoint(*given))
    return calls


FIXED_POINT = [
    "vector_group", "parallel_branches", "three_windings", "bus_switches", "out_of_service",
    "wards_motors_and_shunts", "impedance", "islands", "phase_shifter", "two_slacks",
]  # fmt: skip


@pytest.mark.parametrize("name", FIXED_POINT)
def test_on_the_fixed_point(name, newton_calls):
    assert_matches_differences(*as_it_stands(varied_study(NETS[name]())))
    assert not newton_calls


def test_on_the_sparse_fixed_point(monkeypatch, newton_calls):
    monkeypatch.setattr(impedance, "DENSE_NODES", 0)
    assert_matches_differences(*as_it_stands(varied_study(NETS["phase_shifter"]())))
    assert not newton_calls


@pytest.mark.parametrize("name", ["extended_ward", "three_windings", "islands", "phase_shifter"])
def test_on_newton_with_units_that_share_a_voltage(name, newton_calls):
    net = NETS[name]()
    for span_mvar in (1.0, 3.0):
        pp.create_gen(net, 2, 0.2, 1.01, max_p_mw=1, min_q_mvar=-span_mvar, max_q_mvar=span_mvar)
    assert_matches_differences(*as_it_stands(varied_study(net)))
    assert newton_calls


def test_on_newton_where_the_fixed_point_stalls(monkeypatch, newton_calls):
    monkeypatch.setattr(fixed_point, "MAX_SWEEPS", 1)
    assert_matches_differences(*as_it_stands(varied_study(NETS["vector_group"]())))
    assert newton_calls


def test_when_the_slack_changes_between_steps():
    outage = [{"select": 0, "outages": [{"start": 1, "end": 2}]}]
    study = varied_study(NETS["plain"](), grid=outage, battery={"grid_forming": True})
    assert_matches_differences(*as_it_stands(study))
