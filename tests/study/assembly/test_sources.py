"""Profiles and resource models as the power of a study's elements."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.errors import InputError
from cosim.io.files import Files
from cosim.study.loading import assemble
from tests.builders import hourly

BASE = {"generator": [{"max_p_mw": 100.0}]}
GREENSBORO = {"weather": {"weather": "greensboro"}}


def plant_mw(entry, frame=None, **settings):
    settings = {**BASE, "renewable": [entry], **settings}
    return assemble(settings, Files(Path.cwd()), "", None, frame).system.renewables[0].available_mw


def loads_mw(entries, frame=None, **settings):
    system = cosim.build_study(profiles=frame, load=entries, **BASE, **settings).system
    return np.array([load.p_mw for load in system.loads])


@pytest.mark.parametrize(
    ("column", "more", "first_mw"),
    [
        ("x (pu)", {}, [2, 6]),
        ("x (%)", {}, [0.02, 0.06]),
        ("x (kW)", {}, [0.0005, 0.0015]),
        ("x (MW)", {"profile_base_mw": 4.0}, [0.5, 1.5]),
        ("x", {"profile_base_mw": "peak"}, [0.25, 0.75]),
    ],
)
def test_per_unit_multiplies_and_a_power_is_shared(column, more, first_mw):
    entries = [{"p_mw": 1.0}, {"p_mw": 3.0}, {"select": "*", "profile": "x", **more}]
    assert list(loads_mw(entries, hourly({column: [2, 8]}))[:, 0]) == pytest.approx(first_mw)


def test_a_profile_on_elements_saved_at_zero_gives_a_notice():
    entries = [{"p_mw": 0.0}, {"p_mw": 3.0}, {"select": "*", "profile": "x"}]
    study = cosim.build_study(profiles=hourly({"x (pu)": [1, 1]}), load=entries, **BASE)
    assert "The nominal power is 0 for load.0," in study.notices[0]


@pytest.mark.parametrize(
    ("columns", "entry", "message"),
    [
        ({"x": [1, 1]}, {"rated_mw": 1.0}, r'names no unit.*"x \(kW\)"'),
        ({"x (m/s)": [1, 1]}, {"rated_mw": 1.0}, "is in m/s"),
        ({"x (pu)": [1, 1]}, {}, "Set rated_mw"),
        ({"x (pu)": [1, 80]}, {"rated_mw": 1.0}, "hardly per unit"),
        ({"x (MW)": [-1, 0]}, {}, "as positive"),
    ],
)
def test_profiles_that_cannot_be_a_plants_power(columns, entry, message):
    with pytest.raises(InputError, match=message):
        plant_mw({"profile": "x", **entry}, hourly(columns))


def test_a_plants_draw_at_night_is_no_available_power():
    assert list(plant_mw({"profile": "x"}, hourly({"x_kw": [-1, 500]}))) == [0, 0.5]


def test_noct_pv_by_hand():
    frame = hourly({"G": [800, 0], "T (°F)": [86, 86]})
    pv = {"model": "noct", "irradiance_w_per_m2": "G", "temperature_c": "T"}
    for more, expected in (
        ({}, 0.8 * (1 - 0.004 * 30)),
        ({"noct_c": 50.0, "gamma_per_c": -0.005}, 0.8 * (1 - 0.005 * 35)),
        ({"losses_percent": 10.0}, 0.704 * 0.9),
        ({"dc_ac_ratio": 2.0}, 0.5),
        # PVWatts' inverter at z = 0.704 * 0.9 of its DC limit.
        ({"inverter_efficiency_percent": 90.0}, 0.704 * 0.9 / 0.9637 * 0.9662238),
    ):
        power = plant_mw({"rated_mw": 2.0, "pv": {**pv, **more}}, frame)
        assert list(power) == pytest.approx([2 * expected, 0])


def greensboro():
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, meta = pvlib.iotools.read_tmy3(path, coerce_year=2023)
    weather = weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    place = pvlib.location.Location(meta["latitude"], meta["longitude"], altitude=meta["altitude"])
    return weather.shift(freq="-30min"), place


@pytest.mark.parametrize("azimuth", [180.0, 90.0])
def test_a_year_of_pv_is_within_two_per_cent_of_pvwatts(azimuth):
    import pvlib

    weather, place = greensboro()
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30, surface_azimuth=azimuth, albedo=0.2, temperature_model_parameters=rack,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004}, inverter_parameters={"pdc0": 1},
    )  # fmt: skip
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, place).run_model(weather)
    pv = {"tilt_degree": 30.0, "azimuth_degree": azimuth}
    power = plant_mw({"rated_mw": 1.0, "pv": pv}, profiles=GREENSBORO)
    assert power.sum() == pytest.approx(chain.results.ac.sum(), rel=0.02)


def test_pv_agrees_with_pvlibs_own_model_chain():
    import pvlib

    weather, place = greensboro()
    weather = weather.assign(wind_speed=lambda w: w.wind_speed * 0.2 ** (1 / 7))
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=25, surface_azimuth=220, albedo=0.3,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004}, inverter_parameters={"pdc0": 1},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )  # fmt: skip
    pv = {"tilt_degree": 25.0, "azimuth_degree": 220.0, "albedo": 0.3}
    for aoi_model, more in (("physical", {}), ("no_loss", {"reflection": False})):
        chain = pvlib.modelchain.ModelChain(
            system, place, aoi_model=aoi_model, spectral_model="no_loss"
        )
        dc = 0.86 * chain.run_model(weather).results.dc.fillna(0).to_numpy()
        power = plant_mw({"rated_mw": 1.0, "pv": pv | more}, profiles=GREENSBORO)
        assert power == pytest.approx(pvlib.inverter.pvwatts(dc, 1 / 0.96), abs=1e-3)


def test_pv_without_losses_has_none_and_says_so():
    pv = {"irradiance_w_per_m2": "G", "gamma_per_c": 0.0, "losses_percent": 0.0}
    plant = {"rated_mw": 1.0, "pv": pv}
    study = cosim.build_study(profiles=hourly({"G": [480, 0]}), renewable=[plant], **BASE)
    assert list(study.system.renewables[0].available_mw) == [0.48, 0]
    assert any("lossless" in notice for notice in study.notices)


def test_pv_energy_does_not_depend_on_the_step_year_or_zone():
    def energy_mwh(minutes, year, **time):
        time = {"start": f"{year}-06-01", "days": 3, "step_minutes": minutes, **time}
        return plant_mw({"rated_mw": 1.0, "pv": {}}, profiles=GREENSBORO, time=time).sum() * minutes

    others = energy_mwh(15, 2023), energy_mwh(240, 2028), energy_mwh(60, 2023, timezone="UTC-6")
    assert others == pytest.approx([energy_mwh(60, 2023)] * 3)


def test_pv_needs_the_right_clock_and_a_temperature():
    ghi = np.maximum(0, 800 * np.sin(np.pi * (np.arange(24) - 5.5) / 12))
    frame = hourly({"ghi": ghi})
    pv = {"latitude_degree": 0.0, "longitude_degree": -75.0, "tilt_degree": 0.0}
    for more, zone, message in (
        (pv, None, "time zone"),
        ({}, "UTC-5", "latitude_degree"),
        (pv, "UTC", "when the sun is down"),
        (pv, "UTC-5", "temperature_c"),
    ):
        with pytest.raises(InputError, match=message):
            plant_mw({"rated_mw": 1.0, "pv": more}, frame, time={"timezone": zone})
    entry = {"rated_mw": 1.0, "pv": {**pv, "gamma_per_c": 0.0, "losses_percent": 0.0}}
    for dated in (frame, frame.reset_index(drop=True)):
        power = plant_mw(entry, dated, time={"timezone": "UTC-5"})
        assert power == pytest.approx(ghi / 1000, abs=0.003)


TABLE = {"table_m_per_s": [4.0, 8.0, 20.0], "table_kw": [0.0, 400.0, 500.0]}
ROTOR = {"curve": "swept_area", "swept_area_m2": 100.0, "power_coefficient": 0.4}


@pytest.mark.parametrize(
    ("wind", "expected_mw"),
    [
        ({}, 2 * (216 - 27) / (1728 - 27)),
        ({"curve": "shifted_cubic"}, 2 / 27),
        ({"curve": "linear", "cut_in_m_per_s": 2.0, "rated_m_per_s": 10.0}, 1),
        ({"curve": "swept_area", "losses_percent": 20.0}, 2 / 8 * 0.8),
        ({"rated_m_per_s": 5.0, "cut_out_m_per_s": 5.5}, 0),
        (TABLE, 2 * 200 / 500),
        ({**TABLE, "turbines": 3.0}, 0.6),
        ({**ROTOR, "turbines": 10.0, "air_density_kg_per_m3": 1.0}, 10 * 0.5 * 40 * 216 / 1e6),
        (
            {"curve": "linear", "hub_height_m": 90.0, "shear_exponent": 0.25},
            2 * (6 * 0.9**0.25 - 3) / 9,
        ),
        ({"curve": "linear", "hub_height_m": 20.0}, 2 * (4 * 2 ** (1 / 7) - 3) / 9),
        ({"curve": "linear", "height_m": 10.0, "hub_height_m": 100.0, "roughness_m": 0.1}, 2 / 3),
    ],
)
def test_wind_by_hand(wind, expected_mw):
    frame = hourly({"wind_speed_10m (m/s)": [4, 4], "wind_speed_100m (km/h)": [21.6, 21.6]})
    assert plant_mw({"rated_mw": 2.0, "wind": wind}, frame)[0] == pytest.approx(expected_mw)


def test_longer_steps_average_the_power_and_not_the_wind():
    entry = {"rated_mw": 1.0, "wind": {"speed_m_per_s": "v"}}
    assert list(plant_mw(entry, hourly({"v": [0, 12]}), time={"step_minutes": 120})) == [0.5]


@pytest.mark.parametrize(
    ("wind", "step", "message"),
    [
        ({}, "h", "Name one with speed_m_per_s"),
        ({"weather": "site"}, "h", r"no \[profiles.site\]"),
        ({"speed_m_per_s": "v"}, "D", "daily.*Download hourly"),
        ({"speed_m_per_s": "v", "hub_height_m": 50.0}, "h", "Set height_m"),
        ({"speed_m_per_s": [5.0, 250.0]}, "h", "250 m/s lies outside"),
        ({"shear_exponent": 0.2}, "h", "no effect without hub_height_m"),
        ({**TABLE, "curve": "cubic"}, "h", "curve has no effect"),
        ({"rated_m_per_s": 2.0}, "h", "must rise"),
    ],
)
def test_wind_faults(wind, step, message):
    with pytest.raises(InputError, match=message):
        plant_mw({"rated_mw": 1.0, "wind": wind}, hourly({"v": [5, 6]}, step))


def test_a_weibull_day_depends_only_on_the_seed_and_the_date():
    def speeds(start, days, **weibull):
        wind = {"curve": "linear", "cut_in_m_per_s": 0.0, "rated_m_per_s": 100.0}
        wind |= {"cut_out_m_per_s": 100.0, "weibull": {"scale_m_per_s": 8.0, **weibull}}
        return plant_mw({"rated_mw": 100.0, "wind": wind}, time={"start": start, "days": days})

    year = speeds("2023-01-01", 365, shape=3.0)
    assert year.mean() == pytest.approx(8 * math.gamma(4 / 3), rel=0.015)
    assert list(speeds("2023-01-03", 1, shape=3.0)) == list(year[48:72])
    for other in ({"seed": 1}, {"noise_m_per_s": 1.0}):
        assert list(speeds("2023-01-03", 1, shape=3.0, **other)) != list(year[48:72])
    swung = speeds("2023-01-03", 1, shape=3.0, daily_amplitude=0.5, peak_hour=6.0)
    assert list((swung / year[48:72])[[6, 18]]) == pytest.approx([1.5, 0.5])


def test_bdew_follows_demandlib_and_leaves_warnings_alone():
    from demandlib.bdew import ElecSlp

    filters, year = list(warnings.filters), {"start": "2023-01-01", "days": 365}
    by_energy = {"bdew": {"profile": "g0", "annual_mwh": 50.0}}
    entries = [by_energy, {"p_mw": 2.0, "bdew": "H0"}, {"p_mw": 3.0, "bdew": "h25"}]
    shop, *homes = loads_mw(entries, time={**year, "step_minutes": 15})
    assert warnings.filters == filters
    with warnings.catch_warnings():
        expected = ElecSlp(2023).get_scaled_power_profiles({"g0": 50.0})["g0"]
    assert shop == pytest.approx(expected.to_numpy())
    assert [home.max() for home in homes] == [2, 3]
    assert loads_mw([by_energy], time=year).sum() == pytest.approx(50)


def test_bdew_follows_the_clock_and_holidays():
    def day(start, holidays=(), **time):
        entry = {"p_mw": 1.0, "bdew": {"profile": "g25", "holidays": list(holidays)}}
        return list(loads_mw([entry], time={"start": start, "days": 1, **time})[0])

    assert day("2023-06-05", timezone="Europe/Berlin") == day("2023-06-05") != day("2023-06-04")
    assert day("2023-06-05", ["2023-06-05"]) == day("2023-06-04")


def test_the_cigre_year_and_a_day_picked_from_it():
    year = cosim.load_study("cigre-year").system
    assert (year.steps, year.time.step_h) == (8760, 1)
    assert 0.7 * 5.235 < sum(load.p_mw for load in year.loads).max() < 5.235
    wind_mw = sum(plant.available_mw for plant in year.renewables if plant.kind == "wind")
    windiest = int(wind_mw.reshape(365, 24).sum(axis=1).argmax())
    study = cosim.load_study("cigre-year", {"time.pick": "most_wind"})
    assert study.system.time.index[0] == year.time.index[0] + pd.Timedelta(days=windiest)
    assert cosim.run(study).ok


def test_our_pv_is_near_that_of_pvgis_from_its_irradiance(shared):
    file = str(next((shared / "data" / "series").glob("Timeseries*")))
    power = plant_mw({"rated_mw": 1000.0, "pv": {}}, profiles={"pvgis": {"file": file}})
    assert power.mean() == pytest.approx(150.826, rel=0.02)


def test_pvgis_gives_the_same_pv_as_csv_and_as_epw(shared):
    def power(pattern):
        file = str(next((shared / "data" / "series").glob(pattern)))
        return plant_mw({"rated_mw": 1.0, "pv": {}}, profiles={"tmy": {"file": file}})

    # The EPW file rounds the wind speed.
    assert power("tmy*.epw") == pytest.approx(power("tmy*.csv"), abs=2e-3)
