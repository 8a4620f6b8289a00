"""Capacitors, reactors and filters."""

import math

from cosim.io.networks.dgs.controls import add_control
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring

# The codes of shtype. 3 and 4 are damped filters, with one capacitor and with two.
_FILTER, _REACTOR, _CAPACITOR, _HIGH_PASS, _C_TYPE = range(5)
_RATINGS = {_REACTOR: ("qrean", "qtotn", "qcapn"), _CAPACITOR: ("qcapn", "qtotn")}
_DESIGN = ("qcapn", "qrean", "qtotn", "fres", "nres", "pgrad", "grea", "greaf0", "tandc")
_LAYOUT = ("bcap", "ccap", "gparac", "rrea", "xrea", "rlrea", "rpara", "c1", "c2")
_DELTA, _LAST_THREE_PHASE = 0, 2
"""Of the codes in ctech."""


def add_shunt(wiring: Wiring, item: Object) -> None:
    if not (ends := wiring.ends(item, 1)):
        return
    bus, step = ends[0].bus, item.assumed("ncapa")
    if not item.has("ushnm"):
        wiring.ledger.note("Without ushnm, a shunt is rated at its terminal's voltage", item)
    kv = item.positive("ushnm", wiring.kv(bus))
    wiring.check_phases(item, _LAST_THREE_PHASE, "ctech")
    if item.flag("iTaps"):
        text = "The measured step table is left out, and equal steps are used"
        wiring.ledger.omit(text, item, "measured step table(s)")
    power = _step_mva(wiring, item, kv, wiring.hz(bus))
    # PowerFactory keeps the design and the layout in step, so one of them says it all.
    item.skip("mode_inp", *_DESIGN, *_LAYOUT)
    item.skip_table("mTaps")
    wiring.add(
        "shunt",
        item,
        bus=bus,
        p_mw=power.real,
        q_mvar=power.imag,
        vn_kv=kv,
        step=step,
        max_step=item.number("ncapx", max(step, 1)),
        in_service=item.in_service and ends[0].closed,
    )
    add_control(wiring, "shunt", item, ends)


def _step_mva(wiring: Wiring, item: Object, kv: float, hz: float) -> complex:
    """What one step takes at its rated voltage."""
    law = item.number("shtype")
    if law not in range(5):
        raise item.fault(f"shtype is {law:g}, which is no kind of shunt. Give 0 to 4.")
    names = _RATINGS.get(int(law), ("qtotn", "qcapn"))
    rating = next((name for name in names if item.mega(name, 0.0)), None)
    delta = item.number("ctech", 1) == _DELTA
    if (ohm := _layout_ohm(item, law, hz)) and not (rating and (delta or law == _CAPACITOR)):
        if delta:
            text = "Without a rating, the impedance of a shunt in delta is taken as one branch's"
            wiring.ledger.omit(text, item, "assumed shunt rating(s)")
        return (3 if delta else 1) * kv**2 / ohm.conjugate()
    if rating is None:
        if not any(item.has(name) for name in names):
            raise item.fault(
                f"its rating is missing. Add {names[0]} to the export definition of ElmShnt."
            )
        return 0j
    mvar = item.mega(rating)
    if law == _CAPACITOR:
        return mvar * complex(item.number("tandc", 0), -1)
    if law == _REACTOR:
        if rating == "qcapn":
            text = "The export lacks qrean, so the reactor's rating is taken from qcapn"
            wiring.ledger.omit(text, item, "assumed shunt rating(s)")
        quality = item.number("grea", 0)
        return mvar * complex(1 / quality if quality else 0, 1)
    return _filter_mva(wiring, item, rating, hz)


def _filter_mva(wiring: Wiring, item: Object, rating: str, hz: float) -> complex:
    """The coil has 1/n² of the capacitor's reactance, where n is the tuning order."""
    order, mvar = item.number("fres", 0) / hz or item.number("nres", 0), item.mega(rating)
    if order <= 1 or item.number("shtype") != _FILTER:
        text = "Filters are taken as capacitors without losses"
        wiring.ledger.omit(text, item, "filter(s) taken as capacitors")
        return -1j * mvar
    if rating == "qcapn":
        mvar /= 1 - order**-2
    quality = item.number("grea", 0) or item.number("greaf0", 0) / order
    return mvar * complex(1 / (quality * (order**2 - 1)) if quality else 0, -1)


def _layout_ohm(item: Object, law: float, hz: float) -> complex | None:
    """The impedance of one step, if the export holds all its parts."""
    omega = 2 * math.pi * hz
    coil = complex(
        item.number("rrea", 0), item.number("xrea", omega * item.number("rlrea", 0) / 1e3)
    )
    b_us = item.number("bcap", omega * item.number("ccap", 0))
    if law == _REACTOR:
        return coil if coil.imag else None
    if law == _CAPACITOR:
        return 1e6 / complex(item.number("gparac", 0), b_us) if b_us else None
    if law == _C_TYPE:
        inner_us, b_us = (omega * item.number(name, 0) for name in ("c1", "c2"))
        if not inner_us:
            return None
        coil -= 1e6j / inner_us
    if not (b_us and (item.has("xrea") or item.has("rlrea"))):
        return None
    if law != _FILTER and (damping := item.number("rpara", 0)):
        coil = coil * damping / (coil + damping)
    return coil - 1e6j / b_us
