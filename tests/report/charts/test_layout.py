import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from cosim.report.charts.description import Link
from cosim.report.charts.layout import bus_places


def links(*pairs):
    return [Link("", a, b, -1, True, False) for a, b in pairs]


def test_the_longest_feeder_runs_straight_from_the_source():
    xy = bus_places(np.zeros((5, 2)), links((0, 1), (1, 2), (2, 3), (2, 4)), roots=[3])
    assert xy[:, 0].tolist() == [3, 2, 1, 0, 2]
    assert not xy[:4, 1].any() and xy[4, 1] < 0


def test_given_places_are_kept_and_completed():
    given = np.array([[0, 0], [10, 0], [5, 5], [np.nan, np.nan], [np.nan, np.nan]])
    xy = bus_places(given, links((0, 1), (1, 3)), roots=[])
    assert (xy[:3] == given[:3]).all()
    assert 0 < np.hypot(*(xy[3] - xy[1])) < 1 and xy[4, 1] < 0


def test_a_feeder_with_places_for_its_primary_alone_keeps_them():
    given = np.full((120, 2), np.nan)
    given[:30] = np.c_[np.arange(30), np.arange(30) % 5]
    xy = bus_places(given, links(*((k % 30, k) for k in range(30, 120))), roots=[0])
    assert np.abs(xy - given[np.arange(120) % 30]).max() < 1


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=14))
def test_no_two_buses_share_a_place(pairs):
    xy = bus_places(np.full((12, 2), np.nan), links(*pairs), roots=[5])
    assert pdist(xy).min() > 1e-3
