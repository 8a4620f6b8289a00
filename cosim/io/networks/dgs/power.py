"""P and Q of a load or plant, from whichever two quantities the export holds."""

import math

from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring

_IN_KILO = ("ElmLodlv", "ElmLodlvp", "ElmPvsys")
_PAIRS = ("PQ", "SP", "PC", "SQ", "SC", "QC")
"""As mode_inp names them, with C for the power factor. Without it, the first that is there."""
_AGREEMENT = 0.01


def prefix(wiring: Wiring, item: Object, name: str) -> str:
    """The prefix of this class's powers, for a file that does not state it."""
    if item.kind in _IN_KILO and item.has(name) and not item.states_unit(name):
        text = f"The file states no unit, so the power of {item.kind} is read in kW"
        if not item.table.units or name in ("plini", "slini", "pgini", "sgini"):
            wiring.ledger.note(text, item)
    return "k" if item.kind in _IN_KILO else "M"


def power_mva(wiring: Wiring, item: Object, letter: str, usual_cos: float | None = None) -> complex:
    """P + jQ before scaling. ``letter`` is l for a load and g for generation.

    ``usual_cos`` serves where only P is given, and is negative for a Q of the other sign.
    """
    total, *phases = (_stated(wiring, item, letter, phase) for phase in ("", *"rst"))
    flags = [item.flag(name) for name in ("i_sym", "ci_sym") if item.has(name)]
    by_phase = any(map(_has_power, phases)) and (any(flags) if flags else not _has_power(total))
    if by_phase or any(flags):
        text = "Unbalanced loads and plants are spread evenly over the phases"
        wiring.ledger.omit(text, item, "unbalanced element(s) taken as balanced")
    item.skip("mode_inp", "p_direc", *(_sign_flag(item, letter) + phase for phase in ("", *"rst")))
    if by_phase:
        pairs = zip("rst", phases, strict=True)
        return sum((_complete(wiring, item, letter, *pair, usual_cos) for pair in pairs), 0j)
    if not total.keys() - {"C"}:
        text = f"The export holds no power, so it is 0 ({item.kind})"
        wiring.ledger.omit(text, item, "missing power(s)")
    return _complete(wiring, item, letter, "", total, usual_cos)


def check_actual(wiring: Wiring, item: Object, letter: str, scaled_mva: complex) -> None:
    """An export may also hold the power after PowerFactory's characteristics and scaling."""
    ours = {f"p{letter}ini_a": scaled_mva.real, f"q{letter}ini_a": scaled_mva.imag}
    for name, value in (ours | {f"cp{letter}inia": scaled_mva.real}).items():
        actual = item.mega(name, value, "k" if item.kind in _IN_KILO else "M")
        if abs(actual - value) > _AGREEMENT * abs(scaled_mva) + 1e-9:
            text = "The setpoint is used, though PowerFactory's actual power differs from it"
            wiring.ledger.omit(text, item, "power(s) that PowerFactory had scaled")


def _sign_flag(item: Object, letter: str) -> str:
    return "pfg_recap" if (item.kind, letter) == ("ElmLodmv", "g") else "pf_recap"


def _has_power(stated: dict[str, float]) -> bool:
    return any(stated.get(quantity) for quantity in "PQS")


def _stated(wiring: Wiring, item: Object, letter: str, phase: str) -> dict[str, float]:
    end = f"{letter}ini{phase}"
    stated = {
        quantity: item.mega(name, usual=prefix(wiring, item, name))
        for quantity in "PQS"
        if item.has(name := quantity.lower() + end)
    }
    if item.has(f"cos{end}"):
        stated["C"] = abs(item.number(f"cos{end}"))
    current, kv = item.number(f"i{end}", 0), item.number(f"u{letter}ini", 0)
    if current and (not _has_power(stated) or item.text("mode_inp").upper() in ("IC", "IP")):
        if not kv and (ends := wiring.ends(item, 1)):
            kv = wiring.kv(ends[0].bus)
        in_amperes = item.kind in _IN_KILO and not item.states_unit(f"i{end}")
        stated["S"] = math.sqrt(3) * kv * current / (1e3 if in_amperes else 1) / (3 if phase else 1)
    return stated


def _complete(
    wiring: Wiring,
    item: Object,
    letter: str,
    phase: str,
    stated: dict[str, float],
    usual_cos: float | None,
) -> complex:
    if not _has_power(stated):
        return 0j
    if stated.get("C", 1) > 1 + 1e-5:
        raise item.fault(f"its power factor is {stated['C']:g}. Give one up to 1.")
    mode = item.text("mode_inp").upper().replace("IP", "SP").replace("IC", "SC")
    usable = [pair for pair in _PAIRS if _fixes_power(pair, stated)]
    if not usable:
        return _from_one(wiring, item, stated, usual_cos)
    pair = mode if mode in usable else usable[0]
    power = _from_pair(item, pair, stated)
    if "PQ" in usable and _agrees(power, stated):
        # These two carry their own signs, and are not rounded as a power factor is.
        return complex(stated["P"], stated["Q"])
    if not _agrees(power, stated):
        text = f"The powers that are given contradict each other, so {' and '.join(pair)} are used"
        text = text.replace(" and C", " and the power factor")
        if pair == mode:
            wiring.ledger.note(text, item)
        else:
            wiring.ledger.omit(text, item, "contradictory power(s)")
    return _signed(item, pair, power, _sign_flag(item, letter), phase)


def _fixes_power(pair: str, stated: dict[str, float]) -> bool:
    """An export holds a 0 for what was never entered."""
    if not all(quantity in stated for quantity in pair):
        return False
    first, second = stated[pair[0]], stated[pair[1]]
    if pair == "PQ":
        return bool(first or second)
    if pair == "SP":
        return bool(first and (second or not stated.get("C")))
    return bool(first) and {"PC": second > 0, "QC": second < 1}.get(pair, True)


def _from_pair(item: Object, pair: str, stated: dict[str, float]) -> complex:
    """What is derived here has no sign yet."""
    p, q, s, cos = (stated.get(quantity, 0.0) for quantity in "PQSC")
    sin = math.sqrt(max(1 - cos * cos, 0))
    if pair in ("SP", "SQ"):
        part = p if pair == "SP" else q
        if abs(part) > abs(s) * (1 + _AGREEMENT):
            raise item.fault(f"its {pair[1]} is larger than its apparent power. Correct one.")
        rest = math.sqrt(max(s * s - part * part, 0))
        return complex(p, rest) if pair == "SP" else complex(rest, q)
    if pair == "PC":
        return complex(p, abs(p) * sin / cos)
    if pair == "QC":
        return complex(abs(q) * cos / sin, q)
    return complex(s * cos, abs(s) * sin) if pair == "SC" else complex(p, q)


def _signed(item: Object, pair: str, power: complex, flag: str, phase: str) -> complex:
    p, q = power.real, power.imag
    if "P" not in pair and item.flag("p_direc"):
        p = -abs(p)
    if "Q" not in pair and q:
        opposite = item.number(flag + phase) if item.has(flag + phase) else item.assumed(flag)
        q *= -1 if bool(opposite) != (p < 0) else 1
    return complex(p, q)


def _agrees(power: complex, stated: dict[str, float]) -> bool:
    size = abs(power)
    ours = {"P": power.real, "Q": power.imag, "S": size}
    return all(
        abs(abs(ours[quantity]) - abs(stated[quantity])) <= _AGREEMENT * size
        for quantity in ours
        if stated.get(quantity)
    ) and (stated.get("C", 1) in (0, 1) or abs(stated["C"] - abs(power.real) / size) <= _AGREEMENT)


def _from_one(
    wiring: Wiring, item: Object, stated: dict[str, float], usual_cos: float | None
) -> complex:
    p = stated.get("P") or stated.get("S", 0.0)
    if not p:
        text = f"The export holds no active power, so it is 0 ({item.kind})"
        wiring.ledger.omit(text, item, "missing power(s)")
        return complex(0, stated["Q"])
    if usual_cos is None:
        text = f"The export holds no reactive power, so it is 0 ({item.kind})"
        wiring.ledger.omit(text, item, "missing reactive power(s)")
        return complex(p, 0)
    return complex(p, p * math.sqrt(max(1 - usual_cos**2, 0)) / usual_cos)
