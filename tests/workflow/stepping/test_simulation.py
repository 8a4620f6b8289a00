import numpy as np
import pandas as pd
import pytest

import cosim
from tests.builders import single_bus

BATTERY = {"max_e_mwh": 2.0, "max_charge_mw": 1.0, "max_discharge_mw": 1.0}


def stepped(study, schedule):
    """The measurements of each step as a table, and the result."""
    simulation = cosim.Simulation(study)
    rows = [dict(simulation.step(row)) for _, row in schedule.iterrows()]
    assert simulation.done
    return pd.DataFrame(rows, schedule.index), simulation.result()


def assert_as_simulated(study, schedule):
    measured, result = stepped(study, schedule)
    expected = cosim.simulate(study, schedule)
    for name in ("schedule", "balance", "vm_pu", "loading_percent", "violations", "controls"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name))
    tables = pd.concat(
        [
            expected.schedule,
            expected.vm_pu.add_suffix(".vm_pu"),
            expected.loading_percent.add_suffix(".loading_percent"),
            expected.balance[["losses_mw"]],
        ],
        axis=1,
    )
    absent = tables.columns.difference(measured.columns)
    assert not tables[absent].fillna(0).to_numpy().any()
    for key in tables.columns.difference(absent):
        np.testing.assert_allclose(measured[key], tables[key], atol=2e-5, err_msg=key)
    return result


def test_the_optimum_stepped_is_the_optimum_simulated(paper_day):
    schedule = paper_day.schedule.drop(columns="storage.0.soc_percent")
    result = assert_as_simulated(cosim.load_study("cigre-s1"), schedule)
    assert result.ok and result.summary["method"] == "controller"


def test_a_battery_by_hand():
    storage = BATTERY | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    study = single_bus([1, 1, 1], generator=[{"max_p_mw": 2}], storage=[storage])
    simulation = cosim.Simulation(study)
    assert simulation.measured["storage.0.soc_percent"] == 50
    measured = [
        simulation.step(x) for x in ({"storage.0.p_mw": 1}, {"storage.0.p_mw": -0.25}, None)
    ]
    assert [x["storage.0.soc_percent"] for x in measured] == pytest.approx([90, 65, 65])
    assert [x["gen.0.p_mw"] for x in measured] == [2, 0.75, 1]
