"""Islands and voltage-holding units on three phases."""

import pytest

import cosim
from tests.powerflow.phases.feeders import MICROGRID, hours, study_of

WIDE = {"vm_min_pu": 0.9, "vm_max_pu": 1.1}
NO_GRID = [{"select": 0, "in_service": False}]


def gensets(**both):
    return [
        {"bus": "a", "max_p_mw": 0.15, "grid_forming": True, "fuel_l_per_mwh": 250, **both},
        {"bus": "c", "max_p_mw": 0.05, "grid_forming": True, "fuel_l_per_mwh": 200, **both},
    ]


def test_units_in_droop_share_by_their_ratings(tmp_path):
    result = cosim.simulate(study_of(tmp_path, MICROGRID, WIDE, grid=NO_GRID, generator=gensets()))
    row = result.schedule.iloc[0]
    assert result.ok
    assert result.summary["referee"]["differing_steps"] == 0
    assert row["gen.0.p_mw"] == pytest.approx(3 * row["gen.1.p_mw"], rel=1e-5)
    assert row["gen.0.q_mvar"] == pytest.approx(3 * row["gen.1.q_mvar"], rel=1e-5)
    assert row["gen.0.p_mw"] + row["gen.1.p_mw"] == pytest.approx(
        0.09 + result.summary["losses_mwh"]
    )
    assert result.phase_vm_pu[["a.1", "a.2", "a.3"]].iloc[0].tolist() == pytest.approx([1, 1, 1])


def test_an_outage_hands_the_feeder_to_the_cheapest_units(tmp_path):
    grid = [{"select": 0, "outages": [{"start": 1, "end": 2}], "import_price_per_mwh": 10}]
    units = gensets(committable=True, fuel_price_per_l=1, fuel_idle_l_per_h=1)
    study = study_of(
        tmp_path,
        MICROGRID,
        WIDE,
        time=hours(3),
        grid=grid,
        generator=units,
        dispatch={"objective": "cost"},
    )
    result = cosim.run(study)
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(0, abs=1e-7)
    assert result.schedule["gen.0.on"].tolist() == [0, 1, 0]
    assert result.schedule["gen.1.p_mw"].tolist() == pytest.approx([0, 0.05, 0], abs=1e-6)


@pytest.mark.parametrize("most_mvar", [0.5, 0.02])
def test_a_generator_holds_the_mean_of_its_phases_until_its_limit(tmp_path, most_mvar):
    unit = {"bus": "c", "control": "voltage", "vm_pu": 0.99, "p_mw": 0.02, "max_p_mw": 0.1}
    unit |= {"min_q_mvar": -most_mvar, "max_q_mvar": most_mvar}
    network = WIDE | {"enforce_q_limits": True}
    result = cosim.simulate(study_of(tmp_path, MICROGRID, network, generator=[unit]))
    mean_pu = result.phase_vm_pu[["c.1", "c.2", "c.3"]].iloc[0].mean()
    assert result.ok
    if most_mvar > 0.1:
        assert mean_pu == pytest.approx(0.99, abs=1e-7)
    else:
        assert result.schedule["gen.0.q_mvar"].iloc[0] == pytest.approx(most_mvar)
        assert mean_pu < 0.98
