"""Asset and dispatch keys: how they are read, which are refused, and which earn a notice."""

from datetime import date, datetime

import pytest

import cosim
from tests.builders import feeder
from tests.operation_cases import battery, genset, study_on


def read(place="bus", **sections):
    return study_on(place, [1] * 4, **{"generator": [genset()], **sections})


def outage(start, end):
    return {"grid": [{"outages": [{"start": start, "end": end}]}]}


@pytest.mark.parametrize(
    ("start", "end", "available"),
    [
        (1, 2, [1, 0, 1, 1]),
        (1.5, 2.25, [1, 0, 0, 1]),
        ("2023-01-01 02:00", datetime(2023, 1, 1, 3), [1, 1, 0, 1]),
        (date(2022, 12, 31), 1, [0, 1, 1, 1]),
    ],
)
def test_an_outage_takes_every_step_that_it_touches(start, end, available):
    assert read(**outage(start, end)).system.grids[0].available.tolist() == available


COST = {"dispatch": {"objective": "cost"}}
SELLS = {"import_price_per_mwh": 90, "export_price_per_mwh": 80}


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (outage("1", "2"), "hours from the start"),
        (outage(3, 1), "Give a later end"),
        (outage(7, 9), "covers no step"),
        ({"reserve": {"duration_h": 1}}, "Give load_percent"),
        ({"forecast": {"seed": 1}}, "how the forecast errs"),
        ({"forecast": {"wind_error_percent": 5}}, "no plant to act on"),
        ({"generator": [genset(min_up_h=2)]}, "Set committable = true"),
        ({"generator": [{"committable": True}]}, "needs a rating"),
        ({"generator": [genset(committable=True, initial_p_mw=1)]}, "Set initially_on = true"),
        ({"generator": [genset(initial_p_mw=11)]}, "initial_p_mw is above max_p_mw"),
        ({"generator": [genset(fuel_price_per_l=1)]}, "needs a fuel curve"),
        ({"generator": [genset(fuel_idle_l_per_h=1)]}, "half of a fuel curve"),
        ({"generator": [genset(fuel_l_per_mwh=1, min_p_mw=-1)]}, "cannot absorb power"),
        ({"generator": [genset(fuel_l_per_mwh=1), genset()]}, "gen.1 has no fuel curve"),
        ({"generator": [genset(min_p_mw=1, min_load_percent=1)]}, "not both"),
        ({"storage": [battery(care={"deep_soc_percent": 30})]}, "Add max_deep_steps"),
        ({"storage": [battery(care={"deep_soc_percent": 95, "max_deep_steps": 1})]}, "is above"),
        ({"storage": [battery(soc_min_percent=20)]}, "is above soc_initial_percent"),
        ({"storage": [battery(soc_max_percent=80, soc_final=90)]}, "outside the SOC window"),
        ({"ev": [{"weekday_cars": [5, 2]}]}, "Give the fewest first"),
        ({"ev": [{"arrival_hour": 24}]}, "below 24"),
        ({"generator": [{"cost_per_mwh": 79}], "grid": [SELLS], **COST}, "Set max_export_mw"),
        ({"grid": [SELLS, {"import_price_per_mwh": [85, 85, 79, 85]}], **COST}, "ext_grid.1 costs"),
    ],
)
def test_refused(sections, words):
    with pytest.raises(cosim.InputError, match=words):
        read(**sections)


@pytest.mark.parametrize(
    ("place", "sections", "words"),
    [
        ("bus", COST, "Without a price, the objective takes the energy of gen.0"),
        ("bus", {"dispatch": {"objective": "emissions"}}, "Without a CO2 factor"),
        ("bus", {"grid": [SELLS]}, "ignores the grid's prices"),
        ("bus", {"dispatch": {"reactive": True}}, "without a network"),
        ("network", {"dispatch": {"reactive": True}}, "no unit to dispatch"),
    ],
)
def test_pointed_out(place, sections, words):
    # On the network, a battery without a rating forms the grid, and has a notice of its own.
    (notice,) = (n for n in read(place, **sections).notices if "storage.0" not in n)
    assert words in notice


def test_a_slack_that_is_to_stop_and_an_outage_without_one_are_pointed_out():
    def notices(**sections):
        return " ".join(cosim.build_study(feeder(), time={"steps": 4}, **sections).notices)

    assert "A slack cannot stop" in notices(generator=[{"select": 0, "committable": True}])
    grid = [{"bus": 0, **outage(1, 2)["grid"][0]}]
    assert "blackout" not in notices(grid=grid)
    assert "blackout" in notices(grid=grid, generator=[{"select": 0, "control": "power"}])


def test_a_sound_study_earns_no_notice():
    assert not read(generator=[{"cost_per_mwh": 81}], grid=[SELLS], **COST).notices


def test_scale_multiplies_ratings_and_idle_fuel_but_no_price():
    keys = {"fuel_l_per_mwh": 200, "fuel_idle_l_per_h": 30, "ramp_up_mw_per_h": 1}
    entry = genset(4, scale=0.5, min_load_percent=25, cost_per_running_hour=7, **keys)
    (unit,) = read(generator=[entry]).system.generators
    assert (unit.max_p_mw, unit.min_p_mw, unit.ramp_up_mw_per_h) == (2, 0.5, 0.5)
    assert (unit.fuel.idle_l_per_h, unit.fuel.l_per_mwh, unit.cost_per_running_hour) == (15, 200, 7)
