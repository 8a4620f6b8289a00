"""What a MATPOWER case holds beyond the columns that make the net."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.errors import listed
from cosim.io.networks.ledger.entries import Omission, counted
from cosim.model.arrays import BoolArray, FloatArray

USED_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost", "bus_name", "dcline")
IDLE_FIELDS = (
    "version", "areas", "gentype", "genfuel", "gen_name", "branch_name", "dclinecost",
    # What a solved case carries.
    "success", "et", "iterations", "order", "f", "x", "om", "mu", "var", "lin", "nle", "nli",
    "nln", "qdc", "nlc", "raw", "internal",
)  # fmt: skip
_KNOWN_WIDTH = {"bus": 17, "gen": 25, "branch": 21}
"""With the columns in which a solved case keeps its flows and prices."""


def audit_case(case: dict[str, Any]) -> list[Omission]:
    """``case`` has passed the reader's checks of its three matrices."""
    with np.errstate(invalid="ignore"):
        return [
            *_dc_lines(case),
            *_branches(_matrix(case, "branch")),
            *_generators(_matrix(case, "gen")),
            *_unknown(case),
        ]


def _matrix(case: dict[str, Any], key: str) -> FloatArray:
    """Columns that the case does not have are zero, which means no limit."""
    matrix = np.array(case[key], dtype=float, ndmin=2)
    return np.pad(matrix, ((0, 0), (0, max(_KNOWN_WIDTH[key] - matrix.shape[1], 0))))


def _named(rows: BoolArray, noun: str, note: str, phrase: str = "") -> Iterator[Omission]:
    if rows.any():
        count, where = counted(int(rows.sum()), noun), listed(np.flatnonzero(rows) + 1, 3)
        which = f"{count} (row{'s' * int(rows.sum() > 1)} {where})"
        yield Omission(note.format(which), phrase.format(count))


def _dc_lines(case: dict[str, Any]) -> Iterator[Omission]:
    if np.size(case.get("dcline", [])):
        lines = np.array(case["dcline"], dtype=float, ndmin=2)
        yield from _named(
            lines[:, 2] > 0 if lines.shape[1] > 2 else np.ones(len(lines), dtype=bool),
            "DC line",
            "dcline is left out: {}, with the power that flows there.",
            "{}",
        )


def _branches(branch: FloatArray) -> Iterator[Omission]:
    on, (low, high) = branch[:, 10] > 0, branch[:, 11:13].T
    yield from _named(
        on & ((low != 0) | (high != 0)) & ((low > -360) | (high < 360)),
        "branch",
        "The angle across {} is not checked against ANGMIN and ANGMAX.",
        "the angle limits of {}",
    )
    rates = np.where(branch[:, 5:8] > 0, branch[:, 5:8], np.inf)
    rate_a, others = rates[:, 0], rates[:, 1:]
    tighter = on & (others.min(axis=1) < rate_a)
    yield from _named(
        tighter,
        "branch",
        "Only RATE_A is checked, but RATE_B or RATE_C is the lower limit of {}.",
        "RATE_B and RATE_C of {}",
    )
    yield from _named(
        on & ~tighter & (np.isfinite(others) & (others > rate_a[:, None])).any(axis=1),
        "branch",
        "The higher ratings RATE_B and RATE_C of {} are not used: RATE_A holds in outages too.",
    )
    if (on & np.isfinite(rate_a)).any():
        yield Omission(
            "RATE_A is checked as a current, that of its MVA at 1 pu. At 1.05 pu a branch may "
            "thus carry 5 % more MVA, and at 0.95 pu 5 % less."
        )


def _generators(gen: FloatArray) -> Iterator[Omission]:
    on, ramps = gen[:, 7] > 0, gen[:, 16:20]
    yield from _named(
        on & (gen[:, 10] != gen[:, 11]) & gen[:, 12:16].any(axis=1),
        "generator",
        "The capability curve (PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX) of {} is not used. "
        "QMIN and QMAX hold at every power.",
        "the capability curve of {}",
    )
    yield from _named(
        on & (np.isfinite(ramps) & (ramps > 0)).any(axis=1),
        "generator",
        "The ramp rates (RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q) of {} are not used. "
        "Set ramps under [[generator]].",
        "the ramp rates of {}",
    )
    yield from _named(
        on & (gen[:, 9] < 0) & (gen[:, 8] == 0),
        "dispatchable load",
        "Read as generators of negative power, whose power factor is not held constant: {}.",
        "the power factor of {}",
    )


def _unknown(case: dict[str, Any]) -> Iterator[Omission]:
    fields = [
        f"{key:.40}"
        for key, value in case.items()
        if key.partition(".")[0] not in (*USED_FIELDS, *IDLE_FIELDS)
        and not key.startswith("__")
        and (len(value) if isinstance(value, list | dict) else np.size(value))
    ]
    if fields:
        word = "field" + "s" * (len(fields) > 1)
        yield Omission(
            f"Left out, as cosim does not know them: the case's {word} {listed(fields, 30)}.",
            f"the {word} {listed(fields, 3)}",
        )
    for key, width in _KNOWN_WIDTH.items():
        if np.nan_to_num(_matrix(case, key)[:, width:]).any():
            yield Omission(
                f"{key} has values beyond MATPOWER's {width} columns, which are left out.",
                f"the extra columns of {key}",
            )
