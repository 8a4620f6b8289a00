"""Loads and shunts."""

import math

from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import End, Wiring

_IN_KILO = ("ElmLodlv", "ElmLodlvp", "ElmPvsys")


def prefix(wiring: Wiring, item: Object, name: str) -> str:
    """The prefix of this class's powers, for a file that does not state it."""
    if item.kind in _IN_KILO and item.has(name) and name not in item.table.prefixes:
        wiring.note(f"The file states no unit, so the power of {item.kind} is read in kW", item)
    return "k" if item.kind in _IN_KILO else "M"


def power_mva(wiring: Wiring, item: Object, letter: str) -> complex:
    """P + jQ from whichever pair the export holds. ``letter`` is l for loads and g for sources."""
    names = [f"{quantity}{letter}ini" for quantity in "pqs"]
    p, q, s = (item.mega(name, 0.0, prefix(wiring, item, name)) for name in names)
    has_p, has_q, has_s = (item.has(name) for name in names)
    if not (p or q or s) and item.has(f"i{letter}ini", f"u{letter}ini"):
        s = math.sqrt(3) * item.number(f"u{letter}ini") * item.number(f"i{letter}ini") / 1e3
    elif not (has_p or has_q or has_s):
        wiring.note(f"The export holds no power, so it is 0 ({item.kind})", item)
    if (has_p and has_q and (p or q)) or not (p or s):
        return complex(p, q)
    cos = abs(item.number(f"cos{letter}ini", abs(p / s) if p and s else 1.0))
    if cos > 1 + 1e-5:
        raise item.fault(f"its power factor is {cos:g}. Give one up to 1.")
    if not (item.has(f"cos{letter}ini") or (p and s) or has_q):
        wiring.note(f"The export holds no reactive power, so it is 0 ({item.kind})", item)
    if q and not p:
        return complex(math.sqrt(max(s * s - q * q, 0)), q)
    sin = math.sqrt(max(1 - cos * cos, 0)) * (-1 if item.flag("pf_recap") else 1)
    size = p / cos if p and cos else s
    return complex(size * cos, abs(size) * sin)


def add_load(wiring: Wiring, item: Object) -> None:
    if not (ends := wiring.ends(item, 1)):
        return
    parts = [p for p in wiring.objects.inside(item, "ElmLodlvp") if not p.flag("outserv")]
    power = power_mva(wiring, item, "l") + sum(power_mva(wiring, part, "l") for part in parts)
    for part in (item, *parts):
        _note_load_model(wiring, part)
    if parts:
        wiring.note("Partial loads are added to the load that holds them", item)
    place = {"bus": ends[0].bus, "in_service": ends[0].closed and not item.flag("outserv")}
    wiring.add(
        "load", item, p_mw=power.real, q_mvar=power.imag, scaling=item.number("scale0", 1), **place
    )
    if item.kind == "ElmLodmv" and (item.number("pgini", 0) or item.number("sgini", 0)):
        made = power_mva(wiring, item, "g")
        wiring.add(
            "sgen",
            item,
            p_mw=made.real,
            q_mvar=made.imag,
            scaling=item.number("gscale", 1),
            **place,
        )


def _note_load_model(wiring: Wiring, item: Object) -> None:
    kind = wiring.objects.target(item, "typ_id")
    if kind and kind.kind == "TypLod":
        for x in "PQ":
            shares = kind.number(f"a{x}", 0), kind.number(f"b{x}", 0)
            exponents = (kind.number(f"k{x.lower()}u{n}", 0) for n in ("0", "1", ""))
            if any(
                abs(s * e) > 1e-6
                for s, e in zip((*shares, 1 - sum(shares)), exponents, strict=True)
            ):
                wiring.note("The voltage dependence is left out, and the power is constant", item)
    if item.flag("i_sym"):
        wiring.note("Unbalanced loads are taken as balanced", item)
    if (kind and item.number("NrCust", 0)) or item.number("pnight", 0):
        wiring.note("Only the fixed load is read, without customers and night storage", item)


def add_line_loads(wiring: Wiring, line: Object, ends: list[End], km: float) -> None:
    """Shared between the ends by the lever rule, which keeps their voltages to first order."""
    loads = [p for p in wiring.objects.inside(line, "ElmLodlvp") if not p.flag("outserv")]
    powers = [0j, 0j]
    for load in loads:
        _note_load_model(wiring, load)
        far = min(max(load.number("lneposkm", km / 2) / km, 0), 1) if km else 0.5
        far = far if ends[0].closed == ends[1].closed else float(ends[1].closed)
        power = power_mva(wiring, load, "l")
        powers = [powers[0] + (1 - far) * power, powers[1] + far * power]
    if loads:
        wiring.note("Loads along a line are shared between its ends by their distance", line)
    for end, power in zip(ends, powers, strict=True):
        if power:
            wiring.add(
                "load",
                line,
                name=f"{line.name} at {wiring.terminals[end.bus].name}",
                bus=end.bus,
                p_mw=power.real,
                q_mvar=power.imag,
                scaling=1.0,
                in_service=end.closed and not line.flag("outserv"),
            )


def add_shunt(wiring: Wiring, item: Object) -> None:
    if not (ends := wiring.ends(item, 1)):
        return
    kv, step = item.positive("ushnm", wiring.kv(ends[0].bus)), item.number("ncapa", 1)
    if item.flag("iswitch"):
        wiring.note("Automatic switching is not run, and the step stays as exported", item)
    if item.flag("iTaps"):
        wiring.note("The measured step table is left out, and equal steps are used", item)
    power = _shunt_mva(wiring, item, kv)
    wiring.add(
        "shunt",
        item,
        bus=ends[0].bus,
        p_mw=power.real,
        q_mvar=power.imag,
        vn_kv=kv,
        step=step,
        max_step=item.number("ncapx", max(step, 1)),
        in_service=ends[0].closed and not item.flag("outserv"),
    )


def _shunt_mva(wiring: Wiring, item: Object, kv: float) -> complex:
    """What one step takes at its rated voltage. Type 1 is a reactor and 2 a capacitor."""
    law = item.number("shtype")
    design = {1: "qrean", 2: "qcapn"}.get(int(law), "qtotn")
    coil_ohm = complex(item.number("rrea", 0), item.number("xrea", 0))
    if law == 1 and coil_ohm:
        return kv**2 / coil_ohm.conjugate()
    if law == 0 and item.number("bcap", 0) and item.has("xrea"):
        return kv**2 / (coil_ohm - 1e6j / item.number("bcap")).conjugate()
    if law == 2 and item.number("bcap", 0) and not item.has(design):
        return kv**2 * complex(item.number("gparac", 0), -item.number("bcap")) / 1e6
    if law == 2:
        return item.mega(design) * complex(item.number("tandc", 0), -1)
    if law == 1 and item.has(design):
        quality = item.number("grea", 0)
        return item.mega(design) * complex(1 / quality if quality else 0, 1)
    if not item.has(design) and item.has("qcapn"):
        wiring.note(f"The export lacks {design}, so the rating is taken from qcapn", item)
        design = "qcapn"
    if law != 1:
        wiring.note("Filters are taken as capacitors without losses", item)
    return item.mega(design) * (1j if law == 1 else -1j)
