"""Input that has no effect is named, and negative availability is refused."""

import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.io.networks.empty import empty_net

HOURS = pd.date_range("2024-06-01 10:00", periods=3, freq="h")


def barn():
    net = empty_net()
    a, b = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, a)
    pp.create_line(net, a, b, 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, b, 1.0, name="House")
    pp.create_sgen(net, b, 0.8, name="Roof")
    pp.create_gen(net, b, 0.1, max_p_mw=0.5, name="Diesel")
    pp.create_storage(net, b, 0.1, 1.0, max_p_mw=0.2, min_p_mw=-0.2, soc_percent=50, name="Cell")
    pp.create_motor(net, b, 0.1, 0.9, name="Pump")
    return net


def study(net=None, columns=(), **sections):
    frame = pd.DataFrame({"sun_pu": [0.5, 1.0, 0.5], **dict(columns)}, HOURS)
    return cosim.build_study(barn() if net is None else net, frame, **sections)


def said(opened, *words):
    return [notice for notice in opened.notices if all(word in notice for word in words)]


def test_a_sound_study_gets_none_of_these_notices():
    opened = study(columns={"load.0.p_mw": 1.0}, renewable=[{"select": 0, "profile": "sun"}])
    assert not said(opened, " 0 ") + said(opened, "to nothing")


@pytest.mark.parametrize("table", ["load", "sgen", "gen", "storage", "motor"])
def test_a_scaling_of_0_is_named(table):
    net = barn()
    net[table]["scaling"] = 0.0
    opened = study(net, renewable=[{"select": 0, "profile": "sun"}])
    assert len(said(opened, f"{table}.0", "scaling")) == 1
    assert said(opened, f"{table}.0", "scaling is 0")


@pytest.mark.parametrize(
    ("section", "entry", "words"),
    [
        ("renewable", {"rated_mw": 0, "profile": "sun"}, ("Roof", "rated power is 0")),
        ("renewable", {"available_mw": [0, 0, 0]}, ("Roof", "0 in every step")),
        ("renewable", {"scale": 0}, ("Roof", "scale is 0")),
        ("load", {"p_mw": 0}, ("House", "nominal power is 0")),
        ("generator", {"max_p_mw": 0}, ("Diesel", "max_p_mw is 0")),
        ("generator", {"scale": 0}, ("Diesel", "scale is 0")),
        ("grid", {"max_import_mw": 0, "max_export_mw": 0}, ("ext_grid.0", "are 0")),
        ("grid", {"outages": [{"start": 0, "end": 3}]}, ("ext_grid.0", "every step")),
        ("storage", {"max_e_mwh": 0}, ("Cell", "max_e_mwh is 0")),
        ("storage", {"max_p_mw": 0}, ("Cell", "cannot charge or discharge")),
        ("storage", {"max_charge_mw": 0}, ("Cell", "cannot charge.")),
        ("storage", {"max_discharge_mw": 0}, ("Cell", "cannot discharge")),
        ("storage", {"soc_min_percent": 50, "soc_max_percent": 50}, ("Cell", "capacity is 0")),
    ],
)
def test_an_asset_that_can_do_nothing_is_named(section, entry, words):
    assert said(study(**{section: [{"select": 0, **entry}]}), *words)


def test_idle_car_parks_and_dump_loads_are_named_in_run_and_simulate():
    opened = cosim.build_study(
        load=[{"p_mw": 1}],
        generator=[{"max_p_mw": 2}],
        ev=[{"name": "Park", "weekday_cars": 0, "weekend_cars": 0}],
        dump=[{"max_p_mw": 0}],
    )
    for result in (cosim.run(opened), cosim.simulate(opened)):
        text = " ".join(result.summary["notices"])
        assert "Park: no car comes" in text
        assert "max_p_mw is 0 for Dump load" in text


def test_a_rating_that_a_sizing_will_choose_may_be_0():
    component = {"Cell": {"max_mwh": 5, "capital_per_kwh": 300}}
    assert not said(study(storage=[{"select": 0, "max_e_mwh": 0}], component=component), "Cell")


@pytest.mark.parametrize(
    "header",
    ["load.0.scaling", "bus.0.vm_pu", "motor.0.pn_mech_mw", "load.House.p_mw", "ward.7.ps_mw"],
)
def test_a_column_that_names_a_field_and_binds_to_nothing_is_named(header):
    assert said(study(columns={header: 1.0}), f'"{header}" binds to nothing')


def test_a_column_that_a_key_names_is_in_use():
    grid = [{"select": 0, "import_price_per_mwh": "ext_grid.0.price"}]
    columns = {"ext_grid.0.price": 50.0, "v1.2.3": 1.0}
    assert not said(study(columns=columns, grid=grid), "to nothing")


@pytest.mark.parametrize(
    ("entry", "cause"),
    [({"in_service": False}, "out of service"), ({"profile": "sun"}, "An entry of the study")],
)
def test_a_bound_column_that_is_passed_over_is_named(entry, cause):
    opened = study(columns={"load.0.p_mw": 1.0}, load=[{"select": 0, **entry}])
    assert said(opened, '"load.0.p_mw" binds to nothing', cause)


@pytest.mark.parametrize(
    ("columns", "entry"),
    [
        ({}, {"available_mw": -0.5}),
        ({}, {"available_mw": [1, -0.001, 1]}),
        ({"pv_mw": [0, -0.8, -0.9]}, {"available_mw": "pv_mw"}),
        ({"pv_mw": [0, -0.8, -0.9]}, {"profile": "pv_mw"}),
        ({"sgen.0.p_mw": [0.5, -0.4, 0.5]}, {}),
    ],
)
def test_negative_availability_is_refused(columns, entry):
    with pytest.raises(cosim.InputError, match="cannot be negative"):
        study(columns=columns, renewable=[{"select": 0, **entry}])


@pytest.mark.parametrize(
    ("header", "entry"),
    [("pv_mw", {"available_mw": "pv_mw"}), ("pv_mw", {"profile": "pv_mw"}), ("sgen.0.p_mw", {})],
)
def test_a_meters_standby_draw_counts_as_0_even_in_a_study_of_the_night(header, entry):
    columns, plants = {header: [-0.002, -0.001, 0.7]}, [{"select": 0, **entry}]
    opened = study(columns=columns, renewable=plants, time={"steps": 2})
    assert opened.system.renewables[0].available_mw.tolist() == [0, 0]
    assert said(opened, "small negative values")


@pytest.mark.parametrize("column", ["p_mw", "scaling"])
def test_a_plant_saved_as_negative_draws_power_and_takes_no_profile(column):
    net = barn()
    net.sgen[column] *= -1
    opened = study(net)
    assert opened.system.renewables[0].available_mw.tolist() == [-0.8] * 3
    assert said(opened, "negative power", "Roof")
    with pytest.raises(cosim.InputError, match=r"Roof.*negative"):
        study(net, renewable=[{"select": 0, "profile": "sun"}])
