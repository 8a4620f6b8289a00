"""The methods, scenarios and sizing on three phases."""

import pytest

import cosim
from cosim.errors import InputError
from tests.powerflow.phases.feeders import BASES, FIRM, STIFF, hours, resistor, study_of

FEEDER = (
    STIFF
    + resistor(ohm=0.001)
    + resistor("bc", "b", "c")
    + "new loadshape.s npts=4 interval=6 mult=(0.2 0.2 1 0.2)\n"
    + f"new load.house phases=1 bus1=c.2 kw=30 kvar=0 daily=s {FIRM}\n"
    + BASES
)
DAY = hours(4) | {"step_minutes": 360}
ISLAND = {
    "time": DAY,
    "grid": [{"select": 0, "in_service": False}],
    "generator": [
        {"name": "diesel", "bus": "a", "max_p_mw": 0.1, "grid_forming": True, "fuel_l_per_mwh": 250}
    ],
    "storage": [{"name": "battery", "bus": "c.2", "max_p_mw": 0.01, "max_e_mwh": 0.2}],
}
MOST_MW = 0.95 * 0.05 * 0.4**2 / 3 / 0.101
"""What phase 2 carries at 0.95 pu."""


@pytest.mark.parametrize(
    "dispatch", [{}, {"method": "slsqp"}, {"rolling": {"window_h": 18, "lookahead_h": 6}}]
)
def test_each_optimiser_lifts_the_weak_phase_at_the_peak(tmp_path, dispatch):
    result = cosim.run(study_of(tmp_path, FEEDER, dispatch=dispatch, **ISLAND))
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    assert -result.schedule["storage.0.p_mw"].iloc[2] > 0.03 - MOST_MW - 1e-4


def test_a_rule_is_judged_on_each_phase(tmp_path):
    empty = [ISLAND["storage"][0] | {"soc_initial_percent": 0}]
    settings = ISLAND | {"storage": empty, "dispatch": {"method": "load_following"}}
    assert cosim.run(study_of(tmp_path, FEEDER, **settings)).violations["name"].tolist() == ["c.2"]


def sizing(folder, buses):
    battery = {"name": "battery", "bus": "b.2", "max_p_mw": 0.01, "max_e_mwh": 0.2}
    component = {
        "battery": {"max_mwh": 1, "capital_per_kwh": 500, "life_years": 15, "buses": buses}
    }
    settings = ISLAND | {"storage": [battery], "component": component}
    return study_of(folder, FEEDER, economics={"years": 15, "discount_percent": 5}, **settings)


def test_sizing_puts_a_battery_where_its_phase_needs_it(tmp_path):
    found = cosim.size(sizing(tmp_path, ["c"]))
    assert found.summary["buses"] == {"storage.0": 2}
    # It has 20 hours of storage, and gives what the phase cannot carry.
    assert found.summary["sizes"]["battery.size_mwh"] == pytest.approx(
        20 * (0.03 - MOST_MW), rel=1e-3
    )
    again = cosim.build_study(**found.run.inputs.settings).system.batteries[0]
    assert (again.bus, again.phases) == (2, (2,))
    assert found.ok
    with pytest.raises(InputError, match="keeps its phases"):
        cosim.size(sizing(tmp_path, ["c.1"]))
