"""Units as people write them, and their factors to ours."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from cosim.io.series.rates import Rate, split_rate


class Unit(NamedTuple):
    """``ours = theirs * factor + offset``, divided by the step in hours if ``per_step``."""

    ours: str
    factor: float = 1.0
    """0 for a price in a currency that is not known."""
    offset: float = 0.0
    per_step: bool = False
    written: str = ""


MW, MVAR, PU, PERCENT = "MW", "Mvar", "pu", "%"
SPEED, IRRADIANCE, CELSIUS, PRICE, EMISSION = "m/s", "W/m2", "degC", "per MWh", "kg/MWh"
EXAMPLES = "W, kW, MW, kWh, MWh, kvar, pu, %, W/kWp, m/s, km/h, W/m2, Wh/m2, degC, EUR/kWh, g/kWh"

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNITS = {
    **{f"{p}w": Unit(MW, f / 1e6) for p, f in _PREFIXES.items()},
    **{f"{p}wh": Unit(MW, f / 1e6, per_step=True) for p, f in _PREFIXES.items()},
    **{f"{p}wh/h": Unit(MW, f / 1e6) for p, f in _PREFIXES.items()},
    **{f"{p}var": Unit(MVAR, f / 1e6) for p, f in _PREFIXES.items()},
    **{f"{p}varh": Unit(MVAR, f / 1e6, per_step=True) for p, f in _PREFIXES.items()},
    **{f"{p}va": Unit("MVA", f / 1e6) for p, f in _PREFIXES.items()},
    **{f"{p}vah": Unit("MVA", f / 1e6, per_step=True) for p, f in _PREFIXES.items()},
    **dict.fromkeys(("watt", "watts"), Unit(MW, 1e-6)),
    **dict.fromkeys(("pu", "p.u.", "p.u", "/unit", "perunit"), Unit(PU)),
    **dict.fromkeys(("kw/kwp", "kw/kw", "mw/mwp", "mw/mw", "w/wp"), Unit(PU)),
    **dict.fromkeys(("w/kwp", "w/kw"), Unit(PU, 1e-3)),
    "kwh/kwp": Unit(PU, per_step=True),
    "wh/kwp": Unit(PU, 1e-3, per_step=True),
    **dict.fromkeys(("%", "percent", "pct"), Unit(PERCENT)),
    **dict.fromkeys(("m/s", "ms-1", "m/sec", "mps"), Unit(SPEED)),
    **dict.fromkeys(("km/h", "kmh", "kph"), Unit(SPEED, 1 / 3.6)),
    **dict.fromkeys(("mph", "mp/h"), Unit(SPEED, 0.44704)),
    **dict.fromkeys(("kn", "kt", "kts", "knots"), Unit(SPEED, 1852 / 3600)),
    **dict.fromkeys(("w/m2", "wm-2", "wm2"), Unit(IRRADIANCE)),
    "kw/m2": Unit(IRRADIANCE, 1e3),
    "wh/m2": Unit(IRRADIANCE, per_step=True),
    **dict.fromkeys(("kwh/m2", "kw-hr/m2/day"), Unit(IRRADIANCE, 1e3, per_step=True)),
    "j/m2": Unit(IRRADIANCE, 1 / 3600, per_step=True),
    "kj/m2": Unit(IRRADIANCE, 1e3 / 3600, per_step=True),
    "j/cm2": Unit(IRRADIANCE, 1e4 / 3600, per_step=True),
    **dict.fromkeys(("mj/m2", "mj/m2/day"), Unit(IRRADIANCE, 1e6 / 3600, per_step=True)),
    **dict.fromkeys(("mj/hr", "mj/m2/hr"), Unit(IRRADIANCE, 1e6 / 3600)),
    **dict.fromkeys(("c", "degc", "celsius", "degreecelsius"), Unit(CELSIUS)),
    **dict.fromkeys(("f", "degf", "fahrenheit"), Unit(CELSIUS, 5 / 9, -160 / 9)),
    **dict.fromkeys(("k", "kelvin"), Unit(CELSIUS, 1.0, -273.15)),
    **{name.lower(): Unit(name) for name in ("A", "kA", "V", "kV", "Hz", "Pa", "hPa", "kPa", "mm")},
}
_BRACKETS = re.compile(r"(.*?)[\s_]*[(\[]\s*(?:in\s+)?([^()\[\]]*)[)\]](.*)", re.DOTALL)
_TEMPERATURE = re.compile(r"temp|^t[_ ]", re.IGNORECASE)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    written = text.strip().strip("()[]").strip()
    if written in ("mW", "mWh"):
        return None  # milli or mega
    key = unicodedata.normalize("NFKC", written.replace("º", "°")).casefold()
    key = re.sub(r"(?:^|[_ ])per[_ ]", "/", key)
    key = re.sub(r"[\s^*_]", "", key)
    # The degree sign and the raised 2 are what a wrong code page garbles.
    key = re.sub(r"^[^\x00-\x7f]{1,2}(?=[cf]$)", "deg", key)
    key = re.sub(r"(?<=/m)[^\x00-\x7f]{1,2}2?$", "2", key)
    key = re.sub(r"(?<=wh)/(?:15|30|60)min$", "", key)
    unit = _UNITS.get(key) or _UNITS.get(key.replace("wh.", "wh"))
    if unit is None and (rate := split_rate(f"({written})")):
        return _unit_of(rate)
    return unit and unit._replace(written=written)


def _unit_of(rate: Rate) -> Unit:
    return Unit(EMISSION if rate.is_mass else PRICE, rate.factor or 0.0, written=rate.written)


def split_header(header: str) -> tuple[str, Unit | None]:
    """The name and the unit in ``Load (kW)``, ``Load [kW]``, ``Load in kW`` or ``load_kw``."""
    if rate := split_rate(header):
        return rate.name, _unit_of(rate)
    start = 0
    while match := _BRACKETS.match(header, start):
        name = (header[:start] + match[1] + match[3]).strip()
        if unit := _plausible(name, match[2], bracketed=True):
            return name or header, unit
        start = match.start(3)
    if unit := _plausible("", header, bracketed=False):
        return header, unit
    # The longest ending first, as in "wind_km_per_h".
    for gap in list(re.finditer(r"(?i)\s+in\s+|\s+/\s*|[\s_,.]+", header))[-6:]:
        name, ending = header[: gap.start()], header[gap.end() :]
        is_rate = re.search(r"(?:^|[_ ])per$", name, re.IGNORECASE)
        if name and not is_rate and (unit := _plausible(name, ending, bracketed=False)):
            return name, unit
    name, slash, ending = header.partition("/")
    if slash and (unit := _plausible(name, ending, bracketed=True)):
        return name, unit
    return header, None


def _plausible(name: str, text: str, bracketed: bool) -> Unit | None:
    """One letter is more often a label, as in "Feeder A" or "House C", than a unit."""
    unit, letter = parse_unit(text), text.strip(" ()[]").casefold()
    if unit and unit.ours in (PRICE, EMISSION):
        return None  # split_rate has had its say, with the whole name in view
    if letter in ("c", "f", "k"):
        return unit if _TEMPERATURE.search(name) or "bulb" in name.casefold() else None
    if letter in ("a", "v", "pa", "ka", "va", "kn", "kt", "var") and not bracketed:
        return None
    return None if letter == "w" and not name else unit


def unit_of_key(key: str) -> str | None:
    """Our unit that a study key's name ends in."""
    endings = {
        "_kg_per_mwh": EMISSION, "_per_mwh": PRICE, "_mw": MW, "_mvar": MVAR, "_pu": PU,
        "_percent": PERCENT, "_m_per_s": SPEED, "_w_per_m2": IRRADIANCE, "_c": CELSIUS,
    }  # fmt: skip
    return next((unit for ending, unit in endings.items() if key.endswith(ending)), None)
