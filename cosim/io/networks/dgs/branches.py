"""Couplers, lines and series impedances."""

import math
from typing import NamedTuple

from cosim.io.networks.dgs.injections import add_line_loads
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring


class Stretch(NamedTuple):
    """A line or one of its sections. All values are totals for one circuit."""

    km: float
    r_ohm: float
    x_ohm: float
    b_us: float
    g_us: float
    max_i_ka: float


def add_coupler(wiring: Wiring, item: Object) -> None:
    holder = wiring.objects.target(item, "fold_id")
    if (holder and holder.kind == "StaCubic") or not (ends := wiring.ends(item, 2)):
        return
    closed = wiring.is_closed(item) and not item.flag("outserv") and all(e.closed for e in ends)
    usage = "fuse" if item.kind == "RelFuse" else item.text("aUsage")
    kind = {"cbk": "CB", "dct": "DS", "sdc": "LBS", "swt": "LS"}.get(usage, usage or None)
    wiring.add(
        "switch", item, bus=ends[0].bus, element=ends[1].bus, et="b", closed=closed, type=kind
    )
    if closed:
        wiring.join([end.bus for end in ends])


def add_line(wiring: Wiring, item: Object) -> None:
    if not (ends := wiring.ends(item, 2)):
        for load in wiring.objects.inside(item, "ElmLodlvp"):
            wiring.note("Left out with their line", load)
        return
    sections = wiring.objects.inside(item, "ElmLnesec")
    if item.flag("outserv") and not (sections or wiring.objects.target(item, "typ_id")):
        wiring.note("Left out, as out of service and without a type", item)
        return
    stretches = [_stretch(wiring, part, item) for part in sections or [item]]
    if len(sections) > 1:
        wiring.note("Sections are joined into one line with their lowest rating", item)
    km, r_ohm, x_ohm, b_us, g_us, _ = map(math.fsum, zip(*stretches, strict=True))
    if r_ohm == x_ohm == 0:
        wiring.note("Lines without length or impedance become switches", item)
        closed = not item.flag("outserv") and all(end.closed for end in ends)
        wiring.add("switch", item, bus=ends[0].bus, element=ends[1].bus, et="b", closed=closed)
        wiring.join([end.bus for end in ends if closed])
    else:
        km = km or 1.0
        wiring.add_branch(
            "line",
            item,
            ends,
            from_bus=ends[0].bus,
            to_bus=ends[1].bus,
            length_km=km,
            r_ohm_per_km=r_ohm / km,
            x_ohm_per_km=x_ohm / km,
            c_nf_per_km=1e3 * b_us / (2 * math.pi * wiring.f_hz) / km,
            g_us_per_km=g_us / km,
            max_i_ka=min((s.max_i_ka for s in stretches if s.max_i_ka > 0), default=math.nan),
            parallel=item.positive("nlnum", 1),
        )
    add_line_loads(wiring, item, ends, km)


def _stretch(wiring: Wiring, part: Object, line: Object) -> Stretch:
    km, derating = part.number("dline"), part.number("fline", 1) or 1
    given = wiring.objects.target(part, "typ_id")
    if (given is None or given.kind != "TypLne") and part.has("R1", "X1"):
        # Towers and cable systems: PowerFactory's own results for all circuits together.
        wiring.note("Without a TypLne, the resulting values R1, X1, B1 and Inom are used", line)
        n = line.positive("nlnum", 1)
        r_ohm, x_ohm, b_us, ka = (part.number(name, 0) for name in ("R1", "X1", "B1", "Inom"))
        return Stretch(km, r_ohm * n, x_ohm * n, b_us / n, 0.0, ka / n)
    if tower := _tower(wiring, part, given):
        wiring.note("Tower lines are read without mutual coupling and without a rating", line)
        shape, cell = tower
        frequency = wiring.f_hz / (shape.number("frnom", 0) or wiring.f_hz)
        r_ohm, x_ohm, b_us = (km * shape.number(f"{name}_c1:{cell}:{cell}") for name in "RXB")
        return Stretch(km, r_ohm, x_ohm * frequency, b_us * frequency, 0.0, 0.0)
    kind = wiring.type_of(part, "TypLne")
    if kind.number("nlnph", 3) < 3:
        wiring.note("Lines with fewer than three phases are taken as three-phase", line)
    # The type states its reactance and susceptance at its own frequency.
    frequency = wiring.f_hz / (kind.number("frnom", 0) or wiring.f_hz)
    if kind.has("bline") and (kind.number("bline") or not kind.has("cline")):
        b_us = kind.number("bline") * frequency
    else:
        b_us = kind.number("cline", 0) * 2 * math.pi * wiring.f_hz
        if not kind.has("cline"):
            wiring.note("Line types without cline or bline are given no capacitance", kind)
    g_us = kind.number("gline", b_us * kind.number("tline", 0))
    overhead = kind.flag("cohl_") or kind.text("aohl_") == "ohl"
    in_air = part.flag("inAir") and kind.has("InomAir") and not overhead
    per_km = kind.number("rline"), kind.number("xline") * frequency, b_us, g_us
    r_ohm, x_ohm, b_us, g_us = (km * value for value in per_km)
    return Stretch(
        km, r_ohm, x_ohm, b_us, g_us, derating * kind.number("InomAir" if in_air else "sline", 0)
    )


def _tower(wiring: Wiring, line: Object, given: Object | None) -> tuple[Object, int] | None:
    """The tower type of a line, if its matrices are exported, and the line's circuit on it."""
    objects, found = wiring.objects, (given, 0)
    for coupling in objects.of("ElmTow") if given is None or given.kind != "TypLne" else ():
        for circuit in range(len(coupling.cells)):
            if objects.target(coupling, f"plines:{circuit}") is line:
                found = objects.target(coupling, "pGeo:0"), circuit
    shape, circuit = found
    return (shape, circuit) if shape and shape.has(f"X_c1:{circuit}:{circuit}") else None


def add_impedance(wiring: Wiring, item: Object) -> None:
    """A common impedance, a series reactor or a series capacitor."""
    if not (ends := wiring.ends(item, 2)):
        return
    sn_mva, kv = item.mega("Sn", 0.0) or 1.0, wiring.kv(ends[0].bus)
    shunts = dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0)
    if item.kind == "ElmZpu":
        sn_mva = item.mega("Sn")
        z_pu = complex(item.number("r_pu"), item.number("x_pu"))
        back_pu = complex(item.number("r_pu_ji", z_pu.real), item.number("x_pu_ji", z_pu.imag))
        names = ("gi_pu", "bi_pu", "gj_pu", "bj_pu")
        shunts = {key: item.number(name, 0) for key, name in zip(shunts, names, strict=True)}
        if item.number("ag", 0) or item.number("nphshift", 0):
            wiring.note("The phase shift of a common impedance is left out", item)
    else:
        z_pu = back_pu = _series_ohm(item) * sn_mva / kv**2
    back_pu = back_pu or z_pu
    wiring.add_branch(
        "impedance",
        item,
        ends,
        from_bus=ends[0].bus,
        to_bus=ends[1].bus,
        rft_pu=z_pu.real,
        xft_pu=z_pu.imag,
        rtf_pu=back_pu.real,
        xtf_pu=back_pu.imag,
        sn_mva=sn_mva,
        **shunts,
    )


def _series_ohm(item: Object) -> complex:
    if item.kind == "ElmScap":
        return -1j * (item.number("xcap", 0) or 1 / item.positive("bcap"))
    if item.has("xrea") or not item.has("uk"):
        return complex(item.number("rrea", 0), item.number("xrea"))
    sn_mva = item.positive("Sn")
    z_pu, r_pu = item.number("uk") / 100, item.mega("Pcu", 0.0, "k") / sn_mva
    return complex(r_pu, math.sqrt(max(z_pu**2 - r_pu**2, 0))) * item.positive("ucn") ** 2 / sn_mva
