"""The time series that an entry's profile or resource model gives its elements."""

import numpy as np

from cosim.errors import Faults, InputError
from cosim.io.series import units, zones
from cosim.io.series.limits import check_size
from cosim.io.series.placement import Placement
from cosim.model.arrays import FloatArray, storage_dtype
from cosim.resources.loads import bdew_year_pu
from cosim.study.assembly.availability import not_negative
from cosim.study.profiles.columns import Profiles
from cosim.study.profiles.plants import pv_power_pu, turbine_mw, wind_power_pu
from cosim.study.schema.series import BdewSection, LoadSource, ProfileSource, RenewableSource

_QUARTER_NS = zones.HOUR_NS // 4
_MOST_PLANT_PU = 2.0
_MOST_LOAD_PU = 20.0


def load_power_mw(
    source: LoadSource, nominal_mw: FloatArray, profiles: Profiles
) -> FloatArray | None:
    """(steps, loads), or None if the entry names no source. ``nominal_mw`` is NaN if unknown."""
    if source.bdew is not None:
        shape = _bdew(source.bdew, profiles)
        is_total = source.bdew.annual_mwh is not None
    elif source.profile is not None:
        shape, is_total = _column(source, profiles, _MOST_LOAD_PU)
    else:
        return None
    return _spread(shape, is_total, nominal_mw, "p_mw")


def renewable_power_mw(
    source: RenewableSource, rated_mw: FloatArray, profiles: Profiles
) -> FloatArray | None:
    """(steps, plants), or None if the entry names no source. ``rated_mw`` is NaN if unknown."""
    faults, shape, is_total = Faults(), None, False
    with faults.catch(renewable_kind(source) or ""):
        if source.pv is not None:
            shape = pv_power_pu(source.pv, profiles)
        elif source.wind is not None:
            shape = wind_power_pu(source.wind, profiles)
            if source.wind.turbines is not None:
                rated_mw = np.full(len(rated_mw), source.wind.turbines * turbine_mw(source.wind))
        elif source.profile is not None:
            shape, is_total = _column(source, profiles, _MOST_PLANT_PU)
            shape = _not_negative(shape, source, profiles)
    faults.raise_any()
    if shape is None:
        return None
    return _spread(shape, is_total, rated_mw, "rated_mw")


def renewable_kind(source: RenewableSource) -> str | None:
    """ "pv" or "wind", if the entry's resource model shows which."""
    return "pv" if source.pv is not None else "wind" if source.wind is not None else None


def _spread(shape: FloatArray, is_total: bool, nominal_mw: FloatArray, key: str) -> FloatArray:
    """A total in MW is shared by nominal power; a shape per unit multiplies it."""
    check_size("the profile", len(shape), len(nominal_mw))
    if is_total and len(nominal_mw) == 1:
        return shape[:, None]
    if np.isnan(nominal_mw).any() or (is_total and not nominal_mw.sum() > 0):
        use = "is shared by" if is_total else "is per unit, and multiplies"
        raise InputError(f"the profile {use} each element's {key}, which is missing. Set {key}.")
    shares = nominal_mw / nominal_mw.sum() if is_total else nominal_mw
    dtype = storage_dtype(len(shape) * len(shares))
    return np.outer(shares.astype(dtype), shape.astype(dtype)).T


def _column(source: ProfileSource, profiles: Profiles, most_pu: float) -> tuple[FloatArray, bool]:
    """The profile, and whether it is a total in MW and not per unit."""
    assert source.profile is not None
    file, column = profiles.find(source.profile, "profile")
    reading, base, values = file.table.reading, source.profile_base_mw, file.values(column)
    place, unit = reading.place(column=column.header), column.unit and column.unit.ours
    if base == "peak" and (peak := np.nanmax(column.values)) > 0:
        return values / peak, False
    if unit == units.MW and base != "peak":
        return (values, True) if base is None else (values / base, False)
    if base == "peak" or (base is not None and unit is not None):
        raise InputError(f"profile_base_mw: {place} is not a positive power. Remove the key.")
    if unit not in (units.PU, units.PERCENT):
        cause = f"is in {column.unit.written}" if column.unit else "names no unit"
        fix = f'Put the unit in its name, as in "{column.name} (kW)" or "{column.name} (pu)"'
        raise InputError(
            f"profile: {place} {cause}, and a profile has to be a power or per unit. "
            + reading.cure(fix, "units", {column.header: "kW"})
        )
    values = values / 100 if unit == units.PERCENT else values
    if (most := np.abs(values).max()) > most_pu:
        raise InputError(
            f"profile: {place} reaches {most:g} times the nominal power, so it is hardly per unit. "
            + reading.cure("Check its unit", "units", {column.header: "%"})
        )
    return values, False


def _not_negative(shape: FloatArray, source: ProfileSource, profiles: Profiles) -> FloatArray:
    """Judged by the whole column, as the study's period may be a night."""
    if shape.min() >= 0:
        return shape
    file, column = profiles.find(str(source.profile), "profile")
    peak = np.nanmax(column.values) * shape.min() / file.values(column).min()
    return not_negative(shape, f'The profile "{source.profile}"', profiles, peak)


def _bdew(section: BdewSection, profiles: Profiles) -> FloatArray:
    """In MW if the annual energy is given, or else per unit of the year's peak."""
    grid = profiles.grid
    # Quarter-hours of true time, each looked up by what the clock shows then.
    begin_ns = grid.start_ns - grid.start_ns % _QUARTER_NS
    quarters_ns = np.arange(begin_ns, grid.end_ns, _QUARTER_NS)
    check_size("bdew", len(quarters_ns))
    clock = zones.on_clock(quarters_ns, grid.zone).astype("datetime64[ns]")
    years, values = clock.astype("datetime64[Y]"), np.empty(len(clock))
    for year in np.unique(years):
        shape = bdew_year_pu(section.profile, int(str(year)), tuple(section.holidays))
        if section.annual_mwh is not None:
            shape = shape * section.annual_mwh / (shape.sum() / 4)
        values[years == year] = shape[(clock[years == year] - year) // np.timedelta64(15, "m")]
    placement = Placement.of(grid.starts_ns() - begin_ns, grid.step_ns, _QUARTER_NS, len(values))
    return placement.mean(placement.pieces(values))
