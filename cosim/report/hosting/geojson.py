"""Hosting capacity for a GIS, as RFC 7946 describes GeoJSON."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.hosting_result import HostingResult
from cosim.report.charts.layout import has_coordinates
from cosim.report.hosting.capacity import bus_of
from cosim.report.text import is_missing

KM_PER_DEGREE = 111.2


def hosting_geojson(result: HostingResult, asked: bool | None = None) -> dict[str, Any] | None:
    """A point for each site and a line for each link. None unless the coordinates are longitude
    and latitude; ``asked`` overrules the guess at that."""
    xy = result.buses.set_index("element")[["x", "y"]].astype(float)
    known, links = xy.dropna(), result.links
    if asked is False or not len(known) or (known.abs() > (180, 90)).any(axis=None):
        return None
    ends = [xy.loc[links[end]].to_numpy() for end in ("from_bus", "to_bus")]
    if not (asked or (has_coordinates(xy.to_numpy()) and _are_degrees(result, *ends))):
        return None
    places = xy.loc[bus_of(result.hosting["element"])].to_numpy()
    features = _features("Point", places, result.hosting)
    lines = links[["element", "from_bus", "to_bus", "closed"]].merge(result.branches, how="left")
    features += _features("LineString", np.stack(ends, axis=1), lines)
    return {"type": "FeatureCollection", "features": features}


def _are_degrees(result: HostingResult, start: FloatArray, end: FloatArray) -> bool:
    """A drawing's coordinates are often small numbers too. Read as degrees, they make the lines
    far longer than they are."""
    east, north = (end - start).T
    drawn_km = KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(start[:, 1])), north)
    true_km = np.asarray(result.links.get("length_km", np.nan), dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (drawn_km / true_km)[(true_km > 0) & (drawn_km > 0)]
    return bool(len(ratios) and 0.2 < np.median(ratios) < 3)


def _features(kind: str, places: FloatArray, table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": place.tolist()},
            "properties": {key: _value(value) for key, value in row.items()},
        }
        for place, row in zip(places, table.to_dict("records"), strict=True)
        if np.isfinite(place).all()
    ]


def _value(value: Any) -> Any:
    """JSON has no infinity, so a size without a limit is null."""
    if is_missing(value) or (isinstance(value, float) and np.isinf(value)):
        return None
    return value.isoformat() if isinstance(value, pd.Timestamp) else value
