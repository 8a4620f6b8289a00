"""Currencies, and what a study makes of prices and of sampled irradiance."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from cosim.io.series.units import parse_unit, split_header

PER_MWH_OF_ONE = {
    1: ["Price (Euro/MWh)", "price_eur_mwh", "Euro/MWh", "Preis [€ / MWh]", "PriceEURPerMWh",
        "Price (EUR/MWh, excl. VAT)", "import_price_per_mwh", "Cena (Kč/MWh)", "Price (per MWh)"],
    10: ["Prix (c€/kWh)", "Tarif (cts/kWh)", "Preis in Cent pro kWh", "Rate (p/kWh inc VAT)",
         "price (€ct/kWh)", "Pris (öre/kWh)", "Hinta (snt/kWh)", "Cena (gr/kWh)", "price_ct_kwh",
         "Price per kWh (pence)", "Price (cents) per kWh", "Price (GBp/kWh)", "Price (US¢/kWh)",
         "Price (Euro cents/kWh)", "Preis (Rappen/kWh)", "Tariff (paise/kWh)", "price_c_per_kwh"],
    1000: ["Tariff (₹/kWh)", "Cena (zł/kWh)", "Price (GBP/kWh)", "Price (R$/kWh)",
           "Tarif (IDR/kWh)", "Price (C$/kWh)", "Price per kWh", "Price/kWh", "Pris (kr./kWh)",
           "电价 (元/kWh)"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("header", "factor"), [(h, f) for f, headers in PER_MWH_OF_ONE.items() for h in headers]
)
def test_currencies(header, factor):
    unit = split_header(header)[1]
    assert (unit.ours, unit.factor) == ("per MWh", pytest.approx(factor))
    assert parse_unit(unit.written)[:4] == unit[:4]


@pytest.mark.parametrize(
    "header",
    ["Energie/kWh", "Verbrauch / kWh", "phase_c_kwh", "all_kwh", "Tariff 1 (kWh)", "Upper kWh"],
)
def test_energies_are_no_prices(header):
    assert split_header(header)[1].ours == "MW"


@pytest.mark.parametrize(
    ("header", "kg_per_mwh"),
    [("CI (gCO₂eq/kWh)", 1), ("co2 (t/MWh)", 1000), ("CO2 (lbs/MWh)", 0.45359237)],
)
def test_emission_factors(header, kg_per_mwh):
    assert split_header(header)[1][:2] == ("kg/MWh", kg_per_mwh)


@pytest.mark.parametrize(
    "header",
    [
        "Tarif (Rp/kWh)",
        "Tarif (Rp./kWh)",
        "Price (fils/kWh)",
        "price_qirsh_per_kwh",
        "Cost (k€/MWh)",
    ],
)
def test_an_unknown_currency_is_never_guessed(read, header):
    content = f"time;{header}\n2024-03-18 00:00;1500\n2024-03-18 01:00;1500\n"
    with pytest.raises(InputError, match=r"whole currency or in hundredths.*units="):
        read(content)
    assert read(content, units={header: "IDR/kWh"}).iloc[0, 0] == 1_500_000


@given(
    st.text(st.characters(categories=["L", "Sc"]), min_size=1, max_size=8), st.sampled_from("kM")
)
def test_anything_per_energy_is_no_energy(money, prefix):
    assert split_header(f"x ({money}/{prefix}Wh)")[1].ours in ("per MWh", "kg/MWh")


def study_in(folder, **sections):
    (folder / "study.toml").write_text(tomli_w.dumps(sections), encoding="utf-8")
    return cosim.load_study(folder / "study.toml")


def test_what_the_reader_assumed_reaches_the_study(tmp_path):
    stamps = pd.date_range("2024-06-01 22:00", periods=8, freq="h")
    lines = [f"{t:%d/%m/%Y %H:%M};{t.hour}" for t in stamps]
    (tmp_path / "p.csv").write_text("\n".join(["HourUTC;Spot", *lines]), encoding="utf-8")
    study = study_in(
        tmp_path,
        profiles={"prices": {"file": "p.csv"}},
        time={"start": "2024-06-02", "steps": 3, "timezone": "Europe/Copenhagen"},
        load=[{"p_mw": 1.0}],
        grid=[{"max_import_mw": 1.0, "import_price_per_mwh": "Spot"}],
    )
    assert list(study.system.grids[0].import_price_per_mwh) == [22, 23, 0]
    assert any("01 June 2024" in notice for notice in study.notices)
    assert any("takes it as per MWh" in notice for notice in study.notices)


def test_what_was_assumed_of_a_schedule_file_reaches_the_result(tmp_path):
    study = study_in(
        tmp_path,
        time={"start": "2024-06-01 23:00", "steps": 2},
        load=[{"p_mw": 1.0}],
        generator=[{"max_p_mw": 2.0}],
    )
    path = tmp_path / "schedule.csv"
    path.write_text("time,load.0.p_mw\n01/06/2024 23:00,1\n02/06/2024 00:00,1\n", encoding="utf-8")
    assert any(
        "01 June 2024" in notice for notice in cosim.simulate(study, path).summary["notices"]
    )


@pytest.mark.parametrize("azimuth", [90.0, 270.0])
def test_sampled_irradiance_gives_the_power_of_the_right_hours(tmp_path, azimuth):
    import pvlib

    minutes = pd.date_range("2023-03-20", periods=1440, freq="min", tz="UTC")
    place = pvlib.location.Location(48, 11)
    sun, sky = place.get_solarposition(minutes), place.get_clearsky(minutes, "simplified_solis")
    plane = pvlib.irradiance.get_total_irradiance(
        30, azimuth, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi,
        pvlib.irradiance.get_extra_radiation(minutes), albedo=0.2, model="haydavies",
    )  # fmt: skip
    right = plane.poa_global.fillna(0).resample("h").mean().to_numpy() / 1000
    names = {
        "ghi": "shortwave_radiation",
        "dni": "direct_normal_irradiance",
        "dhi": "diffuse_radiation",
    }
    hourly = {f"{name}_instant": list(sky[key][::60]) for key, name in names.items()}
    document = {
        "latitude": 48, "longitude": 11, "utc_offset_seconds": 0,
        "hourly_units": dict.fromkeys(hourly, "W/m²"),
        "hourly": {"time": list(minutes[::60].strftime("%FT%H:%M")), **hourly},
    }  # fmt: skip
    (tmp_path / "w.json").write_text(json.dumps(document), encoding="utf-8")
    pv = {"tilt_degree": 30.0, "azimuth_degree": azimuth, "gamma_per_c": 0.0, "losses_percent": 0.0}
    study = study_in(
        tmp_path,
        profiles={"weather": {"file": "w.json"}},
        renewable=[{"rated_mw": 1.0, "pv": pv}],
        load=[{"p_mw": 1.0}],
        generator=[{"max_p_mw": 1.0}],
    )
    power = study.system.renewables[0].available_mw
    assert power.sum() == pytest.approx(right.sum(), rel=0.025)
    # The middle of the day's energy, in hours: half an hour off would show here.
    middles = [np.average(np.arange(24), weights=weights) for weights in (power, right)]
    assert middles[0] == pytest.approx(middles[1], abs=0.1)
