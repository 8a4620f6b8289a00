"""Couplers, lines and series impedances."""

import math
from typing import NamedTuple

from cosim.io.networks.dgs.loads import add_line_loads, drop_partial_loads
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import End, Wiring

_RESULTING = ("R1", "X1", "B1", "G1", "C1", "Inom", "Inom_a")
"""What PowerFactory works out from a line's type."""


class LineSection(NamedTuple):
    """A line or one of its sections. All values are totals for one circuit."""

    km: float
    r_ohm: float
    x_ohm: float
    b_us: float
    g_us: float
    max_i_ka: float


def add_coupler(wiring: Wiring, item: Object) -> None:
    holder = wiring.objects.target(item, "fold_id")
    if item.kind == "RelFuse" and holder and holder.kind == "StaCubic":
        item.skip("on_off", "typ_id", "nphase")  # Read with the cubicle, if that holds an element.
    elif ends := wiring.ends(item, 2):
        usage = "fuse" if item.kind == "RelFuse" else item.text("aUsage")
        kind = {"cbk": "CB", "dct": "DS", "sdc": "LBS", "swt": "LS"}.get(usage, usage or None)
        closed = wiring.is_closed(item) & (not item.flag("outserv"))
        _join(wiring, item, ends, closed, wiring.rating_ka(item), kind)


def _join(
    wiring: Wiring, item: Object, ends: list[End], closed: bool, in_ka: float, kind: str | None
) -> None:
    closed &= all(end.closed for end in ends)
    in_ka = min(in_ka, *(end.in_ka for end in ends))
    first, second = (end.bus for end in ends)
    wiring.add_switch(item, in_ka, bus=first, element=second, et="b", closed=closed, type=kind)
    if closed:
        wiring.join([first, second])


def add_line(wiring: Wiring, item: Object) -> None:
    ends, sections = wiring.ends(item, 2), wiring.objects.inside(item, "ElmLnesec")
    if ends and not (item.in_service or sections or wiring.objects.target(item, "typ_id")):
        wiring.ledger.drop("Left out, as out of service and without a type", item, "line(s)")
        ends = None
    if not ends:
        drop_partial_loads(wiring, item)
        for section in sections:
            section.skip(*section.cells)
        return
    hz, circuits = wiring.hz(ends[0].bus), item.count("nlnum")
    line_sections = [_line_section(wiring, part, item, hz) for part in sections or [item]]
    if sections:
        item.skip("typ_id", "dline", "inAir", *_RESULTING)
        if item.equals("fline", 1):
            item.skip("fline")
    if len(sections) > 1:
        wiring.ledger.note("Sections are joined into one line with their lowest rating", item)
    km, r_ohm, x_ohm, b_us, g_us, _ = map(math.fsum, zip(*line_sections, strict=True))
    max_i_ka = min((s.max_i_ka for s in line_sections if s.max_i_ka > 0), default=math.nan)
    if any(part.max_i_ka <= 0 for part in line_sections):
        text = "The export holds no rated current, so the loading is not checked"
        wiring.ledger.omit(text, item, "missing line rating(s)")
    if r_ohm == x_ohm == 0:
        wiring.ledger.note("Lines without length or impedance become switches", item)
        in_ka = circuits * max_i_ka * (item.number("maxload", 0) or 100) / 100
        _join(wiring, item, ends, item.in_service, in_ka if in_ka > 0 else math.inf, None)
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
            max_i_ka=max_i_ka,
            parallel=circuits,
        )
    add_line_loads(wiring, item, ends, km)


def _line_section(wiring: Wiring, part: Object, line: Object, hz: float) -> LineSection:
    km, derating = part.number("dline"), part.assumed("fline") or 1
    if km < 0:
        raise part.fault(f"dline is {km:g}. Give a length of 0 or more.")
    part.skip("inAir", *_RESULTING)
    given = wiring.objects.target(part, "typ_id")
    if (given is None or given.kind != "TypLne") and part.has("R1", "X1"):
        # Towers and cable systems: PowerFactory's own results for all circuits together.
        text = "Without a TypLne, the resulting values R1, X1, B1, G1 and Inom are used"
        wiring.ledger.note(text, line)
        n = line.count("nlnum")
        r_ohm, x_ohm, g_us, ka = (part.number(name, 0) for name in ("R1", "X1", "G1", "Inom"))
        b_us = part.number("B1", 2 * math.pi * hz * part.number("C1", 0))
        ka = part.number("Inom_a", 0) or ka * derating
        return LineSection(km, r_ohm * n, x_ohm * n, b_us / n, g_us / n, ka / n)
    if tower := _tower(wiring, part, given):
        text = "Tower lines are read from their own positive-sequence impedance alone"
        wiring.ledger.omit(text, line, "simplified tower line(s)")
        shape, cell = tower
        frequency = hz / (shape.number("frnom", 0) or hz)
        r_ohm, x_ohm, b_us = (km * shape.number(f"{name}_c1:{cell}:{cell}") for name in "RXB")
        ka = part.number("Inom_a", 0) or derating * part.number("Inom", 0)
        return LineSection(km, r_ohm, x_ohm * frequency, b_us * frequency, 0.0, ka)
    kind = wiring.type_of(part, "TypLne")
    r_ohm, x_ohm, b_us, g_us = (km * value for value in _per_km(wiring, kind, hz))
    overhead = kind.flag("cohl_") | (kind.text("aohl_").lower() == "ohl")
    in_ground, in_air = kind.number("sline", 0), kind.number("InomAir", 0)
    ka = in_air if in_air and not overhead and part.assumed("inAir") else in_ground
    return LineSection(km, r_ohm, x_ohm, b_us, g_us, derating * ka)


def _per_km(wiring: Wiring, kind: Object, hz: float) -> tuple[float, float, float, float]:
    """R, X, B and G. The type states its reactance and susceptance at its own frequency."""
    wiring.check_phases(kind)
    frequency, omega = hz / (kind.number("frnom", 0) or hz), 2 * math.pi * hz
    if not (kind.has("cline") or kind.has("bline")):
        text = "Line types without cline or bline are given no capacitance"
        wiring.ledger.omit(text, kind, "line type(s) without capacitance")
    of_inductance = omega * kind.number("lline", 0) / 1e3
    x_ohm = kind.number("xline", 0 if kind.has("lline") else None) * frequency or of_inductance
    of_capacitance = omega * kind.number("cline", 0)
    b_us = kind.number("bline", 0) * frequency or of_capacitance
    of_loss_factor = b_us * kind.number("tline", 0)
    return kind.number("rline"), x_ohm, b_us, kind.number("gline", 0) or of_loss_factor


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
    wiring.check_phases(item)
    item.skip("ratfac", "maxload")
    if item.number("Curn", 0) + item.number("Sn", 0):
        text = "The loading of reactors, series capacitors and common impedances is not checked"
        wiring.ledger.omit(text, item, "rating(s) of series elements")
    sn_mva, kv = item.mega("Sn", 0.0) or 1.0, wiring.kv(ends[0].bus)
    shunts = dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0)
    if item.kind == "ElmZpu":
        sn_mva = item.mega("Sn")
        z_pu = complex(item.number("r_pu"), item.number("x_pu"))
        back_pu = complex(item.number("r_pu_ji", z_pu.real), item.number("x_pu_ji", z_pu.imag))
        back_pu = z_pu if item.flag("iequalz") else back_pu
        names = ("gi_pu", "bi_pu", "gj_pu", "bj_pu")
        shunts = {key: item.number(name, 0) for key, name in zip(shunts, names, strict=True)}
        if item.number("ag", 0) or item.number("nphshift", 0):
            item.skip("nphshift")
            text = "The phase shift of a common impedance is left out"
            wiring.ledger.omit(text, item, "phase shift(s)")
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
    # An export may give the same impedance in several forms.
    item.skip("bcap", "ccap", "lrea", "Zd", "uk", "ukr", "Pcu", "ucn")
    if item.kind == "ElmScap":
        return -1j * (item.number("xcap", 0) or 1 / item.positive("bcap"))
    if item.has("xrea") or not item.has("uk"):
        return complex(item.number("rrea", 0), item.number("xrea"))
    sn_mva = item.positive("Sn")
    z_pu, r_pu = item.number("uk") / 100, item.mega("Pcu", 0.0, "k") / sn_mva
    r_pu = r_pu or item.number("ukr", 0) / 100
    return complex(r_pu, math.sqrt(max(z_pu**2 - r_pu**2, 0))) * item.positive("ucn") ** 2 / sn_mva
