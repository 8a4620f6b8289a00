"""Profiles in a study: the axis, joining files, and binding columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.series.cache import Cache
from cosim.io.series.frame import csv_settings
from cosim.study.profiles.columns import load_profiles
from cosim.study.schema.series import ProfileSection, TimeSection
from tests.builders import hourly


def load(time=None, given=None, **frames):
    """Each of ``frames`` is a frame or text, alone or with its settings."""
    sections, contents = {}, {}
    for name, item in frames.items():
        content, settings = item if isinstance(item, tuple) else (item, {})
        text = content if isinstance(content, str) else content.to_csv(index_label="time")
        contents[f"{name}.csv"] = text.encode()
        sections[name] = ProfileSection(file=f"{name}.csv", **settings)
    return load_profiles(sections, TimeSection(**time or {}), Files(None, contents), [], given)


def power(profiles, column):
    return list(profiles.series(column, "p_mw"))


def test_time_alone_makes_the_axis():
    assert len(load().time) == 1
    axis = load({"start": "2024-10-27", "days": 1, "timezone": "europe/vienna"}).time
    assert (len(axis), axis.index[0]) == (25, pd.Timestamp("2024-10-26 22:00Z"))
    axis = load({"start": "2024-01-01 06:00", "end": "2024-01-02", "step_minutes": 90}).time
    assert (len(axis), axis.step_h) == (12, 1.5)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"steps": 10**9}, "over the limit"),
        ({"days": 10**9}, "over the limit"),
        ({"steps": 10**6, "step_minutes": 10**5}, "centuries"),
        ({"start": "2024-01-02", "end": "2024-01-01"}, "no step"),
        ({"timezone": "Europe/Viena"}, 'Did you mean "Europe/Vienna"'),
    ],
)
def test_faults_of_time(time, message):
    with pytest.raises(InputError, match=message):
        load(time)


@given(
    st.lists(st.floats(0, 100), min_size=12, max_size=12),
    st.sampled_from([10, 15, 30, 60]),
    st.sampled_from([5, 8, 20, 40, 60, 120]),
)
def test_resampling_conserves_energy(values, own_minutes, minutes):
    frame = hourly({"p_mw": values}, f"{own_minutes}min")
    profiles = load({"step_minutes": minutes}, frame)
    if 12 * own_minutes % minutes:
        assert "no whole step" in profiles.notices[0]
    else:
        assert sum(power(profiles, "p")) * minutes == pytest.approx(sum(values) * own_minutes)


def test_steps_that_straddle_rows_take_their_shares():
    profiles = load({"step_minutes": 40}, day=hourly({"p_mw": [3, 9]}))
    assert power(profiles, "p_mw") == pytest.approx([3, 6, 9])
    assert "held for its 1 h" in profiles.notices[0]


def test_files_in_other_zones_and_steps_meet_on_what_they_share():
    meter = hourly({"p_kw": range(1000, 7000, 1000)}, "30min", "2023-06-01 02:00")
    sun = hourly({"p_mw": [7, 8, 9]}, start="2023-05-31 23:00").tz_localize("UTC")
    with pytest.raises(InputError, match=r"meter.csv: it names no time zone.*\[profiles.meter\]"):
        load(meter=meter, sun=sun)
    for profiles in (
        load(meter=(meter, {"timezone": "Europe/Rome"}), sun=sun),
        load({"timezone": "Europe/Rome"}, meter=meter, sun=sun),
    ):
        assert profiles.time.index[0].hour == 2
        assert power(profiles, "meter.p") == [1, 2, 3, 4]
        assert power(profiles, "P_MW") == [8, 8, 9, 9]
        assert "what they share" in profiles.notices[0]
    with pytest.raises(InputError, match=r'"meter.p_kw" or "sun.p_mw"'):
        profiles.series("p", "p_mw")


def test_another_year_is_laid_on_the_study_by_date():
    days = pd.date_range("2018", "2019-12-31", freq="D")
    years = pd.DataFrame({"d_mw": days.strftime("%y%m%d").astype(int)}, days)
    leap = hourly({"p_mw": [1] * 3}, "D", "2024-02-28")
    with pytest.raises(InputError, match=r"no time in common.*typical_year = true"):
        load(leap=leap, years=years)
    with pytest.raises(InputError, match="several years"):
        load(leap=leap, years=(years, {"typical_year": True}))
    for other in ((years, {"typical_year": 2019}), (years[365:], {"typical_year": True})):
        profiles = load(leap=leap, years=other)
        assert power(profiles, "d") == [190228, 190228, 190301]
        assert "no 29 February" in profiles.notices[0]
    profiles = load({"start": "2030-12-31", "steps": 2}, years=other)
    assert power(profiles, "d") == [191231, 190101]


def test_files_without_dates_begin_on_the_first_day_and_may_repeat():
    shape = "hour,p_mw\n" + "".join(f"{h},{h}\n" for h in range(24))
    assert power(load({"start": "2024-05-05 22:00"}, day=shape), "p") == [22, 23]
    spring = {"start": "2024-03-30", "days": 2, "timezone": "Europe/Paris"}
    with pytest.raises(InputError, match=r"covers 24 h.*repeat = true"):
        load(spring, day=shape)
    profiles = load(spring, day=(shape, {"repeat": True}))
    assert power(profiles, "p") == list(profiles.time.index.hour)
    year = "hour,p_mw\n" + "".join(f"{h},{h}\n" for h in range(8760))
    assert power(load({"start": "2031-02-01", "steps": 1}, year=year), "p") == [31 * 24]
    with pytest.raises(InputError, match="numbered, not timed"):
        load({"step_minutes": 15}, day="step,p_mw\n0,1\n1,2\n")


def test_hours_are_not_made_from_days():
    daily = hourly({"price": [10, 20]}, "D")
    with pytest.raises(InputError, match=r"daily.*Get hourly data"):
        load({"step_minutes": 60}, daily=daily)
    profiles = load({"step_minutes": 60}, daily=(daily, {"hold": True}))
    assert list(profiles.series("price", "import_price_per_mwh")) == [10] * 24 + [20] * 24


def test_a_gap_is_a_fault_only_where_it_is_needed():
    frame = hourly({"a_mw": [1, 2, None], "b_mw": [None, 2, 3]})
    profiles = load({"steps": 2}, day=frame)
    assert power(profiles, "a") == [1, 2]
    with pytest.raises(InputError, match=r'day.csv, line 2, column "b_mw".*under \[profiles.day\]'):
        power(profiles, "b")
    with pytest.raises(InputError, match="needs 2023-06-01 03:00"):
        load({"steps": 4}, day=frame)


def test_a_key_gives_its_unit_to_a_bare_column_and_refuses_another_kind():
    profiles = load(day=hourly({"bare": [1, 2], "price (ct/kWh)": [1, 2], "v (m/s)": [1, 2]}))
    assert list(profiles.series("price", "import_price_per_mwh")) == [10, 20]
    assert power(profiles, "bare") == [1, 2]
    assert "takes it as MW" in profiles.notices[0]
    with pytest.raises(InputError, match="m/s, which does not convert to MW"):
        power(profiles, "v")
    with pytest.raises(InputError, match='Did you mean "bare"'):
        power(profiles, "baer")


def test_columns_bind_themselves_in_any_case_and_unit_but_only_once():
    frame = hourly({"LOAD.3.P_KW": [1000, 2000], "load.3.q (kvar)": [100, 200]})
    bound = [(*entry[1:4], list(entry[4])) for entry in load(day=frame).bound()]
    assert bound == [("load", 3, "p_mw", [1, 2]), ("load", 3, "q_mvar", [0.1, 0.2])]
    with pytest.raises(InputError, match="gives the same values"):
        load(day=frame, other=hourly({"load.3.p_mw": [1, 2]}))
    with pytest.raises(InputError, match='"off" is not a number'):
        load(day=frame.assign(**{"sgen.0.p_mw": "off"}))


FRAME = hourly({"load.0.p_mw": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.replace(2, np.nan), 'row 2, column "load.0.p_mw": there is no value'),
        (FRAME.replace(2, np.inf), "row 2"),
        (FRAME.replace(2, -999), "code for a missing value"),
        (FRAME.astype(object).replace(2, "two"), '"two" is not a number'),
        (FRAME.iloc[[0, 1, 3]], "no row for 2023-06-01 02:00"),
        (FRAME.iloc[[0, 1, 1, 2]], "already stands"),
        (FRAME.set_axis(list("abcd")), "DatetimeIndex"),
        (FRAME.iloc[:0], "no rows"),
        ("profiles.csv", "not a DataFrame"),
    ],
)
def test_a_dataframe_meets_the_same_checks(frame, message):
    with pytest.raises(InputError, match=message):
        load(given=frame)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01 01:00", periods=24, freq="h"),
        pd.date_range("2024-10-27", periods=8, freq="30min", tz="Europe/Vienna"),
        pd.date_range("2024-10-26", periods=3, freq="24h", tz="UTC"),
        pd.date_range("2024-01-01", periods=1),
        pd.RangeIndex(3),
    ],
)
def test_a_dataframe_is_left_alone_and_its_csv_reads_the_same(index):
    frame = pd.DataFrame({"p_kw": 1000.0 + np.arange(len(index))}, index)
    before, time = frame.copy(), {"step_minutes": 30}
    if len(index) == 3 and index.dtype.kind == "M":
        time = {}
    direct = load(time, frame)
    again = load(time, given_=(frame, csv_settings(frame, time.get("step_minutes"))))
    pd.testing.assert_frame_equal(frame, before)
    assert direct.time.index.equals(again.time.index)
    assert power(direct, "p") == power(again, "p")
    assert power(direct, "p")[0] == 1


def test_the_cache_follows_content_and_is_bounded():
    first, again, other = (load(day=hourly({"p_mw": [p, 2]})) for p in (1, 1, 5))
    assert first.files[0].table is again.files[0].table
    assert power(other, "p") == [5, 2]
    cache, made = Cache(len, max_bytes=4), []
    for key in ("ab", "cd", "ab", "ef", "ab", "cd"):
        cache.get(key, lambda key=key: made.append(key) or key)
    assert made == ["ab", "cd", "ef", "cd"]


def four_days(pick, **time):
    wind = np.repeat([0.1, 0.9, 0.45, 0.3], 24)
    demand = np.where(np.arange(96) == 80, 3.0, 1.0)
    frame = hourly({"wind_pu": wind, "sun_pu": 1 - wind, "demand_mw": demand})
    plants = [
        {"kind": k, "rated_mw": 1.0, "profile": c} for k, c in (("wind", "wind"), ("pv", "sun"))
    ]
    return cosim.build_study(
        profiles=frame, time={"pick": pick, **time},
        load=[{"profile": "demand"}], renewable=plants, generator=[{"max_p_mw": 5.0}],
    )  # fmt: skip


@pytest.mark.parametrize(
    ("pick", "time", "day"),
    [
        ("most_wind", {}, 2),
        ("average_wind", {}, 3),
        ("least_wind", {}, 1),
        ("most_sun", {}, 1),
        ("peak_load", {}, 4),
        ("least_wind", {"days": 2}, 3),
        ("least_wind", {"start": "2023-06-01 06:00"}, 4),
        ("most_wind", {"pick_by": "sun"}, 1),
    ],
)
def test_picking_days(pick, time, day):
    study = four_days(pick, **time)
    assert study.system.time.index[0] == pd.Timestamp(2023, 6, day)
    assert study.system.steps == 24 * time.get("days", 1)
    assert study.system.renewables[0].available_mw[0] == [0.1, 0.9, 0.45, 0.3][day - 1]
    assert f"from 2023-06-0{day} 00:00" in study.notices[0]


def test_too_few_days_to_pick_from():
    with pytest.raises(InputError, match="no 5 whole days"):
        four_days("most_wind", days=5)


@pytest.mark.parametrize(
    ("time", "values", "ambiguous"),
    [
        ({"start": "2024-03-01 06:00", "steps": 24}, range(24), True),
        ({"start": "2024-03-01", "steps": 24, "step_minutes": 15}, range(24), True),
        ({"start": "2024-03-31", "steps": 24, "timezone": "Europe/Vienna"}, range(24), True),
        ({"start": "2024-03-01", "steps": 24}, range(24), False),
        ({"start": "2024-03-01 06:00", "steps": 24}, [5] * 24, False),
    ],
)
def test_24_values_for_24_steps_are_read_by_step_and_say_so_if_it_matters(time, values, ambiguous):
    profiles = load_profiles({}, TimeSection(**time), Files(None), [])
    assert profiles.series(list(values), "p_mw").tolist() == list(values)
    assert any("one value for each step" in note for note in profiles.notices) == ambiguous
