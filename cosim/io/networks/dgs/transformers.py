"""Two- and three-winding transformers with their tap changers."""

import cmath
import math
from typing import Any

from cosim.io.networks.dgs.controls import add_control, automatic_side, is_automatic
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import End, Wiring

_SIDES = {"h": "hv", "m": "mv", "l": "lv"}
_TAP_SETTINGS = ("tapchtype", "dutap", "dphitap", "phitr", "tap_side", "nntap0", "ntpmn", "ntpmx")
_NO_POSITION = "Without its position in the export, the tap is taken as neutral"
_PURE_SHIFT = "A tap with an angle and no voltage step is taken as an ideal phase shifter"


def _connected(wiring: Wiring, item: Object, sides: int) -> tuple[list[End], Object] | None:
    if not (ends := wiring.ends(item, sides)):
        return None
    if not (item.in_service or wiring.objects.target(item, "typ_id")):
        wiring.ledger.drop("Left out, as out of service and without a type", item, "transformer(s)")
        return None
    kind = wiring.type_of(item, f"TypTr{sides}")
    wiring.check_phases(kind)
    kind.skip(
        "uktmn", "uktmx", "pcutmn", "pcutmx", "ukrtmn", "ukrtmx", "uk0tmn", "uk0tmx", "iIntPola"
    )
    if kind.flag("itapzdep"):
        text = "The impedance is that of the neutral tap at every position"
        wiring.ledger.omit(text, item, "tap-dependent impedance(s)")
    if kind.number("frnom", 0) not in (0, wiring.hz(ends[0].bus)):
        text = "The type is for another frequency, and its impedance is taken unchanged"
        wiring.ledger.omit(text, item, "transformer(s) of another frequency")
    return ends, kind


def _measured(wiring: Wiring, item: Object, row: float, columns: int) -> list[float] | None:
    """One row of a measured tap table: kV, degrees, then each uk in % and each loss in kW."""
    item.skip_table("mTaps")
    if not item.flag("iTaps", item.has("mTaps:0:0") or item.has("mTaps:MATRIX")):
        return None
    names = [f"mTaps:{row:.0f}:{column}" for column in range(columns)]
    if not item.has(*names):
        text = "The measured tap table is left out, and the type's steps are used"
        wiring.ledger.omit(text, item, "measured tap table(s)")
        return None
    if any(item.number(f"mTaps:{row:.0f}:{columns + k}", 1) != 1 for k in range(3)):
        text = "The further columns of the measured tap table, such as a rating, are left out"
        wiring.ledger.omit(text, item, "measured tap table(s)")
    wiring.ledger.note("The measured tap table is fixed at the exported position", item)
    return [item.number(name) for name in names]


def _is_pure_shift(percent: float, degree: float) -> bool:
    """An angle with no voltage step. Larger angles only give the direction of such a step."""
    return not percent and 0 < abs(degree) < 45


def _shift(values: dict[str, Any], side: str, degree: float) -> None:
    """Turn one winding's voltage forward. Each shift is the lag behind the high side."""
    for key in ("shift_degree", "shift_mv_degree", "shift_lv_degree"):
        if key in values and (side == "h" or key in ("shift_degree", f"shift_{side}v_degree")):
            values[key] += degree if side == "h" else -degree


def _magnetising(kind: Object, current: str) -> dict[str, float]:
    return {
        "pfe_kw": kind.assumed("pfe") and 1e3 * kind.mega("pfe", usual="k"),
        "i0_percent": kind.assumed(current),
    }


def _vkr_percent(kind: Object, loss: str, share: str, sn_mva: float) -> float:
    kind.skip(loss, share)
    if kind.has(share) and not kind.number(loss, 0):
        return kind.number(share)
    return 100 * kind.mega(loss, usual="k") / sn_mva


def add_trafo(wiring: Wiring, item: Object) -> None:
    if not (found := _connected(wiring, item, 2)):
        return
    (high, low), kind = found
    kind.positive("strn")
    sn_mva = kind.mega("strn")
    values: dict[str, Any] = {
        "hv_bus": high.bus,
        "lv_bus": low.bus,
        "sn_mva": sn_mva,
        "vn_hv_kv": kind.positive("utrn_h"),
        "vn_lv_kv": kind.positive("utrn_l"),
        "vk_percent": kind.number("uktr"),
        "vkr_percent": _vkr_percent(kind, "pcutr", "uktrr", sn_mva),
        "shift_degree": 30 * kind.assumed("nt2ag") + 0.0,
        "parallel": item.count("ntnum"),
        "df": item.assumed("ratfac") or 1.0,
        "leakage_reactance_ratio_hv": kind.number("itrdl", 0.5),
        "leakage_resistance_ratio_hv": kind.number("itrdr", 0.5),
        **_magnetising(kind, "curmg"),
    }
    if row := _measured(wiring, item, item.number("nntap", 0) - kind.number("ntpmn", 0), 4):
        side = "l" if kind.flag("tap_side") else "h"
        values[f"vn_{side}v_kv"], degree, values["vk_percent"], loss_kw = row
        values["vkr_percent"] = loss_kw / (10 * sn_mva)
        _shift(values, side, degree)
    elif kind.flag("itapch", True):
        values |= _tap_changer(wiring, item, kind, "")
        values |= _tap_changer(wiring, item, kind, "2") if kind.flag("itapch2") else {}
    # A tap changer that is absent or measured leaves its settings unused.
    item.skip("nntap", "nntap2")
    kind.skip("itapch", "itapch2", *(name + n for name in _TAP_SETTINGS for n in ("", "2")))
    if kind.has("nt2ag"):
        kind.skip("vecgrp")
    wiring.add_branch("trafo", item, [high, low], **values)
    add_control(wiring, "trafo", item, [high, low])


def _tap_changer(wiring: Wiring, item: Object, kind: Object, n: str) -> dict[str, Any]:
    """The first changer, or with ``n`` as "2" the second."""
    law = kind.number(f"tapchtype{n}", 0)
    percent = 0.0 if law == 1 else kind.number(f"dutap{n}", 0)
    degree = kind.number(f"dphitap{n}" if law == 1 else f"phitr{n}", 0)
    if not kind.has(f"tapchtype{n}") and _is_pure_shift(percent, degree):
        wiring.ledger.note(_PURE_SHIFT, item)
        law = 1
    if not (percent or (degree and law == 1)):
        if item.number(f"nntap{n}", 0) and not (kind.has(f"dutap{n}") or kind.has(f"dphitap{n}")):
            text = "The type's tap step is not exported, so the tap position has no effect"
            wiring.ledger.omit(text, item, "tap position(s)")
        return {}
    if law == 2:
        text = "A symmetrical phase shifter is taken as one with its taps on one side"
        wiring.ledger.omit(text, item, "simplified phase shifter(s)")
    neutral = kind.number("nntap02", 0) if n else kind.assumed("nntap0")
    if not item.has(f"nntap{n}"):
        wiring.ledger.omit(_NO_POSITION, item, "tap position(s)")
    on_low_side = kind.flag("tap_side2") if n else kind.assumed("tap_side")
    values = {
        "side": "lv" if on_low_side else "hv",
        "neutral": neutral,
        "min": kind.number(f"ntpmn{n}", math.nan),
        "max": kind.number(f"ntpmx{n}", math.nan),
        "step_percent": percent,
        "step_degree": degree,
        "pos": item.number(f"nntap{n}", neutral),
        "changer_type": "Ideal" if law == 1 else "Ratio",
    }
    return {f"tap{n}_{key}": value for key, value in values.items()}


def add_trafo3w(wiring: Wiring, item: Object) -> None:
    if not (found := _connected(wiring, item, 3)):
        return
    ends, kind = found
    for side in _SIDES:
        kind.positive(f"strn3_{side}")
    # pandapower has no count of parallel units here, so they become one larger unit.
    units, values = item.count("nt3nm"), _magnetising(kind, "curm3")
    values["pfe_kw"] *= units
    measured_side = "hml"[int(item.number("iMeasTap", 0)) % 3]
    position = item.number(f"n3tap_{measured_side}", 0) - kind.number(f"n3tmn_{measured_side}", 0)
    row = _measured(wiring, item, position, 8)
    for k, ((s, side), end, other) in enumerate(zip(_SIDES.items(), ends, "mlh", strict=True)):
        smaller_mva = min(kind.mega(f"strn3_{s}"), kind.mega(f"strn3_{other}"))
        values |= {
            f"{side}_bus": end.bus,
            f"sn_{side}_mva": units * kind.mega(f"strn3_{s}"),
            f"vn_{side}_kv": kind.positive(f"utrn3_{s}"),
            f"vk_{side}_percent": kind.number(f"uktr3_{s}"),
            f"vkr_{side}_percent": _vkr_percent(kind, f"pcut3_{s}", f"uktrr3_{s}", smaller_mva),
        }
        if row:
            values[f"vk_{side}_percent"] = row[2 + k]
            values[f"vkr_{side}_percent"] = row[5 + k] / (10 * smaller_mva)
    for s in "ml":
        clock = kind.assumed(f"nt3ag_{s}") - kind.number("nt3ag_h", 0)
        values[f"shift_{s}v_degree"] = 30 * clock + 0.0
    if row:
        values[f"vn_{measured_side}v_kv"] = row[0]
        _shift(values, measured_side, row[1])
    if min(factors := [item.number(f"ratfac_{s}", 1) or 1 for s in _SIDES]) != 1:
        values["max_loading_percent"] = 100 * min(factors)
    if len(set(factors)) > 1:
        text = "The lowest of the windings' rating factors holds for all three"
        wiring.ledger.omit(text, item, "simplified transformer rating(s)")
    for s in _SIDES:
        item.skip(f"n3tap_{s}")
        kind.skip(
            "itapos", *(f"{name}_{s}" for name in ("du3tp", "ph3tr", "n3tp0", "n3tmn", "n3tmx"))
        )
    stepped = [s for s in _SIDES if not (row and s == measured_side)]
    wiring.add_branch("trafo3w", item, ends, **_with_taps(wiring, item, kind, stepped, values))
    add_control(wiring, "trafo3w", item, ends)


def _with_taps(
    wiring: Wiring, item: Object, kind: Object, sides: list[str], values: dict[str, Any]
) -> dict[str, Any]:
    """pandapower has one tap changer for the three windings; others go into the rated values."""

    def steps(s: str) -> float:
        neutral = kind.number(f"n3tp0_{s}", 0)
        return item.number(f"n3tap_{s}", neutral) - neutral

    tapped: list[str] = []
    automatic = automatic_side(item) if is_automatic(wiring, item) else ()
    for s in sorted(sides, key=lambda s: (_SIDES[s] not in automatic, not steps(s))):
        percent, degree = kind.number(f"du3tp_{s}", 0), kind.number(f"ph3tr_{s}", 0)
        if (percent or degree) and not item.has(f"n3tap_{s}"):
            wiring.ledger.omit(_NO_POSITION, item, "tap position(s)")
        if _is_pure_shift(percent, degree):
            wiring.ledger.note(_PURE_SHIFT, item)
            _shift(values, s, steps(s) * degree)
        elif percent and tapped:
            wiring.ledger.note("Further tap changers are fixed at their exported position", item)
            ratio, angle = cmath.polar(
                1 + steps(s) * cmath.rect(percent / 100, math.radians(degree))
            )
            values[f"vn_{s}v_kv"] *= ratio
            _shift(values, s, math.degrees(angle))
        elif percent:
            tapped.append(s)
    if not tapped:
        return values
    first = tapped[0]
    neutral = kind.number(f"n3tp0_{first}", 0)
    return values | {
        "tap_side": _SIDES[first],
        "tap_neutral": neutral,
        "tap_min": kind.number(f"n3tmn_{first}", math.nan),
        "tap_max": kind.number(f"n3tmx_{first}", math.nan),
        "tap_step_percent": kind.number(f"du3tp_{first}"),
        "tap_step_degree": kind.number(f"ph3tr_{first}", 0),
        "tap_pos": neutral + steps(first),
        "tap_changer_type": "Ratio",
        "tap_at_star_point": kind.assumed("itapos") == 0,
    }
