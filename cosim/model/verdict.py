"""The words of a verdict, which claims no more than was read of the network."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

NO_AC_CHECK = "The study has no network, so no AC check was made."
_MOST_NAMED = 5
_STATUSES = {
    "ok": "within all limits",
    "violated": "limits violated",
    "diverged": "load flow diverged",
}


def not_read(summary: Mapping[str, Any]) -> list[str]:
    """What a run left out or assumed of its network. Older result folders do not say."""
    return [str(phrase) for phrase in summary.get("not_read") or ()]


def in_cells(cells: Iterable[str]) -> list[str]:
    """The distinct phrases in the ``not_read`` column of a table of runs."""
    return list(dict.fromkeys(phrase for cell in cells if cell for phrase in cell.split("; ")))


def reservation(left_out: Sequence[str]) -> str:
    """The clause that qualifies a verdict."""
    more = f"; and {len(left_out) - _MOST_NAMED} more" * (len(left_out) > _MOST_NAMED)
    named = "; ".join(left_out[:_MOST_NAMED]) + more
    return f"the network was not fully read. Left out or assumed: {named}"


def qualified(finding: str, left_out: Sequence[str], good: bool) -> str:
    """``finding``, with the reservation if there is one, and without a full stop."""
    return f"{finding}, {'but' if good else 'and'} {reservation(left_out)}" if left_out else finding


def finding_of(status: str, left_out: Sequence[str]) -> str:
    return "no violation found" if left_out and status == "ok" else _STATUSES[status]


def verdict_keys(status: str, left_out: Sequence[str]) -> dict[str, Any]:
    """What ``summary.json`` holds beside the status."""
    said = qualified(finding_of(status, left_out), left_out, status == "ok")
    return {
        "verdict": f"{said[0].upper()}{said[1:]}.",
        "fully_read": not left_out,
        "not_read": list(left_out),
    }
