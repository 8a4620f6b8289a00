"""The default method against a MILP that is written apart from cosim, on random days."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import cosim

STEPS, STEP_H, YEARS, ETA = 8, 3, 10, 0.9
HOURS = YEARS * 8760 / STEPS
"""That one step stands for."""


def least_cost(load_mw, sun_pu, price):
    """With a price, a site has a grid tie and a demand charge. Without, it has a genset."""
    columns, rows = [], []

    def new(high, cost=0.0, whole=False):
        columns.append((high, cost, whole))
        return len(columns) - 1

    def row(*terms, low=-np.inf, high=0.0):
        rows.append((terms, low, high))

    mwh, pv_mw, peak_mw = new(3, 300e3), new(2, 1500e3), new(1, 12 * YEARS * 3000)
    size = new(2, 600e3 * 0.25)
    stored, was_running = (mwh, 0.5), []
    for t in range(STEPS):
        charge, discharge, energy, pv, charging = new(9), new(9), new(9), new(9), new(1, 0, True)
        for variable, factor in ((charge, 0.5), (discharge, 0.5), (energy, 1)):
            row((variable, 1), (mwh, -factor))
        row((charge, 1), (charging, -2))
        row((discharge, 1), (charging, 2), high=2)
        row((pv, 1), (pv_mw, -sun_pu[t]))
        row((energy, -1), stored, (charge, STEP_H * ETA), (discharge, -STEP_H / ETA), low=0)
        stored, on = (energy, 1), new(1, 0, True)
        if price is None:
            given, taken = new(1, 250 * HOURS), new(0.3)
            running, started = new(2, 10 * HOURS), new(2, 5 * HOURS / STEP_H)
            row((running, 1), (on, -2))
            row((running, 1), (size, -1))
            row((size, 1), (running, -1), (on, 2), high=2)
            row((given, 1), (running, -0.25))
            row((given, -1), (running, 0.1))
            row((running, 1), (started, -1), *was_running)
            was_running = [(running, -1)]
        else:
            given, taken = new(0.6, price[t] * HOURS), new(0.4, -30 * HOURS)
            row((given, 1), (on, -0.6))
            row((taken, 1), (on, 0.4), high=0.4)
            row((given, 1), (peak_mw, -1))
        supply = (given, 1), (taken, -1), (pv, 1), (discharge, 1), (charge, -1)
        row(*supply, low=load_mw[t], high=load_mw[t])
    row(stored, (mwh, -0.5), low=0)

    matrix = np.zeros((len(rows), len(columns)))
    for k, (terms, _, _) in enumerate(rows):
        for column, factor in terms:
            matrix[k, column] += factor
    high, cost, whole = np.array(columns, dtype=float).T
    limits = LinearConstraint(matrix, *np.array([ends for _, *ends in rows]).T)
    return milp(cost, constraints=limits, bounds=Bounds(0, high), integrality=whole).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tied", [False, True])
def test_the_design_is_within_its_gap_of_the_optimum(seed, tied):
    random = np.random.default_rng(seed)
    load_mw = random.uniform(0.02, 0.2, STEPS)
    sun_pu = np.array([0, 0, 0.3, 1, 1, 0.4, 0, 0]) * random.uniform(0.1, 0.6)
    price = random.normal(60, 120, STEPS) - 300 * sun_pu if tied else None
    parts = {
        "B": {"max_mwh": 3, "capital_per_kwh": 300},
        "PV": {"max_mw": 2, "capital_per_kw": 1500},
    }
    if tied:
        prices = {"import_price_per_mwh": price.tolist(), "export_price_per_mwh": 30}
        limits = {"max_import_mw": 0.6, "max_export_mw": 0.4, "demand_charge_per_mw": 3000}
        source = {"grid": [prices | limits]}
    else:
        fuel = {"fuel_l_per_mwh": 250, "fuel_idle_l_per_h": 10, "fuel_price_per_l": 1}
        unit = {
            "name": "G",
            "max_p_mw": 0.25,
            "min_p_mw": 0.1,
            "committable": True,
            "start_cost": 5,
        }
        source = {"generator": [unit | fuel], "dump": [{"max_p_mw": 0.3}]}
        parts["G"] = {"max_mw": 0.5, "capital_per_kw": 600}
    losses = {"charge_efficiency": ETA, "discharge_efficiency": ETA}
    study = cosim.build_study(
        time={"steps": STEPS, "step_minutes": 60 * STEP_H},
        load=[{"p_mw": load_mw.tolist()}],
        renewable=[{"name": "PV", "rated_mw": 1, "available_mw": sun_pu.tolist()}],
        storage=[{"name": "B", "max_e_mwh": 1, "max_p_mw": 0.5, **losses}],
        economics={"years": YEARS, "discount_percent": 0},
        component=parts,
        **source,
    )
    summary, best = cosim.size(study).summary, least_cost(load_mw, sun_pu, price)
    assert summary["holds"]
    assert -2e-4 < (summary["npc"] - best) / abs(best) < (summary["gap"] or 0) + 2e-4 < 0.006
