import numpy as np
import pytest

import cosim
from tests.operation_cases import battery, genset, near, series, two_buses


def solved(q_limit_mvar, reactive=True, **sections):
    """A load of 4 MW and 3 Mvar, whose slack can give only so much reactive power."""
    slack = genset(bus=0, grid_forming=True, min_q_mvar=-q_limit_mvar, max_q_mvar=q_limit_mvar)
    sections["generator"] = [slack, *sections.get("generator", [])]
    result = cosim.run(
        cosim.build_study(
            two_buses(x_ohm=1e-4),
            time={"steps": 1},
            load=[{"bus": 1, "p_mw": 4.0, "power_factor": 0.8}],
            dispatch={"reactive": reactive, "bound": "never"},
            **sections,
        )
    )
    assert result.ok, result.violations
    return result


def test_without_reactive_dispatch_load_is_shed_at_its_power_factor():
    result = solved(1.5, False, renewable=[{"bus": 1, "available_mw": 1.0, "sn_mva": 5}])
    assert series(result, "load.0") + series(result, "load.0", "q_mvar") == near([2, 1.5])
    assert "reactive limit" in result.shedding["cause"].iloc[0]


def test_an_inverter_gives_up_active_power_within_its_circle():
    result = solved(0, renewable=[{"bus": 1, "available_mw": 5.0, "sn_mva": 3.75}])
    (p_mw,), (q_mvar,) = series(result, "sgen.0"), series(result, "sgen.0", "q_mvar")
    assert q_mvar == near(3)
    assert 0.995 * 3.75 <= np.hypot(p_mw, q_mvar) <= 3.75 + 1e-6


def test_a_power_factor_ties_reactive_to_active_power():
    result = solved(0, renewable=[{"bus": 1, "available_mw": 2.0, "min_power_factor": 0.8}])
    assert series(result, "load.0") == near([2])


def test_an_idle_battery_gives_reactive_power():
    result = solved(0, storage=[battery(bus=1, sn_mva=3.1)])
    assert series(result, "storage.0", "q_mvar") == near([-3])


def test_a_generator_starts_for_its_reactive_power():
    unit = genset(bus=1, committable=True, min_q_mvar=0, max_q_mvar=1.5)
    assert series(solved(0, generator=[unit]), "load.0") == near([2])


def test_a_grid_forming_battery_keeps_within_its_apparent_power():
    study = cosim.build_study(
        two_buses(x_ohm=1e-4),
        time={"steps": 1},
        load=[{"bus": 1, "p_mw": 4.0, "power_factor": 0.8}],
        storage=[battery(bus=0, soc_initial_percent=100, grid_forming=True, sn_mva=2.5)],
        dispatch={"bound": "never"},
    )
    result = cosim.run(study)
    assert result.ok
    assert 0.995 * 2 <= series(result, "load.0")[0] <= 2


def test_a_firm_plant_above_its_rating_is_a_violation_and_no_crash():
    plant = {"bus": 1, "available_mw": 2.0, "sn_mva": 1, "curtailable": False}
    study = cosim.build_study(
        two_buses(), time={"steps": 1}, grid=[{"bus": 0}], renewable=[plant],
        dispatch={"reactive": True, "bound": "never"},
    )  # fmt: skip
    assert cosim.run(study).violations["quantity"].tolist() == ["apparent power"]


@pytest.mark.parametrize(("reactive", "unserved_mwh"), [(False, 0.105996), (True, 0)])
def test_rated_inverters_remove_the_shedding_in_cigre_voltage(shared, reactive, unserved_mwh):
    overrides = {
        "renewable": [{"select": "*", "sn_mva": 1.2}],
        "dispatch.reactive": reactive,
        "dispatch.bound": "never",
    }
    result = cosim.run(cosim.load_study(shared / "cases/cigre-voltage/study.toml", overrides))
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(unserved_mwh, rel=0.01, abs=1e-6)
