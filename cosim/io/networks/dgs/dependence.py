"""How a load's power follows the voltage, as shares of constant current and impedance."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring

Terms = NDArray[np.complex128]
"""P + jQ at 1 pu, in the parts that go with the voltage to the power of 0, 1 and 2."""
_COLUMNS = tuple(f"const_{law}_{power}_percent" for power in "pq" for law in "iz")
_CONSTANT = np.array([1.0, 0.0, 0.0])
_ROUNDING = 1e-6
_LEFT_OUT = "voltage-dependent load(s) at constant power"


def terms(wiring: Wiring, load: Object, kind: Object | None, power_mva: complex) -> Terms:
    p_shares = q_shares = _CONSTANT
    if kind and kind.kind == "TypLod":
        of_p, of_q = _shares(kind, "P"), _shares(kind, "Q")
        if wiring.switched_off("iopt_pq"):
            pass
        elif of_p is None or of_q is None:
            text = "A voltage dependence with exponents other than 0, 1 and 2 is left out"
            wiring.ledger.omit(text, load, _LEFT_OUT)
        else:
            p_shares, q_shares = of_p, of_q
    elif power_mva and any(command.flag("iopt_pq") for command in wiring.objects.of("ComLdf")):
        # pandapower's converter takes such a load as a constant impedance.
        text = "Loads without a TypLod keep constant power, though iopt_pq is on"
        wiring.ledger.omit(text, load, _LEFT_OUT)
    return np.asarray(power_mva.real * p_shares + 1j * power_mva.imag * q_shares, dtype=complex)


def _shares(kind: Object, x: str) -> NDArray[np.float64] | None:
    """The type gives three terms, each with a share and an exponent. The shares add up to 1."""
    names = [f"k{x.lower()}u{n}" for n in ("0", "1", "")]
    if not any(kind.has(name) for name in (*names, f"a{x}", f"b{x}")):
        return _CONSTANT
    a, b = kind.assumed(f"a{x}"), kind.assumed(f"b{x}")
    exponents, found = [kind.number(name, math.nan) for name in names], np.zeros(3)
    for share, exponent in zip((a, b, 1 - a - b), exponents, strict=True):
        if exponent in (0, 1, 2):
            found[int(exponent)] += share
        elif abs(share) > _ROUNDING:
            return None
    return found / found.sum()


def load_columns(wiring: Wiring, item: Object, parts: Terms) -> dict[str, Any]:
    power = complex(parts.sum())
    columns = {"p_mw": power.real, "q_mvar": power.imag, **dict.fromkeys(_COLUMNS, 0.0)}
    if not parts[1:].any():
        return columns
    if any(x.min() < 0 < x.max() for x in np.round([parts.real, parts.imag] / abs(parts).sum(), 6)):
        text = "A voltage dependence with a negative share is left out"
        wiring.ledger.omit(text, item, _LEFT_OUT)
        return columns
    for letter, values in (("p", parts.real), ("q", parts.imag)):
        if total := values.sum():
            current, impedance = np.clip(100 * values[1:] / total, 0, 100).tolist()
            columns[f"const_i_{letter}_percent"] = current
            # pandapower refuses a sum that rounding takes past 100.
            columns[f"const_z_{letter}_percent"] = min(impedance, 100 - current)
    text = "Loads follow the voltage by their type, as with PowerFactory's load-flow option iopt_pq"
    wiring.ledger.note(text, item)
    return columns
