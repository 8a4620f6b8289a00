import json

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.io.series.read import read_series


@pytest.fixture
def read(tmp_path):
    def call(content, name="weather.txt", **settings):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_series(tmp_path / name, **settings)

    return call


def first_step(frame):
    return f"{frame.index[0].tz_convert('UTC'):%Y-%m-%d %H:%M}"


PLACE = {
    "latitude": 48.0,
    "longitude": 11.0,
    "utc_offset_seconds": 7200,
    "timezone": "Europe/Berlin",
}
# The offset is that of the day of the download, and the stamps ignore the clock change.
STAMPS = [f"2024-03-31T0{h}:00" for h in range(4)]
OPEN_METEO_CSV = (
    f"{','.join(PLACE)}\n{','.join(map(str, PLACE.values()))}\n\n"
    "time,wind_speed_10m (km/h),shortwave_radiation (W/m²)\n"
    + "".join(f"{stamp},36,{10 * k}\n" for k, stamp in enumerate(STAMPS))
    + "\ntime,rain_sum (mm)\n2024-03-31,1.5\n"
)
OPEN_METEO_JSON = {
    **PLACE,
    "hourly_units": {"wind_speed_10m": "km/h", "shortwave_radiation": "W/m²"},
    "hourly": {"time": STAMPS, "wind_speed_10m": [36] * 4, "shortwave_radiation": [0, 10, 20, 30]},
}


@pytest.mark.parametrize("content", [OPEN_METEO_CSV, OPEN_METEO_JSON], ids=["csv", "json"])
def test_open_meteo(read, content):
    frame = read(content)
    assert first_step(frame) == "2024-03-30 22:00"
    assert str(frame.index.tz) == "Europe/Berlin"
    assert list(frame["wind_speed_10m (m/s)"]) == pytest.approx([10] * 4)
    assert list(frame.iloc[:3, 1]) == [10, 20, 30]
    assert np.isnan(frame.iloc[3, 1])
    assert first_step(read(content, timezone="UTC-5")) == "2024-03-30 22:00"


def test_several_places_and_broken_downloads_are_refused(read):
    for content, message in (
        ([OPEN_METEO_JSON] * 2, "several places"),
        (OPEN_METEO_CSV.replace("\n", "\n1,2,0,GMT\n", 1), "several places"),
        (json.dumps(OPEN_METEO_JSON)[:-20], "not a whole"),
        ({"error": True}, "this is not Open-Meteo"),
        ("[" * 100_000, "not a whole"),
    ):
        with pytest.raises(InputError, match=message):
            read(content)


PVGIS = (
    "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t8.0\nElevation (m):\t250\n"
    "Radiation database:\tPVGIS-SARAH2\n\nSlope: 30 deg.\ntime,P,Gb(i),Gd(i),Gr(i),T2m,Int\n"
    "20200601:1010,500.0,400.0,150.5,9.5,20.0,0.0\n20200601:1110,700.0,600.0,190.0,10.0,21.0,0.0\n"
    "\nP: PV system power (W)\nPVGIS (c) European Union, 2001-2024\n"
)
PVGIS_JSON = {
    "inputs": {"location": {"latitude": 45.0, "longitude": 8.0, "elevation": 250}},
    "meta": {"inputs": {}},
    "outputs": {
        "hourly": [
            {"time": "20200601:1010", "P": 500, "G(i)": 560, "Int": 0},
            {"time": "20200601:1110", "P": 700, "G(i)": 800, "Int": 0},
        ]
    },
}


@pytest.mark.parametrize(
    "content",
    [PVGIS, PVGIS.replace(",", ";").replace(".", ","), PVGIS.replace("\n", "\n\n"), PVGIS_JSON],
    ids=["csv", "resaved", "blank lines", "json"],
)
def test_pvgis(read, content):
    frame = read(content)
    assert first_step(frame) == "2020-06-01 10:00"
    assert list(frame["P (MW)"]) == [0.0005, 0.0007]
    assert list(frame["G(i) (W/m2)"]) == [560, 800]


def test_months_from_several_years_make_a_typical_year(read):
    hours = pd.date_range("2023", periods=8760, freq="h")
    rows = [f"{2004 + 5 * h.month % 12}{h:%m%d:%H}00,{h.month}.0" for h in hours]
    frame = read("time(UTC),G(h)\n" + "\n".join(rows))
    assert list(frame.index) == list(hours.tz_localize("UTC"))
    assert list(frame["G(h) (W/m2)"]) == list(hours.month)


NASA_ROWS = "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS50M\n2021,1,1,10,360,-999\n2021,1,1,11,720,5.5\n"
NASA = (
    "-BEGIN HEADER-\nNASA/POWER Native Resolution Hourly Data\n"
    "Dates (month/day/year): 01/01/2021 through 01/01/2021 in LST\n"
    "Location: Latitude  -20.1   Longitude 57.5\n"
    "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 56.2 meters\n"
    "ALLSKY_SFC_SW_DWN     Irradiance (Wh/m^2)\nWS50M     Wind Speed at 50 Meters (m/s)\n"
    "-END HEADER-\n" + NASA_ROWS
)
NASA_JSON = {
    "geometry": {"coordinates": [57.5, -20.1, 56.2]},
    "header": {"time_standard": "LST"},
    "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "MJ/hr"}, "WS50M": {"units": "m/s"}},
    "properties": {
        "parameter": {
            "ALLSKY_SFC_SW_DWN": {"2021010110": 1.296, "2021010111": 2.592},
            "WS50M": {"2021010110": -999.0, "2021010111": 5.5},
        }
    },
}


@pytest.mark.parametrize(
    ("content", "name"),
    [(NASA, "a.csv"), (NASA_JSON, "a.json"), (NASA_ROWS, "POWER_020d10S_057d50E_LST.csv")],
    ids=["csv", "json", "no header"],
)
def test_nasa_power(read, content, name):
    frame = read(content, name)
    assert first_step(frame) == "2021-01-01 06:00"
    assert list(frame["ALLSKY_SFC_SW_DWN (W/m2)"]) == pytest.approx([360, 720])
    assert list(frame["WS50M (m/s)"].isna()) == [True, False]
    assert '1 in "WS50M"' in frame.attrs["notices"][0]


NINJA = (
    "# Renewables.ninja Wind\n# Units: time in UTC, local_time in Asia/Tokyo, electricity in kW\n"
    '# {"params": {"lat": "35", "lon": "139", "capacity": "100"}}\ntime,local_time,electricity\n'
    "2019-01-01 00:00,2019-01-01 09:00,40\n2019-01-01 01:00,2019-01-01 10:00,60.5\n"
)
NINJA_JSON = {
    "metadata": {"units": {"local_time": "Asia/Tokyo", "electricity": "kW"}},
    "data": {"1546300800000": {"electricity": 40}, "1546304400000": {"electricity": 60.5}},
}


@pytest.mark.parametrize("content", [NINJA, NINJA_JSON], ids=["csv", "json"])
def test_renewables_ninja(read, content):
    frame = read(content)
    assert first_step(frame) == "2019-01-01 00:00"
    assert frame.index[0].hour == 9
    assert list(frame["electricity (MW)"]) == [0.04, 0.0605]


def test_renewables_ninja_without_its_header(read):
    frame = read(NINJA[NINJA.index("time,local_time") :])
    assert first_step(frame) == "2019-01-01 00:00"
    assert list(frame["electricity (MW)"]) == [0.04, 0.0605]


def epw(comment):
    rows = [
        f"2019,6,1,{hour},0,?,20,1,50,99000,0,0,0,{ghi},0,0,0,0,0,0,0,4.5" + ",0" * 13
        for hour, ghi in ((12, 800), (13, 9999))
    ]
    head = ["LOCATION,Town,-,-,-,0,45,8,1,250", "DESIGN CONDITIONS,0", "TYPICAL,0", "GROUND,0"]
    head += ["HOLIDAYS,No", "COMMENTS 1,", f"COMMENTS 2,{comment}", "DATA PERIODS,1,1,Data"]
    return "\n".join(head + rows)


def test_epw_hours_end_in_standard_time_but_those_of_pvgis_in_utc(read):
    frame = read(epw(""))
    assert first_step(frame) == "2019-06-01 10:00"
    assert frame["ghi (W/m2)"].iloc[0] == 800
    assert np.isnan(frame["ghi (W/m2)"].iloc[1])
    assert first_step(read(epw("Irradiance Time Offset (h):-0.8239"))) == "2019-06-01 11:00"
    older = epw("").replace("Town,-,-,-,0", "unknown,-,unknown,ECMWF/ERA,unknown")
    assert first_step(read(older)) == "2019-06-01 11:00"


@pytest.mark.parametrize(
    ("pattern", "steps", "column", "mean"),
    [
        ("Ouessant*", 8760, "Load", 773.399),
        ("Ouessant*", 8760, "Wind", 7.581),
        ("open-meteo-44*", 8808, "wind_speed_100m (m/s)", 7.8777),
        ("weatherforecast*", 72, "wind_speed_10m (m/s)", 0.8962),
        ("tmy*.csv", 8760, "G(h) (W/m2)", 163.911),
        ("tmy*.epw", 8760, "ghi (W/m2)", 163.911),
        ("Timeseries*", 26304, "P (MW)", 150.826e-6),
        ("ninja*", 8760, "electricity (MW)", 32.928e-3),
        ("NetzNOE-Jahr*", 35136, "Verbrauch (MW)", 2.670429 / (35136 / 4)),
        ("NetzNOE-2024*", 101, "Verbrauch (MW)", 0.027754 / (101 / 4)),
        ("TestTriggers*", 5, "column_2", -0.3),
    ],
)
def test_real_files(shared, pattern, steps, column, mean):
    frame = read_series(next((shared / "data" / "series").glob(pattern)))
    assert len(frame) == steps
    assert frame[column].mean() == pytest.approx(mean, rel=3e-5)


def test_real_files_with_a_message(shared):
    folder = shared / "data" / "series"
    assert "hourly" in read_series(next(folder.glob("open-meteo-50*"))).attrs["notices"][0]
    nasa = read_series(next(folder.glob("POWER*")))
    assert nasa.min().min() >= 0
    assert "marked as missing" in nasa.attrs["notices"][0]
