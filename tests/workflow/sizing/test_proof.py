import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.workflow.sizing.output import write_sizing
from tests.builders import feeder
from tests.sizing_cases import BATTERY, DIESEL, ONE_YEAR, energy, power, sizes, weak_feeder


def sent_mw(received_mw):
    """What enters the line of ``weak_feeder``, from v (1 - v) = 0.05 p."""
    return received_mw / (0.5 + np.sqrt(0.25 - 0.05 * received_mw))


@pytest.fixture(scope="module")
def moved():
    return cosim.size(weak_feeder({"buses": ["B1"]}, load_mw=(0.2, 1.5)))


def test_the_copper_plates_design_fails_and_what_it_missed_is_told(moved):
    first = moved.stages.set_index("stage").loc["AC network"]
    assert (first["battery.size_mwh"], first["holds"]) == (0, False)
    assert "B1 (bus.1) at the lower voltage limit" in first["faults"]
    missed, burnt_mwh = moved.summary["copper_plate_missed"], sent_mw(0.2) + 1
    assert missed["unserved_mwh"] / 4380 == approx(0.55, rel=1e-3)
    assert missed["losses_mwh"] / 4380 == approx(burnt_mwh - 1.15, rel=1e-3)
    assert missed["fuel_l"] / 4380 == approx(300 * (burnt_mwh - 1.7), rel=1e-3)
    assert missed["lcoe_per_kwh"] == approx(0.3 * burnt_mwh / 1.15 - 0.3, rel=1e-3)


def test_the_battery_moves_behind_the_line_and_covers_what_the_line_cannot(moved):
    assert moved.summary["holds"] and moved.summary["buses"] == {"storage.0": 1}
    assert sizes(moved)["battery"] == approx(0.55, rel=0.02)
    assert moved.run.vm_pu.to_numpy().min() >= 0.95 - 1e-5
    assert moved.summary["fuel_l"] / 4380 == approx(300 * (sent_mw(0.75) + 1), rel=1e-3)


def test_the_written_design_runs_again_as_an_ordinary_study(moved, tmp_path):
    write_sizing(moved, tmp_path / "out")
    again = cosim.run(cosim.load_study(tmp_path / "out" / "run" / "study.toml"))
    assert again.summary["unserved_mwh"] == approx(0, abs=1e-6)
    assert again.summary["fuel_l"] == approx(moved.run.summary["fuel_l"])


def test_without_a_bus_behind_the_line_the_reason_is_given():
    summary = cosim.size(weak_feeder()).summary
    assert not summary["holds"]
    (why,) = (note for note in summary["notices"] if "No design that holds" in note)
    assert "lower voltage limit" in why and "offer buses nearer to the load" in why


def test_a_genset_grows_by_the_losses():
    result = cosim.size(
        weak_feeder(load_mw=(0.4, 0.8), storage=[], component={"Genset": power(100, min_mw=0.1)})
    )
    assert result.stages["Genset.size_mw"][0] == approx(0.8)
    assert sent_mw(0.8) - 1e-5 <= sizes(result)["Genset"] <= 1.01 * sent_mw(0.8)
    assert result.summary["holds"]


def test_a_design_that_holds_is_left_alone():
    result = cosim.size(weak_feeder(load_mw=(0.4, 0.8)))
    assert (result.summary["holds"], result.summary["resized"]) == (True, 0)


def test_a_limit_on_fuel_is_kept_with_the_losses_in():
    """The plate needs 0.3 MW of PV to burn 0.5 MWh; the line's losses need more."""
    study = weak_feeder(
        load_mw=(0.8, 0.8),
        storage=[],
        renewable=[{"name": "pv", "bus": 0, "rated_mw": 1, "available_mw": [1, 1]}],
        component={"pv": power(1000)},
        sizing={"max_fuel_l": 0.5 * 300 * 8760},
    )
    result = cosim.size(study)
    assert result.stages["holds"].tolist()[:3] == [None, False, True]
    assert sizes(result)["pv"] == approx(sent_mw(0.8) - 0.5, rel=0.01)


def test_a_design_from_a_search_is_corrected_too():
    study = weak_feeder(
        {"buses": [1], "max_mwh": 1, "step_mwh": 0.2}, (0.2, 1.5), sizing={"method": "exhaustive"}
    )
    result = cosim.size(study, jobs=1)
    assert result.summary["search"]["chosen"] == {"battery.size_mwh": 0}
    assert result.summary["holds"] and sizes(result) == {"battery": 0.6}


def test_an_overloaded_line_is_relieved_by_whole_units():
    """0.05 kA at 10 kV carries 0.866 MW, so 0.634 MW must stand behind it: three units."""
    local = DIESEL | {"name": "local", "bus": 1, "fuel_l_per_mwh": 400}
    study = cosim.build_study(
        feeder(2, r_ohm=0.01, x_ohm=0.01, max_i_ka=0.05),
        time={"steps": 2},
        load=[{"bus": 1, "p_mw": [0.5, 1.5]}],
        generator=[{"select": "Genset", "fuel_l_per_mwh": 300, "fuel_price_per_l": 1}, local],
        economics=ONE_YEAR,
        component={"local": power(100, step_mw=0.25)},
    )
    result = cosim.size(study)
    assert result.summary["holds"] and sizes(result) == {"local": 0.75}


@pytest.mark.parametrize(("charging", "price"), [("uncontrolled", 400), ("scheduled", 100)])
def test_the_cascade_sizes_for_uncontrolled_cars_and_then_schedules_them(charging, price):
    """One car a day takes 10 kWh, in the dear hour of its arrival or in a cheap one after it."""
    cars = dict.fromkeys(("weekday_cars", "weekend_cars", "holiday_cars"), 1) | {
        "max_p_mw": 0.01,
        "capacity_mwh": 0.02,
        "arrival_hour": 8,
        "arrival_soc_percent": 50,
        "max_extra_stay_h": 12,
        "charging": charging,
    }
    study = cosim.build_study(
        time={"steps": 48},
        ev=[cars],
        grid=[
            {"name": "grid", "max_import_mw": 1, "max_export_mw": 0}
            | {"import_price_per_mwh": [400] * 9 + [100] * 15}
        ],
        storage=[BATTERY],
        economics=ONE_YEAR,
        component={"grid": power(0.024, 24), "battery": energy(1e4, 24)},
        sizing={"cascade": True},
    )
    result = cosim.size(study)
    stages = result.stages.set_index("stage")["lcoe_per_kwh"]
    assert sizes(result) == approx({"grid": 0.01, "battery": 0})
    assert stages[["copper plate", "day by day"]].tolist() == approx([0.4, price / 1e3], rel=1e-3)


def test_the_bundled_feeder_fails_on_a_winter_day_and_is_corrected():
    result = cosim.size(cosim.load_study("feeder-sizing", {"time.steps": 24}))
    stages = result.stages.set_index("stage")
    assert "Far village" in stages.at["AC network", "faults"]
    assert result.summary["holds"] and result.summary["unserved_mwh"] < 1e-3
    assert result.design["bus"].iloc[-1].startswith("Far village")
