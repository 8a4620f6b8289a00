import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.resources import wind

CURVES = (
    wind.cubic_power_pu,
    wind.shifted_cubic_power_pu,
    wind.linear_power_pu,
    wind.swept_area_power_pu,
)


@pytest.mark.parametrize(
    ("curve", "at_6"), list(zip(CURVES, [189 / 1701, 1 / 27, 1 / 3, 1 / 8], strict=True))
)
def test_curves_by_hand(curve, at_6):
    speed = np.array([0, 2.9, 6, 12, 25, 25.1])
    assert curve(speed, 3, 12, 25) == pytest.approx([0, 0, at_6, 1, 1, 0])


@given(st.sampled_from(CURVES), st.lists(st.floats(0, 25), min_size=2))
def test_curves_rise_from_0_to_1_below_cut_out(curve, speeds):
    power = curve(np.sort(speeds))
    assert (np.diff(power) >= 0).all()
    assert 0 <= power[0] <= power[-1] <= 1


def test_swept_area():
    power = wind.swept_area_power_mw(np.array([1.8, 5, 20]), 75.4, 0.3744, 1.28, 1.85, 10.5, 25)
    assert power * 1e3 == pytest.approx([0, 2.25838, 20.9149], rel=1e-5)


def test_table_is_zero_outside_its_points():
    power = wind.table_power(np.array([2, 4, 20, 21]), [3, 5, 20], [10, 30, 30])
    assert list(power) == [0, 20, 30, 0]


def test_hub_height():
    assert wind.hub_speed(np.array([5.0]), 10, 40, 0.5) == pytest.approx(10)
    assert wind.hub_speed_log(np.array([5.0]), 10, 100, 0.1) == pytest.approx(7.5)


def test_weibull_has_its_mean_and_daily_swing_and_repeats():
    hours = np.arange(240_000) % 24.0
    speed = wind.weibull_speed(hours, 2, 8.5, seed=1, daily_amplitude=0.15, peak_hour=12)
    mean = 8.5 * math.gamma(1.5)
    assert speed.mean() == pytest.approx(mean, rel=0.005)
    assert speed[12::24].mean() == pytest.approx(1.15 * mean, rel=0.02)
    noisy = wind.weibull_speed(hours[:48], seed=1, noise=5)
    assert noisy.min() == 0
    assert list(noisy[:24]) == list(wind.weibull_speed(hours[:24], seed=1, noise=5))
    assert list(noisy) != list(wind.weibull_speed(hours[:48], seed=2, noise=5))
