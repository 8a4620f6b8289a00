"""Rebuild village-feeder.json, an invented 11 kV island with a long line to its second village.

Usage: python networks/build_village_feeder.py [FILE]
"""

import sys
from pathlib import Path

import pandapower as pp

CONDUCTOR = "48-AL1/8-ST1A 10.0"
LINES_KM = {
    ("Powerhouse", "Town"): 3.0,
    ("Town", "Crossroads"): 6.0,
    ("Crossroads", "Farms"): 4.0,
    ("Crossroads", "Far village"): 6.0,
}
PEAKS_MW = {"Town": 0.5, "Farms": 0.1, "Far village": 0.55}
PLACES_KM = {
    "Powerhouse": (0, 0),
    "Town": (3, 0),
    "Crossroads": (9, 0),
    "Farms": (9, 4),
    "Far village": (15, 0),
}


def feeder() -> pp.pandapowerNet:
    net = pp.create_empty_network("village-feeder")
    bus = {name: pp.create_bus(net, 11.0, name, geodata=xy) for name, xy in PLACES_KM.items()}
    for (start, end), length_km in LINES_KM.items():
        pp.create_line(net, bus[start], bus[end], length_km, CONDUCTOR, name=f"{start} to {end}")
    for name, peak_mw in PEAKS_MW.items():
        pp.create_load(net, bus[name], peak_mw, 0.33 * peak_mw, name=name)
    ratings = {"min_p_mw": 0.0, "max_p_mw": 1.0}
    pp.create_gen(net, bus["Powerhouse"], 0.0, 1.0, name="Diesel", slack=True, **ratings)
    return net


if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("village-feeder.json")
    path.write_text(pp.to_json(feeder()), encoding="utf-8", newline="\n")
