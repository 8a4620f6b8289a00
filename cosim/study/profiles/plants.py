"""A study's PV and wind models, fed from its profiles.

A model runs on the weather's own steps and its power is then averaged, since the power of a
mean wind is not the mean power.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.io.series import units, zones
from cosim.io.series.cache import Cache
from cosim.io.series.placement import Placement
from cosim.io.series.roles import role_of
from cosim.io.series.table import Column
from cosim.io.series.zones import DAY_NS, HOUR_NS
from cosim.model.arrays import FloatArray
from cosim.resources import pv, wind
from cosim.study.profiles.columns import Profiles
from cosim.study.profiles.join import Placed
from cosim.study.schema.series import PLANE_KEYS, PvSection, WeibullSection, WindSection

Given = float | list[float] | str | None

_PLANES = Cache[pv.PlaneIrradiance](lambda plane: 2 * plane[0].nbytes, 50_000_000)
_PLAUSIBLE = {units.SPEED: (0, 100), units.IRRADIANCE: (-50, 2000), units.CELSIUS: (-90, 70)}
_CURVES = {
    "cubic": wind.cubic_power_pu,
    "shifted_cubic": wind.shifted_cubic_power_pu,
    "linear": wind.linear_power_pu,
    "swept_area": wind.swept_area_power_pu,
}
_PVLIB_LOSSES_PERCENT = 14.0
"""The default of both PVGIS and PVWatts."""
_INVERTER_PERCENT = 96.0
"""The default of PVWatts."""
_MODULE_HEIGHT_M = 2.0


@dataclass(frozen=True, eq=False)
class _Inputs:
    """A model's inputs on the pieces of its main file, or on the study's steps if it has none."""

    profiles: Profiles
    file: Placed | None

    def __post_init__(self) -> None:
        if self.file and self.file.table.grid.step_ns >= DAY_NS:
            raise self.file.table.reading.fault(
                "the values are daily, and the power of sun and wind cannot be worked out from "
                "them. Download hourly data."
            )

    @property
    def placement(self) -> Placement:
        return self.file.placement if self.file else Placement.identity(self.profiles.grid.steps)

    def moments(self) -> pd.DatetimeIndex:
        grid = self.profiles.grid
        if self.file:
            return self.file.moments()
        return zones.as_index(grid.starts_ns() + grid.step_ns // 2, grid.zone)

    def get(self, given: Given | Column, key: str) -> FloatArray | None:
        if given is None:
            return None
        file, column = (
            self.profiles.find(given, key) if isinstance(given, str) else (self.file, given)
        )
        if isinstance(column, Column):
            assert file is not None
            self.profiles.factor(file, column, key)
            if self.file and file.source is self.file.source:
                values = self.file.pieces(column)
            else:
                values = file.values(column)[self.placement.steps]
        else:
            by_step = np.broadcast_to(self.profiles.series(column, key), self.profiles.grid.steps)
            values = by_step[self.placement.steps]
        unit = str(units.unit_of_key(key))
        low, high = _PLAUSIBLE[unit]
        if (odd := values[(values < low) | (values > high)]).size:
            place = (
                file.table.reading.place(column=column.header)
                if file and isinstance(column, Column)
                else key
            )
            raise InputError(
                f"{place}: {odd[0]:g} {unit} lies outside {low} to {high}. "
                "Check the unit, or list it under missing if it is a code."
            )
        return values

    def with_role(self, role: str) -> list[tuple[Column, float | None]]:
        return _with_role(self.file, role) if self.file else []

    def given_or_found(self, given: Given, role: str, key: str) -> FloatArray | None:
        # A download may hold both means and samples of the irradiance, which do not mix.
        centred = bool(self.file and self.file.centred)
        columns = [column for column, _ in self.with_role(role)]
        alike = (c for c in columns if c.instant == centred or role == "temperature")
        found = next(alike, None if role in ("dni", "dhi") else next(iter(columns), None))
        return self.get(found if given is None else given, key)


def _with_role(file: Placed, role: str) -> list[tuple[Column, float | None]]:
    """A column of power may be called "wind" too, so the unit has to fit."""
    unit = {"wind": units.SPEED, "temperature": units.CELSIUS}.get(role, units.IRRADIANCE)
    return [
        (column, found[1])
        for column in file.table.columns
        if (found := role_of(column.name))
        and found[0] == role
        and (column.unit.ours == unit if column.unit else role != "wind")
    ]


def _main_file(
    profiles: Profiles, name: str | None, given: Given, key: str, roles: tuple[str, ...]
) -> Placed | None:
    if given is not None:
        return profiles.find(given, key)[0] if isinstance(given, str) else None
    files = {file.source.name: file for file in profiles.files}
    if name is not None and name not in files:
        raise InputError(f"weather: there is no [profiles.{name}]. {did_you_mean(name, files)}")
    found = [
        n for n, f in files.items() if name in (None, n) and any(_with_role(f, r) for r in roles)
    ]
    if not found:
        where = f"[profiles.{name}] has no" if name else "no profile has a"
        what = "wind speed" if "wind" in roles else "irradiance"
        raise InputError(f'{where} column known as {what}. Name one with {key} = "COLUMN".')
    if len(found) > 1:
        choices = " or ".join(f'"{n}"' for n in found)
        raise InputError(f"several profiles hold weather. Choose one with weather = {choices}.")
    return files[found[0]]


def pv_power_pu(section: PvSection, profiles: Profiles) -> FloatArray:
    """A PV plant's available AC power.

    Parameters
    ----------
    section : PvSection
        The plant's ``pv`` table.
    profiles : Profiles
        The study's time series, which hold the weather.

    Returns
    -------
    array
        The mean of each step. [per unit of the modules' rating]

    Raises
    ------
    InputError
        If the weather, the place or the time zone is missing or implausible.
    """
    key = "irradiance_w_per_m2" if section.irradiance_w_per_m2 is not None else "ghi_w_per_m2"
    file = _main_file(profiles, section.weather, getattr(section, key), key, ("ghi", "poa"))
    if file and _is_instant(getattr(section, key), key, file, profiles):
        file = file.around_stamps()
    inputs = _Inputs(profiles, file)
    irradiance, transmitted = _module_irradiance(section, inputs)
    cell_c: FloatArray | float = pv.STC_C
    if section.gamma_per_c:
        air_c = inputs.given_or_found(section.temperature_c, "temperature", "temperature_c")
        if air_c is None:
            raise InputError(
                "the air temperature is not known. Set temperature_c to a column or a number, "
                "or gamma_per_c = 0 to leave temperature out."
            )
        if section.model == "noct":
            cell_c = pv.noct_cell_temperature_c(irradiance, air_c, section.noct_c)
        else:
            cell_c = pv.faiman_cell_temperature_c(irradiance, air_c, _wind_at_modules(inputs))
    losses_percent = section.losses_percent
    if losses_percent is None:
        losses_percent = _PVLIB_LOSSES_PERCENT if section.model == "pvlib" else 0.0
    # A plant that is said to have no losses gets none that were not asked for.
    lossy = section.model == "pvlib" and losses_percent > 0
    reflects = lossy if section.reflection is None else section.reflection
    inverter_percent = section.inverter_efficiency_percent or (_INVERTER_PERCENT if lossy else 100)
    unsaid = section.reflection is None and section.inverter_efficiency_percent is None
    if section.model == "pvlib" and not lossy and unsaid:
        profiles.note(
            "PV with losses_percent = 0 is taken as lossless, without reflection or inverter. To "
            "count those, set reflection = true and inverter_efficiency_percent = 96."
        )
    power_pu = pv.linear_power_pu(
        transmitted if reflects else irradiance, cell_c, section.gamma_per_c
    )
    power_pu *= 1 - losses_percent / 100
    if inverter_percent < 100:
        power_pu = pv.inverter_power_pu(power_pu, inverter_percent, section.dc_ac_ratio or 1.0)
    elif section.dc_ac_ratio is not None:
        power_pu = np.minimum(power_pu, 1 / section.dc_ac_ratio)
    return inputs.placement.mean(power_pu)


def _is_instant(given: Given, key: str, file: Placed, profiles: Profiles) -> bool:
    """Of a file that has both, the means are used."""
    if isinstance(given, str):
        return profiles.find(given, key)[1].instant
    return all(column.instant for role in ("ghi", "poa") for column, _ in _with_role(file, role))


def _wind_at_modules(inputs: _Inputs) -> FloatArray | float:
    known = [(height_m, column) for column, height_m in inputs.with_role("wind") if height_m]
    if not known:
        return 1.0
    height_m, column = min(known, key=lambda pair: pair[0])
    speed = inputs.get(column, "speed_m_per_s")
    assert speed is not None
    return wind.hub_speed(speed, height_m, _MODULE_HEIGHT_M)


def _module_irradiance(section: PvSection, inputs: _Inputs) -> pv.PlaneIrradiance:
    """Without a plane there is no angle of incidence, and so no reflection."""
    turned = sorted(section.model_fields_set & set(PLANE_KEYS))
    turned += ["reflection"] * bool(section.reflection)
    if not turned and section.ghi_w_per_m2 is None:
        plane = inputs.given_or_found(section.irradiance_w_per_m2, "poa", "irradiance_w_per_m2")
        if plane is not None:
            return pv.PlaneIrradiance(np.maximum(plane, 0), np.maximum(plane, 0))
    ghi = inputs.given_or_found(section.ghi_w_per_m2, "ghi", "ghi_w_per_m2")
    if ghi is None:
        raise InputError(
            f"{turned[0]} has no effect, as the weather already gives the irradiance on a tilted "
            "plane. Remove it, or download the horizontal irradiance."
        )
    if section.model == "noct" and not turned:
        return pv.PlaneIrradiance(np.maximum(ghi, 0), np.maximum(ghi, 0))
    return _tilted(section, inputs, ghi)


def _tilted(section: PvSection, inputs: _Inputs, ghi: FloatArray) -> pv.PlaneIrradiance:
    table = inputs.file.table if inputs.file else None
    known = table.site if table else None
    north, east = section.latitude_degree, section.longitude_degree
    if known:
        north = known.latitude_degree if north is None else north
        east = known.longitude_degree if east is None else east
    moments = inputs.moments()
    if north is None or east is None or moments.tz is None:
        raise InputError(
            "the sun's position needs the place and the time zone. Set latitude_degree and "
            "longitude_degree here and timezone under [time]; or, to take the irradiance as that "
            "on the modules, name it as irradiance_w_per_m2."
        )
    if (table.grid if table else inputs.profiles.grid).step_h > 3:
        raise InputError("steps of over 3 h cannot follow the sun. Give hourly irradiance.")
    site = pv.Site(north, east, known.altitude_m if known else 0.0)
    tilt = abs(north) if section.tilt_degree is None else section.tilt_degree
    azimuth = 180.0 * (north >= 0) if section.azimuth_degree is None else section.azimuth_degree
    # The file's own components belong to the file's own global irradiance.
    found = (
        inputs.given_or_found if section.ghi_w_per_m2 is None else lambda g, _, k: inputs.get(g, k)
    )
    dni = found(section.dni_w_per_m2, "dni", "dni_w_per_m2")
    dhi = found(section.dhi_w_per_m2, "dhi", "dhi_w_per_m2")

    def work_out() -> pv.PlaneIrradiance:
        if (share := pv.share_at_night(moments, site, ghi)) > 0.02:
            raise InputError(
                f"{share:.0%} of the irradiance falls when the sun is down at latitude {north:g}, "
                f"longitude {east:g} in {moments.tz}. Check the time zone, and that west and "
                "south are negative."
            )
        return pv.plane_irradiance(moments, site, tilt, azimuth, ghi, dni, dhi, section.albedo)

    arrays = zones.nanoseconds(moments), ghi, dni, dhi
    content = tuple(None if a is None else hashlib.sha256(a.tobytes()).digest() for a in arrays)
    return _PLANES.get((site, tilt, azimuth, section.albedo, content), work_out)


def turbine_mw(section: WindSection) -> float:
    """One turbine's rating, for a section that counts turbines."""
    if section.table_kw is not None:
        return max(section.table_kw) / 1000
    assert section.swept_area_m2 is not None
    assert section.power_coefficient is not None
    rated = section.rated_m_per_s
    rotor = section.swept_area_m2, section.power_coefficient, section.air_density_kg_per_m3
    return float(wind.swept_area_power_mw(np.array(rated), *rotor, 0, rated, rated))


def wind_power_pu(section: WindSection, profiles: Profiles) -> FloatArray:
    """For each step, per unit of the turbines' rating."""
    if section.weibull:
        speed, placement = _weibull_speed(section.weibull, profiles)
        height_m = section.height_m
    else:
        speed, placement, height_m = _measured_speed(section, profiles)
    if (hub_m := section.hub_height_m) is not None:
        if height_m is None:
            raise InputError("the height of the wind speeds is not known. Set height_m.")
        if section.roughness_m is None:
            exponent = 1 / 7 if section.shear_exponent is None else section.shear_exponent
            speed = wind.hub_speed(speed, height_m, hub_m, exponent)
        elif section.roughness_m < min(height_m, hub_m):
            speed = wind.hub_speed_log(speed, height_m, hub_m, section.roughness_m)
        else:
            raise InputError("roughness_m has to lie below both heights; for open land it is 0.03.")
    elif height_m is not None:
        profiles.note(
            f"Wind turbines get the speed at {height_m:g} m as it is. To correct it, set "
            "hub_height_m in their wind table."
        )
    if section.table_m_per_s is not None and section.table_kw is not None:
        power_pu = wind.table_power(speed, section.table_m_per_s, section.table_kw)
        power_pu /= max(section.table_kw)
    else:
        speeds = section.cut_in_m_per_s, section.rated_m_per_s, section.cut_out_m_per_s
        power_pu = _CURVES[section.curve](speed, *speeds)
    return placement.mean(power_pu * (1 - section.losses_percent / 100))


def _measured_speed(
    section: WindSection, profiles: Profiles
) -> tuple[FloatArray, Placement, float | None]:
    given, key = section.speed_m_per_s, "speed_m_per_s"
    inputs = _Inputs(profiles, _main_file(profiles, section.weather, given, key, ("wind",)))
    chosen: Given | Column = given
    height_m = None
    if given is None:
        wanted_m = section.height_m or section.hub_height_m or 1e4
        chosen, height_m = min(
            inputs.with_role("wind"), key=lambda pair: abs(np.log((pair[1] or 0.1) / wanted_m))
        )
    elif isinstance(given, str):
        role = role_of(profiles.find(given, key)[1].name)
        height_m = role[1] if role else None
    speed = inputs.get(chosen, key)
    assert speed is not None
    return speed, inputs.placement, section.height_m or height_m


def _weibull_speed(section: WeibullSection, profiles: Profiles) -> tuple[FloatArray, Placement]:
    """Hourly draws, seeded by the date too, so that a day is the same in any period or step."""
    grid = profiles.grid
    clock_ns = zones.on_clock(grid.starts_ns(), grid.zone)
    first, last = clock_ns.min() // DAY_NS, (clock_ns.max() + grid.step_ns - 1) // DAY_NS
    speed = np.concatenate([
        wind.weibull_speed(
            np.arange(24.0), section.shape, section.scale_m_per_s, seed=(section.seed, day % 2**32),
            daily_amplitude=section.daily_amplitude, peak_hour=section.peak_hour,
            noise=section.noise_m_per_s,
        )
        for day in range(first, last + 1)
    ])  # fmt: skip
    placement = Placement.of(clock_ns - first * DAY_NS, grid.step_ns, HOUR_NS, len(speed))
    return placement.pieces(speed), placement
