"""PV output per unit of its rating at standard test conditions (1000 W/m2, 25 degC)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray, PerStep

STC_W_PER_M2 = 1000.0
STC_C = 25.0


def noct_cell_temperature_c(
    irradiance_w_per_m2: FloatArray, air_c: PerStep, noct_c: float = 45.0
) -> FloatArray:
    """``Tc = Ta + G (NOCT - 20) / 800``: NOCT is measured at 800 W/m2 in air of 20 degC."""
    return air_c + irradiance_w_per_m2 * (noct_c - 20) / 800


def linear_power_pu(
    irradiance_w_per_m2: FloatArray, cell_c: PerStep = STC_C, gamma_per_c: float = -0.004
) -> FloatArray:
    """``G / 1000 (1 + gamma (Tc - 25))``, never negative. G is in the plane of the modules."""
    derating = 1 + gamma_per_c * (cell_c - STC_C)
    return np.maximum(irradiance_w_per_m2, 0) / STC_W_PER_M2 * np.maximum(derating, 0)


def noct_power_pu(
    irradiance_w_per_m2: FloatArray,
    air_c: PerStep,
    noct_c: float = 45.0,
    gamma_per_c: float = -0.004,
) -> FloatArray:
    """The NOCT model. The defaults are usual for crystalline silicon."""
    cell_c = noct_cell_temperature_c(irradiance_w_per_m2, air_c, noct_c)
    return linear_power_pu(irradiance_w_per_m2, cell_c, gamma_per_c)


@dataclass(frozen=True)
class Site:
    latitude_degree: float
    longitude_degree: float
    """East is positive."""
    altitude_m: float = 0.0


def share_at_night(moments: pd.DatetimeIndex, site: Site, ghi: FloatArray) -> float:
    """The share of the irradiance with the sun over 8 degrees down, as from a wrong clock."""
    from pvlib import solarposition

    sun = solarposition.ephemeris(moments, site.latitude_degree, site.longitude_degree)
    lit = np.where(ghi > 20, ghi, 0)  # sensors read a little even in the dark
    return float(lit[sun["elevation"].to_numpy() < -8].sum() / lit.sum()) if lit.any() else 0.0


def plane_irradiance_w_per_m2(
    moments: pd.DatetimeIndex,
    site: Site,
    tilt_degree: float,
    azimuth_degree: float,
    ghi: FloatArray,
    dni: FloatArray | None = None,
    dhi: FloatArray | None = None,
    albedo: float = 0.2,
) -> FloatArray:
    """Irradiance on a fixed plane, by pvlib's Hay-Davies model. Azimuth 180 faces south.

    ``moments`` have a time zone and lie in the middle of the intervals. A missing component
    follows from the other two, and the Erbs model splits ``ghi`` if both are missing.
    """
    from pvlib import irradiance, solarposition

    sun = solarposition.get_solarposition(
        moments, site.latitude_degree, site.longitude_degree, site.altitude_m
    )
    zenith = sun["apparent_zenith"].to_numpy()
    cos_zenith = np.maximum(np.cos(np.radians(zenith)), 0)
    ghi, day = np.maximum(ghi, 0), moments.dayofyear.to_numpy()
    above_air = irradiance.get_extra_radiation(day)
    if dni is None and dhi is None:
        split = irradiance.erbs(ghi, sun["zenith"].to_numpy(), day)
        dni, dhi = split["dni"], split["dhi"]
    elif dni is None:
        assert dhi is not None
        # Near the horizon the quotient magnifies small errors, so all light counts as diffuse.
        high = zenith < 87
        dni = np.clip((ghi - dhi) * high / np.where(high, cos_zenith, 1), 0, above_air)
        dhi = ghi - dni * cos_zenith
    elif dhi is None:
        dhi = np.maximum(ghi - dni * cos_zenith, 0)
    total = irradiance.get_total_irradiance(
        tilt_degree, azimuth_degree, zenith, sun["azimuth"].to_numpy(), dni, ghi, dhi,
        dni_extra=above_air, albedo=albedo, model="haydavies",
    )  # fmt: skip
    return np.maximum(np.asarray(total["poa_global"], dtype=float), 0)


def faiman_cell_temperature_c(
    irradiance_w_per_m2: FloatArray, air_c: PerStep, wind_m_per_s: PerStep = 1.0
) -> FloatArray:
    """pvlib's Faiman model (IEC 61853-2) for free-standing modules, with wind at their height."""
    from pvlib import temperature

    return np.asarray(temperature.faiman(irradiance_w_per_m2, air_c, wind_m_per_s), dtype=float)
