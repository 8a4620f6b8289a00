from datetime import date

import pytest

from cosim.resources.loads import bdew_year_pu


def december(profile, year, *holidays):
    """The days by their number."""
    days = bdew_year_pu(profile, year, tuple(date(year, 12, day) for day in holidays))
    return dict(enumerate(days.reshape(-1, 96)[-31:], 1))


def test_the_christmas_week_of_an_office():
    # G1 in winter, in hours at its peak: Saturday 1.681, Sunday 1.433, working day 8.896.
    days = december("g1", 2024, 25, 26)
    hours = [days[day].sum() / 4 for day in range(24, 32)]
    assert hours == pytest.approx([1.681, 1.433, 1.433, 8.896, 1.681, 1.433, 8.896, 1.681], 1e-3)


@pytest.mark.parametrize("profile", ["g0", "g25"])
def test_the_eves_are_saturdays_unless_they_are_sundays_or_holidays(profile):
    days = december(profile, 2024, 21, 31)
    assert days[24] == pytest.approx(days[14])
    assert days[31] == pytest.approx(days[15])
    days = december(profile, 2023)
    assert days[24] == pytest.approx(days[17])


@pytest.mark.parametrize("profile", ["h0_dyn", "h25"])
def test_an_eve_keeps_its_own_dynamisation(profile):
    def factor(t):
        return -3.92e-10 * t**4 + 3.2e-7 * t**3 - 7.02e-5 * t**2 + 2.1e-3 * t + 1.24

    days = december(profile, 2024)
    assert days[24] / days[21] == pytest.approx(factor(359) / factor(356), rel=1e-3)
