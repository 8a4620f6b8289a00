"""Loads at terminals and along lines."""

import numpy as np

from cosim.io.networks.dgs.dependence import Terms, load_columns, terms
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.power import check_actual, power_mva
from cosim.io.networks.dgs.wiring import End, Wiring

_LAST_THREE_PHASE = 3
"""Of the codes in a load's phtech."""


def add_load(wiring: Wiring, item: Object) -> None:
    if not (ends := wiring.ends(item, 1)):
        drop_partial_loads(wiring, item)
        return
    own, scaling = _load_mva(wiring, item), item.assumed("scale0")
    parts = _partial_loads(wiring, item)
    power = own + sum(parts.values())
    if own.any() and any(part.any() for part in parts.values()):
        text = "Partial loads are added to the power of the load that holds them"
        wiring.ledger.omit(text, item, "load(s) that may count partial loads twice")
    elif parts:
        wiring.ledger.note("Partial loads are added to the load that holds them", item)
    check_actual(wiring, item, "l", complex(power.sum()) * scaling)
    place = {"bus": ends[0].bus, "in_service": item.in_service and ends[0].closed}
    wiring.add("load", item, scaling=scaling, **load_columns(wiring, item, power), **place)
    if item.kind != "ElmLodmv":
        return
    stated = [f"{x}gini{phase}" for x in "pqs" for phase in ("", *"rst")]
    if any(item.number(name, 0) for name in stated):
        made, scaling = power_mva(wiring, item, "g"), item.assumed("gscale")
        check_actual(wiring, item, "g", made * scaling)
        wiring.add("sgen", item, p_mw=made.real, q_mvar=made.imag, scaling=scaling, **place)
    else:
        item.skip(
            "gscale", *(x + phase for x in ("cosgini", "pfg_recap") for phase in ("", *"rst"))
        )
        check_actual(wiring, item, "g", 0j)


def add_line_loads(wiring: Wiring, line: Object, ends: list[End], km: float) -> None:
    """Shared between the ends by the lever rule, which keeps their voltages to first order."""
    powers = [np.zeros(3, dtype=complex)] * 2
    for load, power in _partial_loads(wiring, line).items():
        text = "Loads along a line are shared between its ends by their distance"
        wiring.ledger.omit(text, line, "line(s) with loads moved to the ends")
        far = min(max(load.number("lneposkm", km / 2) / km, 0), 1) if km else 0.5
        far = far if ends[0].closed == ends[1].closed else float(ends[1].closed)
        powers = [powers[0] + (1 - far) * power, powers[1] + far * power]
    for end, power in zip(ends, powers, strict=True):
        if power.any():
            wiring.add(
                "load",
                line,
                name=f"{line.name} at {wiring.terminals[end.bus].name}",
                bus=end.bus,
                scaling=1.0,
                in_service=line.in_service and end.closed,
                **load_columns(wiring, line, power),
            )


def drop_partial_loads(wiring: Wiring, holder: Object) -> None:
    for load in wiring.objects.inside(holder, "ElmLodlvp"):
        wiring.ledger.drop("Left out with their line or load", load, "unconnected element(s)")


def _partial_loads(wiring: Wiring, holder: Object) -> dict[Object, Terms]:
    powers = {}
    for part in wiring.objects.inside(holder, "ElmLodlvp"):
        part.skip("lneposkm")
        if part.in_service:
            powers[part] = _load_mva(wiring, part) * part.number("scale0", 1)
        else:
            part.skip(*part.cells)
    return powers


def _load_mva(wiring: Wiring, item: Object) -> Terms:
    kind = wiring.optional_type(item)
    wiring.check_phases(item, _LAST_THREE_PHASE)
    if kind and kind.kind == "TypLod":
        wiring.check_phases(kind, _LAST_THREE_PHASE)
    customers, night = item.number("NrCust", 0), item.number("pnight", 0)
    if (customers and item.has("typ_id")) or night:
        text = "Only the fixed load is read, without customers and night storage"
        wiring.ledger.omit(text, item, "variable load(s)")
    return terms(wiring, item, kind, power_mva(wiring, item, "l"))
