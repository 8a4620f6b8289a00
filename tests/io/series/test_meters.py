"""What meters and loggers write: counters, long tables, rows of days, and uneven stamps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError


def hours(start, count, freq="h", **more):
    return pd.date_range(start, periods=count, freq=freq, **more)


def rows(header, *columns):
    return "\n".join([header, *(";".join(map(str, row)) for row in zip(*columns, strict=True))])


def said(frame):
    return " ".join(frame.attrs["notices"])


DAILY_YIELD = [0] * 6 + [2 * k for k in range(1, 15)] + [28] * 4
COUNTERS = {
    "restarts each day": (hours("2024-06-16", 48), DAILY_YIELD * 2, 56),
    "drops at dusk": (hours("2024-06-16", 48), (DAILY_YIELD[:21] + [0] * 3) * 2, 56),
    "restarts each month": (hours("2024-01-30", 96), [*range(700, 748), *range(1, 49)], 95),
    "rises rarely": (hours("2024-12-16", 49), [3000] * 20 + [3010] * 20 + [3020] * 9, 20),
    "rises once": (hours("2024-12-16", 24), [3000] * 12 + [3001] * 12, 1),
}


@pytest.mark.parametrize(("stamps", "readings", "kwh"), COUNTERS.values(), ids=COUNTERS)
def test_a_counter_is_asked_about_and_then_read(read, stamps, readings, kwh):
    content = rows("Time;Yield (kWh)", stamps, readings)
    with pytest.raises(InputError, match="cumulative=True"):
        read(content)
    frame = read(content, cumulative=True)
    assert frame["Yield (MW)"].sum() * 1000 == pytest.approx(kwh)
    assert ("restarts" in said(frame)) == (min(np.diff(readings)) < 0)


@pytest.mark.parametrize(
    "day",
    [
        [2] * 8 + [10] * 10 + [2] * 6,
        [0] * 6 + [1, 3, 5, 7, 8, 9, 9, 8, 7, 5, 3, 1] + [0] * 6,
        [5] * 24,
    ],
    ids=["office", "sun", "flat"],
)
def test_energies_of_each_step_are_no_counter(read, day):
    frame = read(rows("Time;E (kWh)", hours("2024-06-16", 72), day * 3))
    assert frame["E (MW)"].sum() * 1000 == pytest.approx(3 * sum(day))


@pytest.mark.parametrize("odd", [0, 2000, 5009])
def test_a_dropout_is_no_restart(read, odd):
    readings = [5000 + k for k in range(24)]
    readings[12] = odd
    with pytest.raises(InputError, match="runs backwards after 2024-06-16 11:00"):
        read(rows("Time;E (kWh)", hours("2024-06-16", 24), readings), cumulative=True)


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_registers_rise_lies_between_its_readings(read, stamp):
    content = rows("Time;E (MWh)", hours("2024-06-16 10:00", 3), [100, 101, 104])
    frame = read(content, cumulative=True, stamp=stamp)
    assert dict(zip(frame.index.hour, frame["E (MW)"], strict=True)) == {10: 1, 11: 3}


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("clock", ["{:02}:00", "{}"])
def test_a_closing_midnight_ends_its_day(read, way, clock):
    lines = [f"2024-03-{18 + k // 24};{clock.format((k + 1) % 24)};{k}" for k in range(48)]
    frame = read("\n".join(["Date;Hour;p_mw", *lines[::way]]))
    assert list(frame.index) == list(hours("2024-03-18", 48))
    assert list(frame["p_mw"]) == list(range(48))
    assert "24:00" in said(frame)
    serial = "\n".join(["Date;Hour;p_mw", *lines[::way]])
    assert read(serial.replace("2024-03-18", "45369").replace("2024-03-19", "45370")).equals(frame)


@pytest.mark.parametrize("header", ["Time (from - to)", "Hour ending", "Zeit von bis"])
@pytest.mark.parametrize("form", ["%H:00 - %H:59", "%H:00-%H:59", "%I %p to %I:59 %p"])
def test_intervals_are_not_moved_by_their_header(read, header, form):
    stamps = hours("2024-03-18", 24)
    frame = read(rows(f"Date;{header};p_mw", stamps.date, stamps.strftime(form), range(24)))
    assert list(frame.index) == list(stamps)


@pytest.mark.parametrize(
    ("header", "utc_hour"),
    [
        *((name, 12) for name in ("HourUTC", "UTCTime", "datetimeutc", "Minutes5UTC", "time_gmt")),
        ("TimeUTC+01:00", 11), ("Zeit (MEZ/MESZ)", 10), ("TimeCET", 10), ("Time (AEST)", 2),
        ("Time (America/Chicago)", 17), ("PeriodEndUTC", 11),
    ],
)  # fmt: skip
def test_a_zone_in_the_header(read, header, utc_hour):
    frame = read(rows(f"{header};p_mw", hours("2024-06-18 12:00", 3), [1, 2, 3]))
    assert frame.index[0].tz_convert("UTC").hour == utc_hour


def test_a_zones_label_gives_way_to_the_rows_and_to_the_setting(read):
    content = rows("Time (CET);p_mw", hours("2024-03-31", 6), range(1, 7))
    assert "UTC+01:00" in said(read(content))
    assert read(content, timezone="UTC+2").index[0] == pd.Timestamp("2024-03-30 22:00Z")
    assert read(content.replace("(CET)", "outcome")).index.tz is None


@pytest.mark.parametrize(
    ("filler", "settings"), [("", {}), ("-", {}), ("0", {"timezone": "Europe/Berlin"})]
)
@pytest.mark.parametrize("header", ["Start", "End"])
def test_a_row_for_the_skipped_hour_is_left_out(read, filler, settings, header):
    stamps = hours("2024-03-31", 5) + pd.Timedelta(hours=int(header == "End"))
    frame = read(rows(f"{header};p_mw", stamps, [1, 2, filler, 3, 4]), **settings)
    assert list(frame.index) == list(hours("2024-03-31", 4, tz="Europe/Berlin"))
    assert list(frame["p_mw"]) == [1, 2, 3, 4]
    assert "left out" in said(frame)


def test_a_year_with_24_rows_a_day_lacks_only_the_autumn_hour(read):
    stamps = hours("2024-03-31", 211 * 24)
    content = rows("time;p_mw", stamps, [1, 1, ""] + [1] * (len(stamps) - 3))
    with pytest.raises(InputError, match="no row for 2024-10-27 02:00"):
        read(content)


def test_zeros_at_night_do_not_hide_a_file_in_standard_time(read):
    with pytest.raises(InputError, match="standard time"):
        read(rows("t;p_mw", hours("2024-03-31", 6), [0, 0, 0, 0, 0, 1]), timezone="Europe/Berlin")


def test_hints_appear_only_where_they_help(read):
    def message(*stamps):
        with pytest.raises(InputError) as caught:
            read(rows("time;p_mw", stamps, range(len(stamps))))
        return str(caught.value)

    assert "timezone" not in message(*hours("2024-06-18", 4), "2024-06-18 03:00:00")
    assert "timezone" in message(*hours("2024-10-20", 4), "2024-10-20 03:00:00")
    assert "date_order" not in message(*hours("2024-06-18", 4), "2025-06-18 04:00:00")


def test_a_log_of_daylight_hours(read):
    stamps = [stamp for stamp in hours("2024-12-13", 14 * 24) if 9 <= stamp.hour < 16]
    content = rows("Start Time;P (kW)", stamps, [4] * len(stamps))
    with pytest.raises(InputError, match=r'stop at night.*gaps="zero"'):
        read(content)
    assert read(content, gaps="zero")["P (MW)"].sum() == pytest.approx(14 * 7 * 0.004)


def log(header, minutes, values):
    stamps = pd.Timestamp("2024-06-18 10:00") + pd.to_timedelta(minutes, unit="min")
    return rows(header, stamps, values)


def test_uneven_stamps_by_hand(read):
    minutes = [0, 10, 24, 30, 43, 50]
    frame = read(log("time;p_mw", minutes, [1, 2, 7, 4, 14, 6]))
    assert list(frame.index) == list(hours("2024-06-18 10:00", 6, "10min"))
    assert list(frame["p_mw"]) == pytest.approx([1, 2, 0.4 * 2 + 0.6 * 7, 4, 0.3 * 4 + 0.7 * 14, 6])
    assert "uneven" in said(frame)
    frame = read(log("end;p_mw", minutes, [1, 2, 7, 4, 14, 6]))
    assert (frame.index[0].minute, frame["p_mw"].iloc[3]) == (50, pytest.approx(0.4 * 7 + 0.6 * 4))
    frame = read(log("time;E (MWh)", minutes, [100 + m / 60 for m in minutes]), cumulative=True)
    assert list(frame["E (MW)"]) == pytest.approx([1] * 5)


def test_power_beside_a_counter_is_not_held_through_a_silence(read):
    minutes = [0, 10, 24, 30, 43, 50, 200, 210]
    content = log("time;p_mw;E (MWh)", minutes, [f"1;{m / 60}" for m in minutes])
    frame = read(content, cumulative=True, gaps="zero")
    assert list(frame.loc["2024-06-18 12:00"]) == pytest.approx([0, 1])


def test_sensors_with_stamps_of_their_own_are_not_mixed(read):
    a = log("time;p_mw;entity_id", [0, 10, 24, 30, 43, 50], ["1;a"] * 6)
    b = log("", [0.5, 11.75, 19, 33, 41.25, 49.5], ["5;b"] * 6)
    assert read(a + b).round(9).to_dict("list") == {"a (MW)": [1] * 6, "b (MW)": [5] * 6}
    with pytest.raises(InputError, match=r"line 8: .*go back.*series_column"):
        read(a.replace("entity_id", "x") + b)


def test_a_silence_in_an_uneven_log_is_a_gap(read):
    with pytest.raises(InputError, match="no row for 2024-06-18 11:00"):
        read(log("time;p_mw", [0, 10, 24, 30, 43, 50, 200, 210], [1] * 8))


@given(st.lists(st.tuples(st.integers(200, 400), st.integers(0, 50)), min_size=8, max_size=40))
def test_uneven_stamps_keep_all_energy(read, readings):
    seconds, kwh = zip(*readings, strict=True)
    content = log("time;E (kWh)", np.cumsum(seconds) / 60, kwh)
    frame = read(content, cumulative=False, step_minutes=15 if len(set(seconds[1:])) > 6 else None)
    step_h = (frame.index[1] - frame.index[0]) / pd.Timedelta(hours=1)
    assert frame["E (MW)"].sum() * step_h * 1000 == pytest.approx(sum(kwh))


@given(
    st.sampled_from(["2024-03-31", "2024-06-18", "2024-10-27"]),
    st.sampled_from(["by time", "by series", "falling"]),
    st.sampled_from(["h", "15min"]),
    st.integers(2, 4),
)
def test_a_long_table_gives_a_column_for_each_series(read, day, order, freq, count):
    stamps = hours(day, 30, freq, tz="Europe/Berlin")
    cells = [(k, n) for k in range(30) for n in range(count)]
    cells = sorted(cells, key=lambda cell: cell[1]) if order == "by series" else cells
    lines = [
        f"{stamps[k]:%Y-%m-%d %H:%M};{'AE'[k % 7 == n]};M{n};{100 * n + k};{['MW', 'kW'][n % 2]}"
        for k, n in cells[:: -1 if order == "falling" else 1]
    ]
    frame = read("\n".join(["time;Status;Meter;Value;Unit", *lines]))
    assert list(frame.index.tz_localize(None)) == list(stamps.tz_localize(None))
    assert len(frame.columns) == count
    for n in range(count):
        assert list(frame[f"M{n} (MW)"] * 1000 ** (n % 2)) == pytest.approx(100 * n + np.arange(30))


def test_long_tables_with_two_keys_and_two_quantities(read):
    lines = [
        f"{stamp};{house};{kind};{house * 10 + k};{k}"
        for stamp in hours("2024-06-18", 3)
        for house in (1, 2)
        for k, kind in enumerate(("Load", "PV"))
    ]
    content = "\n".join(["time;House;Kind;p_mw;q_mvar", *lines])
    assert read(content).iloc[0].to_dict() == {
        "Load House 1 p_mw": 10, "Load House 1 q_mvar": 0, "PV House 1 p_mw": 11,
        "PV House 1 q_mvar": 1, "Load House 2 p_mw": 20, "Load House 2 q_mvar": 0,
        "PV House 2 p_mw": 21, "PV House 2 q_mvar": 1,
    }  # fmt: skip
    content = content.replace("House", "x")
    with pytest.raises(InputError, match=r"already stands.*series_column"):
        read(content)
    assert list(read(content, series_column=["x", "kind"])["x 2 PV p_mw"]) == [21] * 3
    with pytest.raises(InputError, match='Did you mean "Kind"'):
        read(content, series_column="Kinds")


def test_day_and_night_registers_are_joined(read):
    lines = [
        f'{stamp};="541448800000000001";{way} {"Day" if stamp.hour > 6 else "Night"};{kwh};kWh'
        for stamp in hours("2024-06-18 05:00", 4)
        for way, kwh in (("Offtake", "0,5"), ("Injection", "0,1"))
    ]
    frame = read("\n".join(["From;EAN;Register;Volume;Unit", *lines]))
    assert list(frame["Offtake (MW)"]) == [0.0005] * 4
    assert list(frame["Injection Day (MW)"]) == [0, 0, 0.0001, 0.0001]


def test_a_column_of_units(read):
    content = rows("time;USAGE;UNITS;COST", hours("2024-06-18", 2), [2, 3], ["kWh"] * 2, [1, 1])
    assert read(content).iloc[0].to_dict() == {"USAGE (MW)": 0.002, "COST": 1}
    with pytest.raises(InputError, match=r"line 2.*one unit"):
        read(content.replace("3;kWh", "3;Wh"))


HALF_HOURS = hours("2024-01-01", 49, "30min")
STEP_NAMES = {
    **{
        form: [form.format(k) for k in range(1, 49)]
        for form in ("kWh_{}", "HH{:02}", "P{}", "{}", "Period {} (kWh)")
    },
    "from 0": [f"hh_{k}" for k in range(48)],
    "starts": HALF_HOURS[:-1].strftime("%H:%M"),
    "ends": HALF_HOURS[1:].strftime("%H:%M"),
    "no colon": HALF_HOURS[1:].strftime("%H%M"),
    "am and pm": HALF_HOURS[:-1].strftime("kWh %I:%M %p"),
    "intervals": HALF_HOURS[:-1].strftime("%H:%M - ") + HALF_HOURS[1:].strftime("%H:%M"),
}


def days(names, *lines):
    body = [f"{start};{';'.join(map(str, values))}" for start, values in lines]
    return "\n".join([f"Site;Date;{';'.join(names)}", *body])


@pytest.mark.parametrize("names", STEP_NAMES.values(), ids=STEP_NAMES)
def test_a_row_for_each_day(read, names):
    content = days(names, ("A;01/03/2024", range(48)), ("A;02/03/2024", range(48, 96)))
    frame = read(content, unit="kWh", cumulative=False)
    assert list(frame.index) == list(hours("2024-03-01", 96, "30min"))
    assert list(frame["value (MW)"] * 500) == pytest.approx(range(96))


def test_quarters_numbered_within_their_hours(read):
    names = [f"H{hour}Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    frame = read(days(names, ("A;2024-03-18", range(96))))
    assert frame["value"]["2024-03-18 10:15"] == 41


def test_numbered_steps_in_any_order(read):
    numbers = sorted(range(1, 25), key=str)
    frame = read(days([f"H{k}" for k in numbers], ("A;2024-03-18", numbers)))
    assert list(frame["value"]) == list(range(1, 25))


def test_rows_of_days_for_several_series(read):
    lines = [(f"{site};2024-03-1{d}", [n] * 48) for n, site in enumerate("XY") for d in (1, 2)]
    frame = read(days(STEP_NAMES["ends"], *lines), unit="MW")
    assert frame.shape == (96, 2)
    assert frame.mean().to_dict() == {"X (MW)": 0, "Y (MW)": 1}


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_numbered_days_through_a_clock_change(read, day, count):
    after = pd.Timestamp(day) + pd.Timedelta(days=1)
    lines = (f"A;{day}", range(count)), (f"A;{after:%F}", range(count, count + 48))
    content = days([f"SP{k}" for k in range(1, 51)], *lines)
    with pytest.raises(InputError, match="timezone"):
        read(content)
    frame = read(content, timezone="Europe/London")
    assert list(frame.index) == list(hours(day, count + 48, "30min", tz="Europe/London"))
    assert list(frame["value"]) == list(range(count + 48))


def test_numbered_houses_are_no_hours_unless_said(read):
    content = days(
        [f"House {k}" for k in range(1, 25)], *((f"A;2024-03-1{d}", [1] * 24) for d in (1, 2))
    )
    assert read(content).shape == (2, 24)
    assert "step_minutes=60" in said(read(content))
    assert read(content, step_minutes=60).shape == (48, 1)
