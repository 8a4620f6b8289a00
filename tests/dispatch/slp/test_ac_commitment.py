"""Commitment on a lossy feeder, against all of its on/off patterns."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import cosim
from tests.builders import feeder

LOAD_MW = (0.6, 2.2, 0.9, 1.3)
PRICE, VM_MIN_PU, R_PU, X_PU = 100.0, 0.95, 0.02, 0.01
UNITS = (
    {
        "bus": 1,
        "min_p_mw": 0.3,
        "max_p_mw": 1.0,
        "cost_per_mwh": 95,
        "cost_per_running_hour": 8,
        "start_cost": 3,
    },
    {
        "bus": 2,
        "min_p_mw": 0.4,
        "max_p_mw": 1.2,
        "cost_per_mwh": 108,
        "cost_per_running_hour": 2,
        "start_cost": 5,
    },
)


def load_flow(load_mw, near_mw, far_mw):
    """The slack's power and the far voltage, by a backward and forward sweep."""
    drawn, v = np.array([-near_mw, load_mw * (1 + 0.5j) - far_mw]), np.ones(2, complex)
    for _ in range(25):
        current = np.cumsum(np.conj(drawn / v)[::-1])[::-1]
        v = 1 - (R_PU + 1j * X_PU) * np.cumsum(current)
    return current[0].real, abs(v[1])


def least_hourly_cost(load_mw, on):
    """Searches the two outputs, one within the other."""
    (near_low, near_high), (far_low, far_high) = (
        (u["min_p_mw"] * runs, u["max_p_mw"] * runs) for u, runs in zip(UNITS, on, strict=True)
    )

    def cost(near_mw, far_mw):
        slack_mw, vm_pu = load_flow(load_mw, near_mw, far_mw)
        missed = max(VM_MIN_PU - vm_pu, 0) + max(-slack_mw, 0)
        burnt = UNITS[0]["cost_per_mwh"] * near_mw + UNITS[1]["cost_per_mwh"] * far_mw
        return PRICE * slack_mw + burnt + 1e6 * missed

    def least(function, low, high):
        if low == high:
            return function(low)
        found = minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-7})
        return min(found.fun, function(low), function(high))

    best = least(
        lambda far: least(lambda near: cost(near, far), near_low, near_high), far_low, far_high
    )
    return best + sum(u["cost_per_running_hour"] * runs for u, runs in zip(UNITS, on, strict=True))


def test_the_optimum_is_the_best_of_all_patterns():
    states = list(product((0, 1), repeat=2))
    hourly = [{on: least_hourly_cost(mw, on) for on in states} for mw in LOAD_MW]
    costs = {}
    for pattern in product(states, repeat=len(LOAD_MW)):
        runs = ["0" + "".join(str(on[k]) for on in pattern) for k in range(2)]
        if "010" not in runs[1]:  # the far unit's two hours of minimum up time
            starts = sum(
                u["start_cost"] * run.count("01") for u, run in zip(UNITS, runs, strict=True)
            )
            costs[pattern] = starts + sum(
                hour[on] for hour, on in zip(hourly, pattern, strict=True)
            )
    best = min(costs, key=costs.get)

    units = [unit | {"committable": True} for unit in UNITS]
    units[1]["min_up_h"] = 2
    study = cosim.build_study(
        feeder(),
        time={"steps": len(LOAD_MW)},
        generator=[{"select": "Genset", "cost_per_mwh": PRICE}, *units],
        load=[{"bus": 2, "p_mw": list(LOAD_MW), "q_mvar": [mw / 2 for mw in LOAD_MW]}],
        dispatch={"objective": "cost", "bound": "never"},
    )
    result = cosim.run(study)
    assert result.ok
    assert result.summary["cost"] == pytest.approx(costs[best], rel=1e-4)
    assert tuple(map(tuple, result.schedule[["gen.1.on", "gen.2.on"]].to_numpy())) == best
    # The network decides: only the voltage limit makes the dear, far unit run.
    assert result.summary["vm_min_pu"] == pytest.approx(VM_MIN_PU, abs=1e-4)
    assert any(on[1] for on in best)
