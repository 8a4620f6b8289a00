import pytest

import cosim
from tests.builders import single_bus
from tests.workflow.stepping.cases import BATTERY, tapped_net, village


def market(prices, load_mw=None, **battery):
    return single_bus(
        load_mw or [1] * len(prices),
        grid=[{"import_price_per_mwh": prices, "max_export_mw": 0}],
        storage=[BATTERY | {"soc_initial_percent": 0, "soc_final": "free"} | battery],
        dispatch={"objective": "cost"},
    )


def controlled(plant, model=None, **settings):
    controller = cosim.PredictiveController(model or plant, **settings)
    return cosim.simulate(plant, controller=controller)


def battery_mw(result):
    return pytest.approx(result.schedule["storage.0.p_mw"].tolist(), abs=1e-6)


def test_with_a_true_model_it_meets_the_optimum(paper_day):
    result = controlled(cosim.load_study("cigre-s1"), replan_h=8)
    assert result.ok and "made 3 plans" in " ".join(result.summary["notices"])
    for key in ("generator_energy_mwh", "unserved_mwh"):
        assert result.summary[key] == pytest.approx(paper_day.summary[key], abs=0.01)


def test_it_sees_no_further_than_its_horizon():
    study = market([10, 11, 90, 80])
    assert battery_mw(controlled(study)) == [1, 1, -1, -1]
    # Seeing two hours, it spends at 11 what it bought at 10, unless it sees 90 coming.
    assert battery_mw(controlled(study, horizon_h=2)) == [1, 0, -1, 0]


def test_it_plans_from_the_measured_soc():
    """The plant stores half of what the model expects. One plan alone would overdraw it."""
    model, plant = market([10, 90]), market([10, 90], charge_efficiency=0.5)
    assert battery_mw(result := controlled(plant, model)) == [1, -0.5]
    assert result.ok and not controlled(plant, model, replan_h=2).ok


def test_the_present_load_is_the_plants_and_not_the_forecast():
    result = controlled(market([10, 90], [2, 0.25]), market([10, 90]))
    assert battery_mw(result) == [1, -0.25]
    assert result.ok and result.summary["unserved_mwh"] == 0


def test_it_keeps_a_minimum_up_time_across_plans():
    unit = {"max_p_mw": 2, "min_p_mw": 0.2, "committable": True, "min_up_h": 3, "cost_per_mwh": 50}
    study = single_bus(
        [2, 1, 1, 1],
        grid=[{"max_import_mw": 1, "import_price_per_mwh": 10}],
        generator=[unit],
        dispatch={"objective": "cost"},
    )
    result = controlled(study, horizon_h=1)
    assert result.ok
    assert result.schedule["gen.0.p_mw"].tolist() == pytest.approx([1, 0.2, 0.2, 0])


def test_it_sets_optimised_taps():
    network = {"vm_min_pu": 1.0, "trafo": [{"select": 0, "control": "optimised"}]}
    study = cosim.build_study(tapped_net(), network=network, time={"steps": 2})
    result = controlled(study)
    assert result.ok and result.summary["unserved_mwh"] == 0 and not cosim.simulate(study).ok


def test_a_plant_that_is_not_cosim_with_shorter_steps():
    study = market([10, 90])
    controller, start = cosim.PredictiveController(study), study.system.time.index[0]
    asked = [
        controller.setpoints(
            start.replace(hour=hour, minute=minute), {"storage.0.soc_percent": soc}
        )
        for hour, minute, soc in ((0, 0, 0), (0, 30, 10), (1, 0, 20), (0, 0, -3))
    ]
    assert [one["storage.0.p_mw"] for one in asked] == pytest.approx([1, 1, -0.4, 1])
    with pytest.raises(cosim.InputError, match=r"storage\.0\.soc_percent"):
        controller.setpoints(start.replace(hour=1), {})
    with pytest.raises(cosim.InputError, match="Extend its"):
        controller.setpoints(start.replace(hour=2), {"storage.0.soc_percent": 0})


def test_a_final_soc_that_the_plant_has_put_out_of_reach():
    model = market([10, 10], soc_final=100.0)
    assert battery_mw(controlled(market([10, 10], charge_efficiency=0.5), model)) == [1, 1]


@pytest.mark.parametrize("settings", [{"horizon_h": 0}, {"replan_h": "1"}, {"replan_h": 48}])
def test_wrong_hours(settings):
    with pytest.raises(cosim.InputError, match=next(iter(settings))):
        cosim.PredictiveController(village(), **settings)
