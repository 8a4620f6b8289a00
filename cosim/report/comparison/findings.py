"""In plain words, whether optimising pays: for a comparison that sweeps the dispatch method."""

from collections.abc import Iterator
from typing import Any

from cosim.dispatch.rules.options import RULE_NAMES
from cosim.report.comparison.data import FIGURES, NOISE, Comparison
from cosim.report.text import number

METHOD = "dispatch.method"
LEVEL_PERCENT = 0.1
"""A smaller difference is within the optimiser's own gap."""
_MOST = 8
_MEASURES = {
    "cost": "cost",
    "fuel_l": "fuel",
    "generator_energy_mwh": "generated energy",
    "import_mwh": "import",
    "co2_kg": "CO₂",
    "losses_mwh": "losses",
}


def findings(comparison: Comparison) -> list[str]:
    """A few sentences for each set of runs that differ only in their method."""
    key = next((key for key in comparison.figures if key in _MEASURES), None)
    if METHOD not in comparison.factors or key is None:
        return []
    others = [factor for factor in comparison.factors if factor != METHOD]
    sets: dict[tuple[str, ...], list[Any]] = {}
    for row in comparison.table.to_dict("records"):
        sets.setdefault(tuple(_place(factor, row[factor]) for factor in others), []).append(row)
    found = []
    for place, rows in sets.items() if len(sets) <= _MOST else ():
        solved = [row for row in rows if row["status"] in ("ok", "violated")]
        rules = [row for row in solved if row[METHOD] in RULE_NAMES]
        best = next((row for row in solved if row[METHOD] not in RULE_NAMES), None)
        if best and rules and best[key] == best[key]:
            said = [_against(key, best, rules), *_cautions(best, rules)]
            said.append(comparison.cases.get(best.get("case"), ""))
            found.append(": ".join(filter(None, (", ".join(place), " ".join(said).strip()))))
    return found


def _place(factor: str, value: Any) -> str:
    return str(value) if factor == "case" else f"{factor} = {value}"


def _rule(row: Any) -> str:
    return str(row[METHOD]).replace("_", " ")


def _against(key: str, best: Any, rules: list[Any]) -> str:
    outcomes: dict[str, list[str]] = {}
    for row in rules:
        saved, base = row[key] - best[key], row[key]
        if abs(saved) <= max(NOISE, LEVEL_PERCENT / 100 * abs(base)):
            words = "is level with"
        else:
            # A share of a profit, or of nothing, would mislead.
            amount = f"{number(abs(saved))} {FIGURES[key].unit}".strip()
            amount = f"{100 * abs(saved) / base:.1f} %" if min(base, best[key]) > 0 else amount
            words = f"is {amount} {'below' if saved > 0 else 'above'}"
        outcomes.setdefault(words, []).append(_rule(row))
    parts = (f"{words} {' and '.join(names)}" for words, names in outcomes.items())
    return f"In {_MEASURES[key]}, the optimiser {', and '.join(parts)}."


def _cautions(best: Any, rules: list[Any]) -> Iterator[str]:
    """Where the runs do not give the same service, and so their figures do not compare."""
    tolerance_mwh = 1e-3 * best["demand_mwh"]
    if best["status"] != "ok":
        yield "The optimiser breaks a limit."
    for row in rules:
        faults = ["breaks a limit"] * (row["status"] != "ok")
        for key, phrase in (
            ("unserved_mwh", "sheds {} MWh {} load"),
            ("stored_change_mwh", "ends with {} MWh {} in store"),
        ):
            if abs(more := row[key] - best[key]) > max(tolerance_mwh, NOISE):
                faults.append(phrase.format(number(abs(more)), "more" if more > 0 else "less"))
        if faults:
            yield f"But {_rule(row)} {' and '.join(faults)}."
