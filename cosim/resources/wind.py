"""Wind speeds, and turbine output per unit of its rating. Speeds are in m/s."""

from collections.abc import Sequence

import numpy as np

from cosim.model.arrays import FloatArray


def hub_speed(
    speed: FloatArray, height_m: float, hub_height_m: float, shear_exponent: float = 1 / 7
) -> FloatArray:
    """The power law ``v (h_hub / h)^alpha``. 1/7 is the customary exponent for open land."""
    return speed * (hub_height_m / height_m) ** shear_exponent


def hub_speed_log(
    speed: FloatArray, height_m: float, hub_height_m: float, roughness_m: float
) -> FloatArray:
    """The logarithmic law ``v ln(h_hub / z0) / ln(h / z0)``."""
    return speed * np.log(hub_height_m / roughness_m) / np.log(height_m / roughness_m)


def _running(speed: FloatArray, cut_in: float, cut_out: float) -> FloatArray:
    """1 from cut-in to cut-out, both included."""
    return ((speed >= cut_in) & (speed <= cut_out)).astype(float)


def cubic_power_pu(
    speed: FloatArray, cut_in: float = 3.0, rated: float = 12.0, cut_out: float = 25.0
) -> FloatArray:
    """``(v^3 - v_in^3) / (v_r^3 - v_in^3)`` up to the rated speed, then 1 up to cut-out."""
    rising = (np.clip(speed, cut_in, rated) ** 3 - cut_in**3) / (rated**3 - cut_in**3)
    return rising * _running(speed, cut_in, cut_out)


def linear_power_pu(
    speed: FloatArray, cut_in: float = 3.0, rated: float = 12.0, cut_out: float = 25.0
) -> FloatArray:
    """``(v - v_in) / (v_r - v_in)`` up to the rated speed, then 1 up to cut-out."""
    rising = (np.clip(speed, cut_in, rated) - cut_in) / (rated - cut_in)
    return rising * _running(speed, cut_in, cut_out)


def shifted_cubic_power_pu(
    speed: FloatArray, cut_in: float = 3.0, rated: float = 12.0, cut_out: float = 25.0
) -> FloatArray:
    """``((v - v_in) / (v_r - v_in))^3`` up to the rated speed, then 1 up to cut-out."""
    return linear_power_pu(speed, cut_in, rated, cut_out) ** 3


def swept_area_power_pu(
    speed: FloatArray, cut_in: float = 3.0, rated: float = 12.0, cut_out: float = 25.0
) -> FloatArray:
    """``(min(v, v_r) / v_r)^3`` from cut-in to cut-out: the swept-area law, per unit."""
    return (np.minimum(speed, rated) / rated) ** 3 * _running(speed, cut_in, cut_out)


def swept_area_power_mw(
    speed: FloatArray,
    swept_area_m2: float,
    power_coefficient: float,
    air_density_kg_per_m3: float = 1.225,
    cut_in: float = 3.0,
    rated: float = 12.0,
    cut_out: float = 25.0,
) -> FloatArray:
    """One turbine's ``0.5 rho A Cp min(v, v_r)^3``. The default density is ISA at sea level."""
    rated_w = 0.5 * air_density_kg_per_m3 * swept_area_m2 * power_coefficient * rated**3
    return rated_w / 1e6 * swept_area_power_pu(speed, cut_in, rated, cut_out)


def table_power(
    speed: FloatArray, curve_speed: Sequence[float], curve_power: Sequence[float]
) -> FloatArray:
    """Straight lines between a power curve's points, in its unit, and 0 outside them."""
    return np.interp(speed, curve_speed, curve_power, left=0.0, right=0.0)


def weibull_speed(
    hour_of_day: FloatArray,
    shape: float = 2.0,
    scale: float = 8.5,
    *,
    seed: int | Sequence[int] = 0,
    daily_amplitude: float = 0.0,
    peak_hour: float = 12.0,
    noise: float = 0.0,
) -> FloatArray:
    """One independent draw for each of ``hour_of_day``.

    ``max(0, Weibull(shape, scale) (1 + a cos(2 pi (hour - peak) / 24)) + noise N(0, 1))``.
    A longer series from the same seed begins with the shorter one.
    """
    draws, noises = np.random.default_rng(seed).spawn(2)
    daily = 1 + daily_amplitude * np.cos(2 * np.pi * (hour_of_day - peak_hour) / 24)
    speed = scale * draws.weibull(shape, len(daily)) * daily
    return np.maximum(speed + noise * noises.standard_normal(len(daily)), 0)
