"""Tables as people save them. Each case is one small file, and what it has to read as."""

import codecs
import io
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.io.files import InputFile
from cosim.io.series import limits
from cosim.io.series.formats import workbook
from cosim.io.series.read import read_table
from cosim.io.series.units import split_header

CLEAN = "time,load (kW)\n2024-03-18 11:00,1500.5\n2024-03-18 12:00,250\n2024-03-18 13:00,0.25\n"
LOAD_MW = [1.5005, 0.25, 0.00025]
HOURS = pd.date_range("2024-03-18 11:00", periods=3, freq="h")
DAY_OF_ENDS = pd.date_range("2024-03-18 01:00", periods=24, freq="h")


def table(stamps, header="time", values=None, name="load (kW)"):
    values = values or [1500.5, 250, 0.25]
    return f"{header};{name}\n" + "".join(f"{s};{v}\n" for s, v in zip(stamps, values, strict=True))


def is_clean(frame):
    assert list(frame.index) == list(HOURS)
    assert list(frame["load (MW)"]) == pytest.approx(LOAD_MW, rel=1e-14)
    return True


def test_a_second_row_of_names_tells_columns_apart(read):
    rows = "".join(f"{hour};1;2\n" for hour in HOURS)
    frame = read("Results;Mill;Farm\nTime;Power in kW;Power in kW\n" + rows)
    assert frame.iloc[0].to_dict() == {"Mill Power (MW)": 0.001, "Farm Power (MW)": 0.002}


def test_a_very_large_table_is_kept_in_single_precision(read, monkeypatch):
    monkeypatch.setattr("cosim.io.series.table.storage_dtype", lambda cells: np.float32)
    assert list(read(CLEAN)["load (MW)"].to_numpy()) == list(np.float32(LOAD_MW))
    with pytest.raises(InputError, match="code for a missing value"):
        read(CLEAN.replace("250", "-999.9"))


def test_a_header_that_says_start_is_believed(read):
    frame = read(table(DAY_OF_ENDS, "Start", [1] * 24, "load (kWh)"))
    assert (frame.index[0], frame.attrs["notices"]) == (DAY_OF_ENDS[0], [])


def with_numbers(*cells, separator=";"):
    return table(HOURS, values=cells).replace(";", separator)


RESAVED = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": ("Zähler Süd\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": with_numbers("1.500,5", "250", "0,25"),
    "quoted decimal commas": with_numbers('"1500,5"', "250", '"0,25"', separator=","),
    "grouped": with_numbers('"1,500.5"', "250", ".25", separator=","),
    "grouped by spaces": with_numbers("1\u00a0500,5", "2,5E+02", "0,25"),
    "units in cells": with_numbers("1500.5 kW", "250 kW", "0.25 kW").replace(" (kW)", ""),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "whole lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "titles": "sep=,\nMeter,4711\nFrom,2024-03-18\n2024-04-01 09:30\n\n" + CLEAN,
    "stray quote": '"Export\n' + CLEAN,
    "footer": CLEAN + ",\nTotal,1750.75\nMean,583.6\n\nExported on 1 April 2024\n",
    "bare sums": CLEAN + ",1750.75\n",
    "remarks": "# " + CLEAN.replace("\n", "\n# checked\n", 2),
    "repeated header": CLEAN.replace("250\n", "250\n\ntime,load (kW)\n"),
    "row of units": CLEAN.replace(" (kW)", "\n,[kW]"),
    "name over two lines": CLEAN.replace("load (kW)", '"load\n(kW)"'),
    "row numbers": ",time,load (kW)\n"
    + "".join(f"{k},{line}\n" for k, line in enumerate(CLEAN.splitlines()[1:])),
    "no corner": CLEAN.removeprefix("time,"),
    "falling": table(HOURS[::-1], values=[0.25, 250, 1500.5]),
    "shuffled": table(HOURS[[1, 0, 2]], values=[250, 1500.5, 0.25]),
    "energy": CLEAN.replace("kW", "kWh"),
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_resaved_files_read_as_the_clean_one(read, content):
    assert is_clean(read(content))


@pytest.mark.parametrize(
    ("spelling", "header"),
    [
        *((s, "time") for s in (
            "%Y-%m-%dT%H:%M:%S.000", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%m/%d/%Y %I:%M %p",
            "%d/%m/%Y %Hh%M", "%d-%b-%y %H:%M", "%a, %d %B %Y %H:%M:%S", "%B %dth, %Y %I %p",
            "%d. März %Y, %H:%M Uhr", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y/%m/%d %H:%M",
            "%Y年%m月%d日 %H:%M", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59", "%Y-%m-%d %H:00:01",
        )),
        ("%Y;%j;%H", "YEAR;DOY;HR"),
        ("%Y-%m-%d %H:59", "time"),
        ("%d.%m.%Y;%H:%M", "Datum;Uhrzeit"),
        ("%H:%M;%Y-%m-%d", "Time;Date"),
        ("%Y-%m-%d;%H", "date;hour"),
        ("%Y%m%d;%H%M", "date;hour"),
        ("%Y-%m-%d;%H:00-%H:59", "date;period"),
        ("%Y;%m;%d;%H;%M", "Year;Month;Day;Hour;Minute"),
        ("%Y-%m-%d %H:59;%Y-%m-%d %H:%M", "to;from"),
    ],
)  # fmt: skip
def test_spellings_of_time(read, spelling, header):
    assert is_clean(read(table([hour.strftime(spelling) for hour in HOURS], header)))


def test_serial_unix_and_carried_dates(read):
    assert is_clean(read(table([45369.45833, 45369.5, 45369.54167])))
    assert is_clean(read(table(["18.03.2024;11:00", ";12:00", ";13:00"], "date;time")))
    for scale in (1, 1000):
        frame = read(table([(1710759600 + 3600 * k) * scale for k in range(3)]))
        assert list(frame.index) == list(HOURS.tz_localize("UTC"))


@pytest.mark.parametrize(
    ("header", "stamps", "minutes"),
    [
        ("hour", [0, 1, 2], 60),
        ("Stunde", [1, 2, 3], 60),
        ("time (min)", [0, 15, 30], 15),
        ("t", [0, 0.5, 1], 30),
        ("hour", [0, 0.17, 0.33], 10),
        ("hour", ["0-1", "1-2", "2-3"], 60),
        ("time", [0, 0.010417, 0.020833], 15),
        ("time", ["0:00", "0:10", "0:20"], 10),
    ],
)
def test_times_without_dates(read, header, stamps, minutes):
    frame = read(table(stamps, header), start="2024-05-01")
    assert list(frame.index) == list(pd.date_range("2024-05-01", periods=3, freq=f"{minutes}min"))
    assert not frame.attrs["notices"]


def test_numbered_rows_are_hours_with_a_notice_unless_told(read):
    frame = read("1;-0.5\n2;-0.4\n3;-0.3\n")
    assert list(frame.index.hour) == [0, 1, 2]
    assert list(frame["column_2"]) == [-0.5, -0.4, -0.3]
    assert "step_minutes" in frame.attrs["notices"][0]
    frame = read("load (kWh)\n0,5\n1,5\n2\n", step_minutes=15)
    assert list(frame["load (MW)"]) == [0.002, 0.006, 0.008]


def test_clock_times_run_over_midnight(read):
    frame = read(table(["23:00", "00:00", "01:00"]))
    assert list(frame.index) == list(pd.date_range("2023-01-01 23:00", periods=3, freq="h"))


def test_dates_without_a_year(read):
    frame = read(table([f" 03/18  {h}:00:00" for h in (22, 23, 24)]))
    assert list(frame.index) == list(pd.date_range("2023-03-18 21:00", periods=3, freq="h"))


def test_market_periods_count_on_through_a_clock_change(read):
    stamps = [f"2024-10-{27 + k // 25};{k % 25 + 1}" for k in range(49)]
    frame = read(table(stamps, "date;hour", range(49)), timezone="Europe/Madrid")
    assert list(frame.index) == list(pd.date_range("2024-10-26 22:00Z", periods=49, freq="h"))


@pytest.mark.parametrize("name", ["{:02}:00", "{}"])
def test_a_row_for_each_day(read, name):
    header = "date;" + ";".join(name.format(h) for h in range(1, 25))
    rows = [f"2024-03-{18 + d};" + ";".join(str(24 * d + h) for h in range(24)) for d in (0, 1)]
    frame = read("\n".join([header, *rows]), unit="MW")
    assert list(frame["value (MW)"]) == list(range(48))
    assert frame.index[0] == pd.Timestamp("2024-03-18")


@pytest.mark.parametrize(
    ("header", "name", "ours", "of_10"),
    [
        ("Load [W]", "Load", "MW", 1e-5),
        ("load_kw", "load", "MW", 0.01),
        ("LOAD IN MW", "LOAD", "MW", 10),
        ("Q/kvar", "Q", "Mvar", 0.01),
        ("PV (roof) (W/kWp)", "PV (roof)", "pu", 0.01),
        ("wind_km_per_h", "wind", "m/s", 10 / 3.6),
        ("Wind (kn)", "Wind", "m/s", 5.14444),
        ("Temp (°F)", "Temp", "degC", -12.2222),
        ("GHI (MJ/m²)", "GHI", "W/m2", 1e7 / 3600),
        ("price (ct/kWh)", "price", "per MWh", 100),
        ("price_eur_per_kwh", "price", "per MWh", 10_000),
        ("price_per_mwh", "price", "per MWh", 10),
        ("co2_kg_per_mwh", "co2", "kg/MWh", 10),
    ],
)
def test_units(header, name, ours, of_10):
    found, unit = split_header(header)
    assert (found, unit.ours) == (name, ours)
    assert 10 * unit.factor + unit.offset == pytest.approx(of_10, rel=1e-5)


@pytest.mark.parametrize("header", ["Feeder A", "phase_c", "House (K)", "Load (mW)", "W"])
def test_letters_that_are_no_units(header):
    assert split_header(header) == (header, None)


def test_units_from_settings(read):
    content = table(HOURS, name="a;b (kW);c1;load.0.p_kw", values=["1;1;1;1"] * 3)
    frame = read(content, unit="W", units={"C*": "pu"})
    assert frame.iloc[0].to_dict() == {
        "a (MW)": 1e-6, "b (MW)": 1e-3, "c1 (pu)": 1, "load.0.p_mw": 1e-3,
    }  # fmt: skip
    assert '"b (kW)" keeps its own unit' in frame.attrs["notices"][0]


@pytest.mark.parametrize(
    ("stamps", "header", "settings", "start"),
    [
        (DAY_OF_ENDS, "time", {}, "00:00"),
        (DAY_OF_ENDS, "time", {"stamp": "start"}, "01:00"),
        ([f"18.03.2024 {h}:00" for h in (22, 23, 24)], "time", {}, "21:00"),
        ([f"2024-03-18;{h}" for h in range(1, 25)], "date;hour", {}, "00:00"),
        ([f"2024-03-18;{k}" for k in range(1, 49)], "date;period", {}, "00:00"),
        (HOURS, "Interval end", {}, "10:00"),
        (HOURS, "time", {"stamp": "end"}, "10:00"),
        (HOURS, "time", {"stamp": "middle"}, "10:30"),
    ],
)  # fmt: skip
def test_what_a_stamp_marks(read, stamps, header, settings, start):
    frame = read(table(stamps, header, [1] * len(stamps)), **settings)
    assert frame.index[0] == pd.Timestamp(f"2024-03-18 {start}")
    assert len(frame) == len(stamps)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("form", ["start", "end", "end on the old clock", "offsets"])
def test_clock_changes_keep_every_step_and_all_energy(read, day, form):
    end = pd.Timestamp(day) + pd.Timedelta(days=1)
    starts = pd.date_range(day, end, freq="15min", tz="Europe/Vienna", inclusive="left")
    step = pd.Timedelta(minutes=15)
    stamps = {
        "start": starts.tz_localize(None),
        "end": (starts + step).tz_localize(None),
        "end on the old clock": starts.tz_localize(None) + step,
        "offsets": starts,
    }[form]
    energy_kwh = [1 + k % 7 for k in range(len(starts))]
    for settings in ({}, {"timezone": "Europe/Vienna"}):
        frame = read(table(stamps, values=energy_kwh, name="E (kWh)"), **settings)
        assert list(frame.index) == list(starts)
        assert list(frame.index.hour) == list(starts.hour)
        assert list(frame["E (MW)"] * 250) == pytest.approx(energy_kwh)


def test_a_register_is_refused_until_it_is_declared(read):
    stamps = pd.date_range("2024-03-18", periods=25, freq="30min")
    content = table(stamps, values=[5000 + 3 * k for k in range(25)], name="E (kWh)")
    with pytest.raises(InputError, match="cumulative=True"):
        read(content)
    assert list(read(content, cumulative=True)["E (MW)"]) == [0.006] * 24
    assert read(content, cumulative=False)["E (MW)"].iloc[0] == 10


NEW_YORK = [f"2024-11-03 0{h}:00" for h in (0, 1, 1, 2, 3)]
AMBIGUOUS = [
    (with_numbers("1,500", "250", "1,250"), 'line 2: "1,500".*decimal', {"decimal": "."}, 1.5),
    (with_numbers("0.5", "1,250", "0.7"), 'line 3.*"1,250".*decimal', {"decimal": "."}, 5e-4),
    (
        table([f"01/02/2024 0{h}:00" for h in range(3)]),
        "01 February 2024 or 02 January 2024",
        {"date_order": "mdy"},
        1.5005,
    ),
    (table(NEW_YORK, values=[1] * 5), "line 4.*timezone", {"timezone": "America/Chicago"}, 1e-3),
    (
        CLEAN.replace(",250", ",n/a"),
        'line 3, column "load .kW.": "n/a" is not',
        {"gaps": "zero"},
        1.5005,
    ),
    (CLEAN.replace(",250", ",-999"), "-999 is a code.*missing", {"missing": []}, 1.5005),
    (CLEAN.replace(",250", ",99999"), "99999 is a code", {"gaps": "interpolate"}, 1.5005),
    (
        CLEAN.replace("13:", "14:"),
        "line 4: there is no row for 2024-03-18 13:00",
        {"gaps": "zero"},
        1.5005,
    ),
    (
        CLEAN.replace("load (kW)", "load.0.p_mw (kW)"),
        "two units",
        {"units": {"load*": "W"}},
        0.0015005,
    ),
    (table([0, 900, 1800]), "rise by 900.*step_minutes", {"step_minutes": 15}, 1.5005),
    ("é".encode("utf-16") + b"a", "neither a workbook nor UTF-16.*encoding", None, None),
]


@pytest.mark.parametrize(("content", "message", "settings", "first_mw"), AMBIGUOUS)
def test_an_ambiguity_names_the_setting_that_settles_it(read, content, message, settings, first_mw):
    with pytest.raises(InputError, match=message):
        read(content)
    if settings:
        assert read(content, **settings).iloc[0, 0] == pytest.approx(first_mw)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("time,load\n", "no table of numbers"),
        (CLEAN.replace(".", ","), "line 2: the row has 3 cells"),
        (CLEAN.replace("0.25", "0,25"), "line 4: the row has 3 cells"),
        (CLEAN.replace(",0.25", ""), "line 4: the row has 1 cells"),
        (CLEAN.replace("13:00", "12:00"), "line 4: .*already stands in line 3"),
        (CLEAN + "2024-03-18 14:20,1\n", "line 5: .*equal length"),
        (CLEAN.replace("2024-03-18 11", "2024-O3-18 11"), "line 2.*is not a date"),
        (CLEAN.replace("2024-03-18 13", "2024-03-32 13"), "line 4.*is not a date"),
        (CLEAN.replace("2024-03-18 13:00", ""), "line 4.*is not a date"),
        (CLEAN.replace("2024-03-18 13", "2042-03-18 13"), "line 4: the time leaps"),
        (CLEAN.replace("12:00", "12:00Z"), "line 3.*time zone"),
        (CLEAN.replace(",250", ",inf"), "line 3.*no value"),
        (CLEAN + "time,sun (kW)\n2024-03-18 14:00,1\n", "line 5: a second table"),
        (CLEAN.replace("load (kW)", "laod.3.p_mw"), 'Did you mean "load.3.p_mw"'),
        (CLEAN.replace("load (kW)", "load.3.p (pu)"), "converts to MW"),
        (CLEAN.replace("2024-03-18 ", "2024_03_18_"), "line 2.*is not a date.*time_column"),
        ("hour,0,1,2\nload,1.5,2,3\nsun,0,1,2\n", "no column tells the time"),
        (table(HOURS, name="a;b", values=["1,5;2.25"] * 3), '"2.25" is not a number'),
        ("load\n1\n2\n\n4\n", "line 4: .*no times"),
        ("load\n1\n2\noff\n4\n", "line 4"),
        (b"\x01\x02\x03 abcdefgh", "neither a workbook"),
        (b"\x1f\x8b\x08\x00\x01\x02", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_faults_name_their_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_skipped_hour_cannot_be_in_a_zone_that_changes_clocks(read):
    content = table([f"2024-03-31 0{h}:00" for h in (1, 2, 3)])
    with pytest.raises(InputError, match=r'line 3: .*does not exist.*timezone="UTC\+01:00"'):
        read(content, timezone="Europe/Vienna")
    assert read(content, timezone="UTC+1").index[0] == pd.Timestamp("2024-03-31 00:00Z")


def test_consecutive_days_settle_the_date_order(read):
    stamps = pd.date_range("2024-02-01 23:00", periods=3, freq="h")
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert list(read(table(stamps.strftime(spelling))).index) == list(stamps)


def test_gaps_are_filled_only_on_request_with_a_notice_and_up_to_a_length(read):
    stamps = pd.date_range("2024-03-18", periods=5, freq="h")
    content = table(stamps, values=[1, "", 7, 4, 5], name="p_mw")
    frame = read(content, gaps="interpolate", missing=7)
    assert list(frame["p_mw"]) == [1, 2, 3, 4, 5]
    assert "2 missing values were interpolated" in frame.attrs["notices"][0]
    assert list(read(content, gaps="zero")["p_mw"]) == [1, 0, 7, 4, 5]
    with pytest.raises(InputError, match="too long to fill"):
        read(content, gaps="interpolate", missing=7, max_gap_hours=1)


def test_layout_settings(read):
    cyrillic = CLEAN.replace("load", "Ток").encode("cp1251")
    assert "encoding" in read(cyrillic).attrs["notices"][0]
    assert list(read(cyrillic, encoding="cp1251")) == ["Ток (MW)"]
    assert is_clean(read(CLEAN.replace("\n", "\nwhen,total demand\n", 1), header_line=1))
    assert list(read(CLEAN, header_line=0)) == ["column_2"]
    both = table([f"2020-01-01 0{k}:00;{hour}" for k, hour in enumerate(HOURS)], "sent;valid")
    assert is_clean(read(both, time_column="valid"))
    assert list(read("0,5\n1,5\n", separator=";", step_minutes=60)["column_1"]) == [0.5, 1.5]
    with pytest.raises(InputError, match='Did you mean "timezone"'):
        read(CLEAN, time_zone="UTC")


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return made


def saved(made):
    made.save(stream := io.BytesIO())
    return stream.getvalue()


SHEET = [["time", "load (kW)"], *zip(HOURS.to_pydatetime(), [1500.5, 250, 0.25], strict=True)]


def test_workbooks(read):
    assert is_clean(read(saved(book(Notes=[["Version", 2]], Data=[["Title"], [], *SHEET]))))
    apart = [[datetime(2024, 3, 18), time(11 + k), v] for k, v in enumerate(["1500,5", 250, 0.25])]
    assert is_clean(read(saved(book(Data=[["date", "time", "load (kW)"], *apart]))))
    both = saved(book(Old=[["time", "x"], *SHEET[1:]], New=SHEET))
    with pytest.raises(InputError, match=r'several sheets.*"Old", "New".*sheet='):
        read(both)
    assert is_clean(read(both, sheet="new"))
    assert is_clean(read(both, sheet=2))


def test_a_cell_shown_as_a_percentage_is_one(read):
    made = book(Data=[["time", "sun"], *([hour, 0.5] for hour in HOURS.to_pydatetime())])
    for (cell,) in made["Data"]["B2:B4"]:
        cell.number_format = "0%"
    assert list(read(saved(made))["sun (%)"]) == [50] * 3


@pytest.mark.parametrize(
    ("part", "message"),
    [(b" " * 30_000_000, "unpacks to 30 MB"), (b'<!DOCTYPE x [<!ENTITY a "b">]>', "entities")],
    ids=["zip", "entities"],
)
def test_workbooks_that_expand_are_refused(read, part, message):
    stream = io.BytesIO(saved(book(Data=SHEET)))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", part)
    with pytest.raises(InputError, match=message):
        read(stream.getvalue())


def test_limits(read, monkeypatch):
    assert limits.MAX_VALUES > 35_136 * 2_000 * 4
    for content, message in (
        ("1\n" * 2_100_000, "steps are over the limit"),
        ("1," * 60_000, "columns are over the limit"),
        ("x" * 6_000_000, "characters"),
        ("t" + ",1" * 5000 + "\n0" + ",1.5" * 5000 + "\n" * 70_000, "values are over the limit"),
    ):
        with pytest.raises(InputError, match=message):
            read(content)
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        read(saved(book(Data=SHEET)))


def test_read_table_keeps_names_numbers_and_blanks():
    text = "time;load.3.p_kw;storage.0.soc_percent\n18.03.2024 11:00;1,5;\n18.03.2024 12:00;2;\n"
    frame = read_table(InputFile("s.csv", text.encode()))
    assert list(frame.index) == list(HOURS[:2])
    assert list(frame["load.3.p_kw"]) == [1.5, 2]
    assert frame["storage.0.soc_percent"].isna().all()
    with pytest.raises(InputError, match=r'line 3, column "load.3.p_kw": "two" is not a number'):
        read_table(InputFile("s.csv", text.replace(";2;", ";two;").encode()))


@given(
    st.lists(st.floats(-400, 1e6).map(lambda x: round(x, 4) + 0.0), min_size=2, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"]),
)
def test_what_pandas_writes_reads_back(read, values, marks, encoding, spelling):
    index = pd.date_range("2024-03-18 20:00", periods=len(values), freq="15min", name="time")
    text = pd.DataFrame({"p_mw": values}, index).to_csv(
        sep=marks[0], decimal=marks[1], date_format=spelling, float_format="%.4f"
    )
    frame = read(text.encode(encoding), missing=[])
    assert list(frame.index) == list(index)
    assert list(frame["p_mw"]) == values


@given(st.data())
def test_a_damaged_file_never_gives_a_traceback(read, data):
    for content in RESAVED.values():
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        at = data.draw(st.integers(0, len(damaged)))
        damaged[at : at + data.draw(st.integers(0, 12))] = data.draw(
            st.text('0123456789.,;:-"\n e', max_size=4)
        ).encode()
        try:
            assert np.isfinite(read(bytes(damaged)).to_numpy()).all()
        except InputError as error:
            assert "data.csv" in str(error)
