"""PV output per unit of its rating at standard test conditions (1000 W/m2, 25 degC)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray, PerStep

STC_W_PER_M2 = 1000.0
STC_C = 25.0


def noct_cell_temperature_c(
    irradiance_w_per_m2: FloatArray, air_c: PerStep, noct_c: float = 45.0
) -> FloatArray:
    """The cells' temperature from their nominal operating temperature (NOCT).

    Parameters
    ----------
    irradiance_w_per_m2 : array
        G, in the plane of the modules. [W/m2]
    air_c : float or array
        Ta, the temperature of the air. [degC]
    noct_c : float, default 45
        The cells' temperature at 800 W/m2 in air of 20 degC. [degC]

    Returns
    -------
    array
        ``Ta + G (NOCT - 20) / 800``. [degC]
    """
    return air_c + irradiance_w_per_m2 * (noct_c - 20) / 800


def linear_power_pu(
    irradiance_w_per_m2: FloatArray, cell_c: PerStep = STC_C, gamma_per_c: float = -0.004
) -> FloatArray:
    """The modules' DC power, as in PVWatts.

    Parameters
    ----------
    irradiance_w_per_m2 : array
        G, the irradiance that reaches the cells. [W/m2]
    cell_c : float or array, default 25
        Tc, the cells' temperature. [degC]
    gamma_per_c : float, default -0.004
        The temperature coefficient of power. [1/degC]

    Returns
    -------
    array
        ``G / 1000 (1 + gamma (Tc - 25))``, never negative. [per unit of the modules' rating]
    """
    derating = 1 + gamma_per_c * (cell_c - STC_C)
    return np.maximum(irradiance_w_per_m2, 0) / STC_W_PER_M2 * np.maximum(derating, 0)


@dataclass(frozen=True)
class Site:
    """A place on Earth. North is positive."""

    latitude_degree: float
    longitude_degree: float
    """East is positive."""
    altitude_m: float = 0.0


def share_at_night(moments: pd.DatetimeIndex, site: Site, ghi: FloatArray) -> float:
    """The share of the irradiance with the sun over 8 degrees down, as from a wrong clock.

    Parameters
    ----------
    moments : DatetimeIndex
        When each value was sampled, with a time zone.
    site : Site
    ghi : array
        Global horizontal irradiance. [W/m2]

    Returns
    -------
    float
        From 0 to 1.
    """
    from pvlib import solarposition

    sun = solarposition.ephemeris(moments, site.latitude_degree, site.longitude_degree)
    lit = np.where(ghi > 20, ghi, 0)  # sensors read a little even in the dark
    return float(lit[sun["elevation"].to_numpy() < -8].sum() / lit.sum()) if lit.any() else 0.0


class PlaneIrradiance(NamedTuple):
    """What falls on the modules and heats them, and what of it passes their glass."""

    incident_w_per_m2: FloatArray
    transmitted_w_per_m2: FloatArray


def plane_irradiance(
    moments: pd.DatetimeIndex,
    site: Site,
    tilt_degree: float,
    azimuth_degree: float,
    ghi: FloatArray,
    dni: FloatArray | None = None,
    dhi: FloatArray | None = None,
    albedo: float = 0.2,
) -> PlaneIrradiance:
    """Irradiance on a fixed plane by pvlib's Hay-Davies model, before and after reflection.

    As in pvlib's PVWatts chain, the glass reflects a part of the beam (`pvlib.iam.physical`).

    Parameters
    ----------
    moments : DatetimeIndex
        When each value was sampled, or the middle of its interval, with a time zone.
    site : Site
    tilt_degree : float
        From the horizontal. [degree]
    azimuth_degree : float
        90 faces east and 180 south. [degree]
    ghi : array
        Global horizontal irradiance. [W/m2]
    dni, dhi : array, optional
        Direct normal and diffuse horizontal irradiance. A missing one follows from the other
        two, and the Erbs model splits ``ghi`` if both are missing. [W/m2]
    albedo : float, default 0.2
        The share of the light that the ground reflects.

    Returns
    -------
    PlaneIrradiance
    """
    from pvlib import iam, irradiance, solarposition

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
    incident = np.maximum(np.asarray(total["poa_global"], dtype=float), 0)
    angle = irradiance.aoi(tilt_degree, azimuth_degree, zenith, sun["azimuth"].to_numpy())
    reflected = np.asarray(total["poa_direct"] * (1 - iam.physical(angle)), dtype=float)
    return PlaneIrradiance(incident, np.maximum(incident - reflected, 0))


def inverter_power_pu(
    dc_pu: FloatArray, efficiency_percent: float = 96.0, dc_ac_ratio: float = 1.0
) -> FloatArray:
    """The AC power of PVWatts' inverter (`pvlib.inverter.pvwatts`), which is worse at part load.

    Parameters
    ----------
    dc_pu : array
        The DC power. [per unit of the modules' rating]
    efficiency_percent : float, default 96
        The inverter's nominal efficiency. [%]
    dc_ac_ratio : float, default 1
        The modules' rating over the inverter's, at which it clips.

    Returns
    -------
    array
        The AC power, never above the DC power. [per unit of the modules' rating]
    """
    from pvlib import inverter

    efficiency = efficiency_percent / 100
    # Far past the limit, the model's parabola would fall again.
    limit_pu = 1 / dc_ac_ratio / efficiency
    return np.minimum(inverter.pvwatts(np.minimum(dc_pu, limit_pu), limit_pu, efficiency), dc_pu)


def faiman_cell_temperature_c(
    irradiance_w_per_m2: FloatArray, air_c: PerStep, wind_m_per_s: PerStep = 1.0
) -> FloatArray:
    """The cells' temperature by pvlib's Faiman model (IEC 61853-2) for free-standing modules.

    Parameters
    ----------
    irradiance_w_per_m2 : array
        In the plane of the modules. [W/m2]
    air_c : float or array
        The temperature of the air. [degC]
    wind_m_per_s : float or array, default 1
        At the height of the modules. [m/s]

    Returns
    -------
    array
        The temperature. [degC]
    """
    from pvlib import temperature

    return np.asarray(temperature.faiman(irradiance_w_per_m2, air_c, wind_m_per_s), dtype=float)
