from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import genextreme

from cosim.model.assets import Stay
from cosim.model.time import TimeAxis
from cosim.resources.ev import ExtremeValueLaw, Fleet, draw_visits, power_limit_mw

YEAR = TimeAxis.regular(8760)
ONE_CAR = Fleet(
    weekday_cars=(1, 1),
    weekend_cars=(1, 1),
    arrival_hour=ExtremeValueLaw(21.5),
    arrival_soc_percent=ExtremeValueLaw(30),
    max_extra_stay_h=0,
)


def stays(fleet, time, seed=0):
    return sorted(stay for point in draw_visits(fleet, time, seed).stays for stay in point)


@pytest.mark.parametrize("shape", [-0.2, 0, 0.0629])
def test_the_law_is_scipys_with_the_shape_negated(shape):
    shares = np.linspace(0.01, 0.99, 9)
    expected = genextreme.ppf(shares, -shape, 8.9, 0.55)
    assert ExtremeValueLaw(8.9, 0.55, shape).quantile(shares) == pytest.approx(expected)


def test_a_year_has_the_stated_cars_hours_and_stays():
    fleet = Fleet()
    found = stays(fleet, YEAR)
    arrivals = YEAR.index[[stay.arrive for stay in found]]
    cars = arrivals.normalize().value_counts()
    holiday, weekend = cars.index.month == 8, cars.index.dayofweek >= 5
    assert set(cars[holiday]) == {1, 2, 3, 4}
    assert set(cars[~holiday & weekend]) == {1, 2}
    assert set(cars[~holiday & ~weekend]) == {7, 8, 9, 10}
    before_nine = genextreme.cdf(9, -0.0629, 8.9068, 0.5493)
    assert (arrivals.hour < 9).mean() == pytest.approx(before_nine, abs=0.03)
    assert max(stay.energy_mwh for stay in found) == pytest.approx(0.8 * 0.05)
    spare_h = {s.depart - s.arrive - int(np.ceil(s.energy_mwh / 0.007)) for s in found}
    assert spare_h == {0, 1, 2, 3}


def test_a_dates_cars_depend_on_the_seed_and_not_on_the_studys_length():
    week = stays(Fleet(), YEAR[:168])
    assert week == stays(Fleet(), YEAR[:336])[: len(week)] != stays(Fleet(), YEAR[:168], seed=1)


@pytest.mark.parametrize(
    ("keys", "stay"),
    [
        ({}, (21, 24, 0.021)),
        ({"overnight": True}, (21, 26, 0.035)),
        ({"soc_target_percent": 50}, (21, 23, 0.01)),
        ({"soc_min_percent": 90}, (21, 22, 0.005)),
    ],
)
def test_a_stay_lasts_until_the_car_is_full_or_until_midnight(keys, stay):
    assert stays(replace(ONE_CAR, **keys), YEAR[:48])[0][:3] == pytest.approx(stay)


def test_a_car_that_finds_no_point_is_counted():
    visits = draw_visits(replace(ONE_CAR, points=2, weekend_cars=(3, 3)), YEAR[:24])
    assert ([len(point) for point in visits.stays], visits.turned_away) == ([1, 1], 1)


@pytest.mark.parametrize(
    ("scheduled", "limit_mw"), [(True, [0, 2, 2, 2, 0]), (False, [0, 1.5, 1.5, 0, 0])]
)
def test_the_power_limit(scheduled, limit_mw):
    assert power_limit_mw([Stay(1, 4, 3.0)], 2.0, YEAR[:5], scheduled).tolist() == limit_mw
