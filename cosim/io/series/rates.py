"""Amounts per kWh or MWh: prices in any currency, and emission factors."""

import re
import unicodedata
from typing import NamedTuple

_ISO_4217 = """
    aed afn all amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn bwp byn
    bzd cad cdf chf clp cny cop crc cup cve czk djf dkk dop dzd egp ern etb eur fjd fkp gbp gel ghs
    gip gmd gnf gtq gyd hkd hnl hrk htg huf idr ils inr iqd irr isk jmd jod jpy kes kgs khr kmf krw
    kwd kyd kzt lak lbp lkr lrd lsl lyd mad mdl mga mkd mmk mnt mop mru mur mvr mwk mxn myr mzn nad
    ngn nio nok npr nzd omr pab pen pgk php pkr pln pyg qar ron rsd rub rwf sar sbd scr sdg sek sgd
    shp sle sos srd ssp stn syp szl thb tjs tmt tnd top try ttd twd tzs uah ugx usd uyu uzs ves vnd
    vuv wst xaf xcd xof xpf yer zar zmw zwg
"""
_NAMES = """
    euro euros dollar dollars pound pounds peso pesos franc francs franken fr sfr kr kroner kronor
    dkr nkr skr zł zl kč kc ft lei tl r rand rs rupee rupees rupiah rm baht yen yuan rmb won nis
    naira ksh fcfa 元 円 원 лв руб грн
"""  # noqa: RUF001
_WHOLE = "|".join((_ISO_4217 + _NAMES).split()) + "|(?:us|au?|ca?|nz|hk|sg?|nt|r|mx)?¤"
_MINOR = (
    "c|cts?|cents?|centimes?|centavos?|c[eé]ntimos?|centesimi|¢|p|pence|[oøö]re|gr|groszy?|grosze"
    "|snt|sen|pais[ae]|rappen"
)
_HUNDREDTH = re.compile(
    rf"(?:{_WHOLE}|us|au|nz)?(?:{_MINOR})|(?:{_MINOR})(?:d'|de)?(?:{_WHOLE})|gbx"
)
_BY_CASE = {"GBp": 0.01, "ZAc": 0.01, "C$": 1.0, "c$": None, "Rp": None, "RP": None, "P": None}
"""Rp is the rupiah or the Swiss Rappen, and P the peso, the pula or the penny."""
_MASS = re.compile(r"(g|kg|t|lbs?)(?:co2-?(?:e|eq|äq)?)?")
_KG = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}
_PER_MWH = {"": 1e6, "k": 1e3, "m": 1.0, "g": 1e-3}
_PER_ENERGY = re.compile(
    r"(?:(?P<per>\s*/\s*|[\s_]*(?:(?<![^\W_])(?:per|pro|par|por|je)|(?-i:Per))[\s_]*)|[\s_]+)"
    r"(?P<prefix>[kmg]?) ?wh(?![^\W_])",
    re.IGNORECASE,
)
_PRICE_WORD = re.compile(r"pri[cxjs]|prei?[sczç]|cena|hinta|cost|kosten|tarif|rate(?![a-z])", re.I)
_NO_CURRENCY = re.compile(r"import|export|buy|sell|in|\d+", re.IGNORECASE)


class Rate(NamedTuple):
    name: str
    written: str
    is_mass: bool
    factor: float | None
    """To whole currency or kg per MWh. None if the currency is not known."""


def _amount(text: str) -> tuple[bool, float] | None:
    """Whether it is a mass, and its size in kg or in whole currency."""
    text = re.sub(r"[\s_.]", "", unicodedata.normalize("NFKC", text))
    if text in _BY_CASE:
        return None if (size := _BY_CASE[text]) is None else (False, size)
    key = "".join(
        "¤" if unicodedata.category(c) == "Sc" and c != "¢" else c for c in text.casefold()
    )
    if mass := _MASS.fullmatch(key):
        return True, _KG[mass[1]]
    if re.fullmatch(_WHOLE, key) and not (key[:1] == "c" and key[1:] == "¤"):
        return False, 1.0
    return (False, 0.01) if _HUNDREDTH.fullmatch(key) else None


def split_rate(header: str) -> Rate | None:
    """As in ``Price (ct/kWh)``, ``price_eur_per_mwh`` or ``Price per kWh (pence)``."""
    if len(header) > 300 or not (match := _PER_ENERGY.search(header)):
        return None
    before, after = header[: match.start()], header[match.end() :]
    priced = bool(_PRICE_WORD.search(before))
    if bracket := re.search(r"[(\[](?:in\s+)?([^()\[\]]*)$", before):
        name = before[: bracket.start()].rstrip(" _") + re.sub(r"^[^)\]]*[)\]]?", "", after)
        stem, money = _last_amount(bracket[1])
        money, is_rate = money or stem, bool(match["per"] or money)
    else:
        name, money = _last_amount(before)
        # "Energy / kWh" is an energy, and so is "phase_c_kwh".
        spelt_out = bool(match["per"]) and "/" not in match["per"]
        sure = re.fullmatch(r"(?i)euro?|usd|gbp|ct|cents?|\W", money) or (match["per"] and money)
        is_rate = bool(spelt_out or sure or (priced and (match["per"] or money)))
        if not money:
            name, money = _stated_apart(name, after, match["prefix"] in "kK" or not spelt_out)
    if not is_rate:
        return None
    amount = _amount(money) if money.strip() else (False, 1.0)
    factor = amount and amount[1] * _PER_MWH[match["prefix"].casefold()]
    written = (money + match[0]).strip(" _")
    return Rate(name.strip(" _") or header, written, bool(amount and amount[0]), factor)


def _last_amount(text: str) -> tuple[str, str]:
    """The text before the currency or mass that it ends in, and that currency or mass."""
    gaps = re.finditer(r"^|(?:\s+in)?[\s_,]+|(?<=[a-z]{3})(?=[A-Z])", text)
    for gap in list(gaps)[-3:]:
        if _amount(text[gap.end() :]):
            return text[: gap.start()], text[gap.end() :]
    return text, ""


def _stated_apart(name: str, after: str, may_be_minor: bool) -> tuple[str, str]:
    """A currency in brackets, behind the energy, or in the place of one after "price"."""
    if inner := re.search(r"[(\[](?:in\s+)?([^()\[\]]*)[)\]]\s*$", name):
        return name[: inner.start()], inner[1]
    words = re.findall(r"[^\s_()\[\],]+", after)
    if stated := next((word for word in words if _amount(word) or word in _BY_CASE), ""):
        return name, stated
    *first, last = re.split(r"(?:\s+in)?[\s_]+", name)
    unknown = first and may_be_minor and _PRICE_WORD.search(first[-1])
    if last in _BY_CASE or (
        unknown and not (_NO_CURRENCY.fullmatch(last) or _PRICE_WORD.search(last))
    ):
        return " ".join(first), last
    return name, ""
