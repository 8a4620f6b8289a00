"""Weather as downloaded: what each service's files mean beyond their numbers."""

import io
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.io.series import zones
from cosim.io.series.layout import Layout
from cosim.io.series.raw import RawTable, Times
from cosim.io.series.reading import Reading
from cosim.io.series.text import Row
from cosim.io.series.time_columns import parse_times
from cosim.io.series.units import parse_unit, split_header
from cosim.resources.pv import Site

BUNDLED = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}
"""The TMY3 years that come with pvlib."""

_PVGIS_UNITS = {
    "P": "W", "T2m": "degC", "WS10m": "m/s", "RH": "%", "SP": "Pa",
    **dict.fromkeys(("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "G(h)", "Gb(n)", "Gd(h)", "IR(h)"), "W/m2"),
}  # fmt: skip
_STATION_COLUMNS = {
    # Our name, the unit, and EPW's code for a missing value.
    "ghi": ("ghi", "W/m2", 9999.0),
    "dni": ("dni", "W/m2", 9999.0),
    "dhi": ("dhi", "W/m2", 9999.0),
    "temp_air": ("temp_air", "degC", 99.9),
    "wind_speed": ("wind_speed_10m", "m/s", 999.0),
    "relative_humidity": ("relative_humidity", "%", 999.0),
}
_TMY3_CODE = -9900.0
_BLOCKS = ("minutely_15", "hourly", "daily")


def _from_frame(frame: pd.DataFrame, first_line: int = 0) -> RawTable:
    """From a frame of pvlib's, whose zone is a fixed offset."""
    offset = frame.index[0].strftime("%z")
    seconds = zones.nanoseconds(frame.index.tz_localize(None)) / zones.SECOND_NS
    values = np.array(frame.apply(pd.to_numeric, errors="coerce"), dtype=float, order="F")
    values[np.isinf(values)] = np.nan
    lines = (first_line + np.arange(len(frame))) * bool(first_line)
    return RawTable(list(frame), values, Times(seconds, zone=offset, stamp="start"), lines)


def _site(latitude: Any, longitude: Any, altitude: Any = 0) -> Site:
    site = Site(float(latitude), float(longitude), float(altitude or 0))
    if not (abs(site.latitude_degree) <= 90 and abs(site.longitude_degree) <= 360):
        raise ValueError(f"no place on Earth has the coordinates {latitude}, {longitude}")
    return site if -500 < site.altitude_m < 9000 else Site(float(latitude), float(longitude))


def station_format(start: str) -> str | None:
    if re.match(r'\s*"?LOCATION"?[,;]', start, re.IGNORECASE) and "DESIGN COND" in start.upper():
        return "EPW"
    return "TMY3" if re.match(r"\s*\d+,.*\s+Date \(MM/DD/YYYY\),Time \(HH:MM\)", start) else None


def read_station(kind: str, text: str, reading: Reading) -> RawTable:
    """EPW and TMY3, whose hours are numbered by their ends in local standard time."""
    from pvlib import iotools

    first, *rest = filter(str.strip, text.splitlines())
    stream = io.StringIO("\n".join([first.rstrip(", "), *rest]))
    with reading.parsing(kind):
        frame, meta = (iotools.read_epw if kind == "EPW" else iotools.read_tmy3)(stream)
        if kind == "TMY3":
            frame = frame.rename(columns={"DNI (W/m^2))": "dni"})  # as SolarAnywhere spells it
            # pvlib moves the last hour of a leap year's 28 February to 1 March.
            days = pd.to_datetime(frame["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
            ends = pd.to_timedelta(frame["Time (HH:MM)"] + ":00")
            starts = pd.DatetimeIndex(days + ends - pd.Timedelta(hours=1))
            frame.index = starts.tz_localize(frame.index.tz)
        elif (per_hour := int(rest[6].split(",")[2])) > 1:
            frame.index += pd.to_timedelta(np.arange(len(frame)) % per_hour / per_hour, unit="h")
        table = _from_frame(
            frame.reindex(columns=list(_STATION_COLUMNS)), 9 if kind == "EPW" else 3
        )
        table.site = _site(meta["latitude"], meta["longitude"], meta["altitude"])
    table.names = [name for name, _, _ in _STATION_COLUMNS.values()]
    for name, unit, code in _STATION_COLUMNS.values():
        table.units[name], table.missing[name] = unit, [code if kind == "EPW" else _TMY3_CODE]
    table.typical = kind == "TMY3" or len(set(frame.index.year)) > 1
    reading.notes.append(f"{kind} weather file.")
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+\.?\d*)", text[:3000])
    # Older downloads state no offset, and are known by their first line.
    if offset or "unknown,ECMWF/ERA,unknown" in first:
        # PVGIS writes the same rows as in its CSV file, in UTC, under the site's own zone.
        table.times.zone, table.sun_offset_s = "UTC", float(offset[1] if offset else 0) % 1 * 3600
        reading.notes.append("It comes from PVGIS, whose hours are in UTC.")
    return table


def is_pvgis_csv(start: str) -> bool:
    return start.lstrip().startswith("Latitude (decimal degrees):")


def read_pvgis_csv(text: str, reading: Reading) -> RawTable | None:
    """None if pvlib cannot read all of it, as after a spreadsheet has saved it again."""
    from pvlib import iotools

    rows = list(re.finditer(r"^\d{8}:\d{4}", text, re.MULTILINE))
    try:
        if "time(UTC)" in text[:3000]:
            frame, _ = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), "csv", False)
        else:
            frame, _ = iotools.read_pvgis_hourly(io.StringIO(text), "csv", False)
    except (ValueError, LookupError, TypeError):
        return None
    if not rows or len(frame) != len(rows):
        return None
    table = _from_frame(frame, text.count("\n", 0, rows[0].start()) + 1)
    table.preamble = text[: rows[0].start()]
    return _pvgis(table, reading)


def _after(label: str, text: str) -> float | None:
    match = re.search(rf"{label}[^-\d\n]*(-?\d+(?:[.,]\d+)?)", text, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None


def _stated_site(text: str, latitude: str, longitude: str, altitude: str) -> Site | None:
    north, east = _after(latitude, text), _after(longitude, text)
    return None if north is None or east is None else _site(north, east, _after(altitude, text))


def _pvgis(table: RawTable, reading: Reading) -> RawTable:
    reading.notes.append("PVGIS download, in UTC.")
    with reading.parsing("PVGIS"):
        table.site = table.site or _stated_site(
            table.preamble, "Latitude", "Longitude", "Elevation"
        )
    # Satellites pass some minutes into the hour, and the row stands for that hour.
    past_s = float(table.times.seconds[0] % 3600)
    table.times.seconds = table.times.seconds - past_s
    table.times.zone, table.times.stamp = "UTC", "start"
    table.sun_offset_s = past_s or 3600 * (_after("Irradiance Time Offset", table.preamble) or 0)
    if past_s:
        reading.notes.append(f"The stamps at :{past_s / 60:02.0f} stand for their whole hours.")
    known = {name.casefold(): unit for name, unit in _PVGIS_UNITS.items()}
    table.units |= {n: known[n.casefold()] for n in table.names if n.casefold() in known}
    parts = [k for k, name in enumerate(table.names) if name in ("Gb(i)", "Gd(i)", "Gr(i)")]
    if len(parts) == 3 and "G(i)" not in table.names:
        total = table.values[:, parts].sum(axis=1)
        table.values = np.asfortranarray(np.column_stack([table.values, total]))
        table.names, table.units["G(i)"] = [*table.names, "G(i)"], "W/m2"
    return table


def read_json(text: str, reading: Reading) -> RawTable:
    from_service = "Open-Meteo, PVGIS, NASA POWER or renewables.ninja JSON"
    with reading.parsing(from_service):
        document = json.loads(text)
        if isinstance(document, list) and len(document) == 1:
            document = document[0]
        if isinstance(document, list) and document and "latitude" in document[0]:
            raise reading.fault("the file holds several places. Download one place to a file.")
        if any(block in document for block in _BLOCKS):
            return _open_meteo_json(document, reading)
        if "outputs" in document:
            return _pvgis_json(text, document, reading)
        if "properties" in document:
            return _nasa_json(document, reading)
        if "metadata" in document and "data" in document:
            rows = document["data"]
            names = [name for name in next(iter(rows.values())) if name != "local_time"]
            columns = {name: [row.get(name) for row in rows.values()] for name in names}
            return _ninja(_from_lists(list(rows), columns, reading), document["metadata"], reading)
    raise reading.fault(f"this is not {from_service}. Give other series as CSV or Excel.")


def _from_lists(stamps: list[Any], columns: Mapping[str, list[Any]], reading: Reading) -> RawTable:
    numeric = {n: v for n, v in columns.items() if not any(isinstance(x, str) for x in v)}
    values = np.array(list(numeric.values()), dtype=float).T
    if values.shape != (len(stamps), len(numeric)) or not values.size:
        raise ValueError("its lists differ in length, or are empty")
    values[np.isinf(values)] = np.nan
    lines = np.zeros(len(stamps), dtype=np.int64)
    times = parse_times(["time"], [[str(stamp) for stamp in stamps]], lines, reading)
    return RawTable(list(numeric), values, times, lines)


def _pvgis_json(text: str, document: dict[str, Any], reading: Reading) -> RawTable:
    from pvlib import iotools

    typical = "tmy_hourly" in document["outputs"]
    read = iotools.read_pvgis_tmy if typical else iotools.read_pvgis_hourly
    table = _from_frame(read(io.StringIO(text), "json", False)[0])
    place = document["inputs"]["location"]
    table.site = _site(place["latitude"], place["longitude"], place.get("elevation"))
    table.preamble = f"Irradiance Time Offset {place.get('irradiance_time_offset', 0)}"
    return _pvgis(table, reading)


def _open_meteo_json(document: dict[str, Any], reading: Reading) -> RawTable:
    block = next(name for name in _BLOCKS if name in document)
    columns = dict(document[block])
    table = _from_lists(columns.pop("time"), columns, reading)
    table.units = dict(document[f"{block}_units"])
    return _open_meteo(table, document, reading)


def is_open_meteo_csv(start: str) -> bool:
    return bool(re.search(r"utc_offset_seconds", start[:500], re.IGNORECASE))


def open_meteo_block(rows: list[Row], reading: Reading) -> tuple[list[Row], dict[str, str]]:
    """The longest of the tables (current, hourly, daily) in a download, and its place."""
    folded = [[cell.strip().casefold() for cell in cells] for _, cells in rows]
    top = next((k for k, cells in enumerate(folded) if "utc_offset_seconds" in cells), None)
    starts = [k for k, cells in enumerate(folded) if "time" in cells]
    if top is None or not starts or starts[0] < top + 2:
        raise reading.fault("this is not a whole Open-Meteo file. Download it again.")
    places = [cells for _, cells in rows[top + 1 : starts[0]] if "".join(cells).strip()]
    if len(places) != 1:
        raise reading.fault("the file holds several places. Download one place to a file.")
    blocks = [rows[a:b] for a, b in zip(starts, [*starts[1:], len(rows)], strict=True)]
    place = zip(folded[top], (cell.strip().replace(",", ".") for cell in places[0]), strict=False)
    return max(blocks, key=len), dict(place)


def _open_meteo(table: RawTable, place: Mapping[str, Any], reading: Reading) -> RawTable:
    """Its stamps keep one offset throughout, even in a zone that changes its clocks."""
    with reading.parsing("Open-Meteo"):
        table.site = _site(place["latitude"], place["longitude"], place.get("elevation"))
        zone = zones.fixed_zone(float(place["utc_offset_seconds"]))
    table.times.zone, table.times.stamp = str(zone), "start"
    if "/" in str(place.get("timezone")) and zones.is_zone(place["timezone"]):
        table.times.shown_zone = str(place["timezone"])
    reading.notes.append(f"Open-Meteo download, stamped in {zone}.")
    for header in table.names:
        name = split_header(header)[0].casefold()
        table.missing[header] = []
        if re.search("radiation|irradiance", name):
            (table.instant if "instant" in name else table.late).append(header)
    return table


def _nasa_json(document: dict[str, Any], reading: Reading) -> RawTable:
    series, header = document["properties"]["parameter"], document["header"]
    stamps = list(next(iter(series.values())))
    columns = {name: [values.get(stamp) for stamp in stamps] for name, values in series.items()}
    table = _from_lists(stamps, columns, reading)
    east, north, *altitude = document["geometry"]["coordinates"]
    table.site = _site(north, east, *altitude)
    table.units = {name: about["units"] for name, about in document["parameters"].items()}
    return _nasa(table, header.get("time_standard", "LST"), reading)


def _nasa_csv(table: RawTable, reading: Reading) -> RawTable:
    text = table.preamble
    # Without its header, a download still has the place and the clock in its name.
    named = re.search(r"(\d+)d(\d+)([NS])_(\d+)d(\d+)([EW])_(LST|UTC)", reading.label)
    with reading.parsing("NASA POWER"):
        table.site = _stated_site(text, "Latitude", "Longitude", "Elevation[^=\n]*=")
        if table.site is None and named:
            north, east = float(f"{named[1]}.{named[2]}"), float(f"{named[4]}.{named[5]}")
            table.site = _site(north * (-1) ** (named[3] == "S"), east * (-1) ** (named[6] == "W"))
    daily = not (table.times.seconds % 86_400).any()
    usual = {}
    for k, name in enumerate(table.names):
        if stated := re.search(rf"^{re.escape(name)}\s.*\((.*)\)", text, re.MULTILINE):
            table.units[name] = stated[1]
        elif re.fullmatch(r"T\d+M.*|TS", name):
            usual[name] = "degC"
        elif re.fullmatch(r"WS\d+M.*", name):
            usual[name] = "m/s"
        elif "_SW_" in name and not daily and (table.values[:, k] > 20).any():
            usual[name] = "Wh/m2"  # the other unit on offer, MJ/hr, stays under 6
    if usual and not reading.settings.units:
        listed = ", ".join(f"{name} in {unit}" for name, unit in usual.items())
        reading.assume(f"the download has no header, so NASA POWER's units are taken: {listed}.")
    table.units |= usual
    clock = re.search(r"\bin (LST|UTC)\b", text)
    return _nasa(table, clock[1] if clock else named[7] if named else None, reading)


def _nasa(table: RawTable, clock: str | None, reading: Reading) -> RawTable:
    table.times.stamp = "start"
    if clock == "UTC":
        table.times.zone = "UTC"
    elif clock and table.site:
        table.times.zone = str(zones.fixed_zone(3600 * round(table.site.longitude_degree / 15)))
        reading.assume(f"NASA POWER's local solar time is taken as {table.times.zone}.")
    table.missing = {name: [-999.0] for name in table.names}
    reading.notes.append("NASA POWER download; -999 marks a missing value.")
    return table


def _ninja(table: RawTable, about: Mapping[str, Any], reading: Reading) -> RawTable:
    stated = about.get("units") or {"electricity": "kW", "wind_speed": "m/s"}
    asked = about.get("params", {})
    for name in table.names:
        if parse_unit(unit := str(stated.get(name.casefold(), ""))):
            table.units[name] = unit
    table.times.zone, table.times.stamp = "UTC", "start"
    if zones.is_zone(str(stated.get("local_time"))):
        table.times.shown_zone = stated["local_time"]
    if "lat" in asked and "lon" in asked:
        table.site = _site(asked["lat"], asked["lon"])
    size = f" for {asked['capacity']} kW" if "capacity" in asked else ""
    reading.notes.append(f"renewables.ninja download{size}, stamped in UTC.")
    return table


def recognise(
    table: RawTable, layout: Layout, place: Mapping[str, str] | None, reading: Reading
) -> RawTable:
    """Add what a table's titles and names show of the service that it comes from."""
    time_names = [layout.names[k].upper() for k in layout.time]
    if place is not None:
        return _open_meteo(table, place, reading)
    if "NASA/POWER" in table.preamble or time_names[:3] == ["YEAR", "MO", "DY"]:
        return _nasa_csv(table, reading)
    if "(decimal degrees)" in table.preamble or {"G(i)", "G(h)", "H_sun"} & set(table.names):
        return _pvgis(table, reading) if table.times.dated else table
    # The header is optional in a download, whose columns then tell.
    ninja = "electricity" in table.names and "local_time" in table.texts
    ninja = ninja or "renewables.ninja" in table.preamble.casefold()
    if ninja and time_names[:1] != ["LOCAL_TIME"]:
        # The line of JSON rarely survives a spreadsheet, so its facts are picked out as text.
        text = table.preamble.replace('"', "")
        units = re.search(r"(?i)# ?Units:(.*)", text)
        about = {
            "units": {
                name.casefold(): unit.strip()
                for name, unit in re.findall(r"(?i)(\w+) in ([^,\r\n]+)", units[1] if units else "")
            },
            "params": dict(re.findall(r"\b(lat|lon|capacity): *(-?\d+\.?\d*)", text)),
        }
        with reading.parsing("renewables.ninja"):
            return _ninja(table, about, reading)
    return table
