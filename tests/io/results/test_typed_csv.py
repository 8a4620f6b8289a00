import csv
import re
from datetime import timedelta, timezone
from pathlib import PureWindowsPath
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cosim.io.results import typed_csv
from cosim.io.results.fixed_decimals import csv_rows
from cosim.io.safe_text import safe_name
from tests.report.browser import HOSTILE

AWKWARD = [*HOSTILE, "'quoted", " =1", "-2", "@x", "\tx", "a\rb", "a\r\nb", 'a,"b', "", "NA", "007"]


@given(st.lists(st.text(), min_size=1, max_size=5))
@example(AWKWARD)
def test_any_text_reads_back_and_none_is_a_formula(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "list.csv"
    frame = pd.DataFrame({"=name": pd.Series(names, dtype=object), "value": -1.5})
    pd.testing.assert_frame_equal(
        typed_csv.read_list(path, typed_csv.write_list(frame, path)), frame
    )
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    assert not any(row[0].lstrip().startswith(("=", "+", "-", "@")) for row in rows)
    assert {row[1] for row in rows[1:]} == {"-1.5"}


@pytest.mark.parametrize(
    "zone", [None, "UTC", ZoneInfo("Europe/Rome"), timezone(timedelta(hours=-3.5))]
)
def test_times_read_back_across_a_clock_change(tmp_path, zone):
    index = pd.date_range("2023-10-29", periods=6, freq="h", tz=zone, name="time")
    series = pd.DataFrame({"x": [0.1 + 0.2, 1e-300, np.nan, -0.0, 1e22, 1 / 3], "on": 1}, index)
    things = pd.DataFrame({"time": index.where(index.hour > 0), "closed": index.hour > 1})
    path = tmp_path / "table.csv"
    read = typed_csv.read_series(path, typed_csv.write_series(series, path, 3))
    pd.testing.assert_frame_equal(read, series, check_exact=True)
    pd.testing.assert_frame_equal(
        typed_csv.read_list(path, typed_csv.write_list(things, path)), things
    )


def test_a_large_table_is_rounded_and_written_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(typed_csv, "MAX_EXACT_CELLS", 10)
    monkeypatch.setattr(typed_csv, "_CHUNK_CELLS", 9)
    index = pd.date_range("2023-01-01", periods=401, freq="15min", name="time")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(401, 2)), index, ["a", "b"])
    frame = frame.assign(on=np.arange(401) % 2, b=frame["b"].mask(frame["a"] > 1))
    path = tmp_path / "table.csv"
    read = typed_csv.read_series(path, typed_csv.write_series(frame, path, 5))
    pd.testing.assert_frame_equal(read, frame.round(5), rtol=0, atol=1e-12)


def test_fixed_decimals_by_hand():
    values = np.array([[0, -0.00004, 1.5, -120.0406, np.nan, 0.9996, 1000]])
    assert csv_rows(values, 3) == [b",0,0,1.5,-120.041,,1,1000"]
    assert csv_rows(np.array([[1e20, np.nan, -np.inf]]), 3) == [b",1e+20,,-inf"]


@given(arrays(float, (3, 4), elements=st.floats(-1e5, 1e5)), st.integers(1, 9))
def test_fixed_decimals_are_the_nearest(values, decimals):
    cells = [row.decode().split(",")[1:] for row in csv_rows(values, decimals)]
    assert np.abs(np.array(cells, dtype=float) - values).max() <= 0.52 * 10.0**-decimals
    assert all(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d*[1-9])?", cell) for row in cells for cell in row)


@given(st.lists(st.text(), max_size=5))
@example([*AWKWARD, "..", "CON", "nul.txt", "C:\\x", "a", "A", "a-2", "x" * 300, "風" * 300])
def test_safe_names_are_distinct_and_stay_in_their_folder(texts):
    taken = set()
    names = [safe_name(text, taken, ".csv") for text in texts]
    assert len({name.casefold() for name in names}) == len(texts)
    for name in names:
        assert PureWindowsPath(name).name == name and len(name.encode()) < 255
        assert not re.search(r'[<>:"|?*\s]|^\.|^(con|nul)\.', name, re.IGNORECASE)
