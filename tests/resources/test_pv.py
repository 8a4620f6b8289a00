import numpy as np
import pandas as pd
import pytest

from cosim.resources import pv

# Solar noon at Greenwich's longitude on the equinox: the zenith angle equals the latitude.
NOON = pd.DatetimeIndex(["2023-03-20 12:07"], tz="UTC")
SITE = pv.Site(60, 0)


def test_noct_by_hand():
    # The cell is at 30 + 800 * 25 / 800 = 55 degC.
    sun = np.array([800.0, 0, -3])
    power = pv.linear_power_pu(sun, pv.noct_cell_temperature_c(sun, 30, 45), -0.004)
    assert power == pytest.approx([0.8 * (1 - 0.004 * 30), 0, 0])


def test_faiman_by_hand():
    assert pv.faiman_cell_temperature_c(np.array([800.0]), 20, 2) == pytest.approx(
        20 + 800 / (25 + 6.84 * 2)
    )


@pytest.mark.parametrize("known", [("dni", "dhi"), ("dni",), ("dhi",)])
def test_a_plane_that_faces_the_sun_gets_the_whole_beam(known):
    parts = {"dni": np.array([800.0]), "dhi": np.array([0.0])}
    plane = pv.plane_irradiance(
        NOON, SITE, 60, 180, np.array([400.0]), albedo=0.2, **{k: parts[k] for k in known}
    )
    assert plane.incident_w_per_m2 == pytest.approx(800 + 400 * 0.2 * (1 - 0.5) / 2, rel=0.01)


def test_a_level_plane_gets_the_global_irradiance():
    plane = pv.plane_irradiance(NOON, SITE, 0, 180, np.array([400.0]))
    assert plane.incident_w_per_m2 == pytest.approx(400, rel=0.002)


def test_glass_reflects_the_beam_by_fresnels_equations():
    # At 60 degrees, glass of index 1.526 reflects 9.35 %, against 4.34 % head on, and the
    # longer path through it absorbs another 0.17 %.
    beam = {"dni": np.array([800.0]), "dhi": np.array([0.0])}
    plane = pv.plane_irradiance(NOON, SITE, 0, 180, np.array([400.0]), **beam)
    share = plane.transmitted_w_per_m2 / plane.incident_w_per_m2
    assert share == pytest.approx((1 - 0.0935) / (1 - 0.0434) * (1 - 0.0017), abs=1e-3)


def test_the_inverter_by_hand():
    # PVWatts: eta = 0.96 / 0.9637 (0.9858 - 0.0162 z - 0.0059 / z), and here z = 0.48 * 0.96.
    assert pv.inverter_power_pu(np.array([0, 0.48])) == pytest.approx([0, 0.46168], abs=1e-5)
    assert pv.inverter_power_pu(np.array([0.9]), dc_ac_ratio=100) == pytest.approx(0.01)
