"""How deep settings may nest, and how large their numbers may be."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

from cosim.errors import InputError

MAX_DEPTH = 32
"""The deepest key of a study, within a scenario or a sweep, lies about 10 down."""
LARGEST = 1e12
"""From here on, a number leaves the solvers no digits for the others."""
TOO_DEEP = f"keys or lists are nested more than {MAX_DEPTH} deep, which is the limit. Shorten them."

OPEN_LIMITS = frozenset({
    "max_p_mw", "min_q_mvar", "max_q_mvar", "max_import_mw", "max_export_mw",
    "ramp_up_mw_per_h", "ramp_down_mw_per_h", "initial_hours",
})  # fmt: skip
"""Of generators and grid ties, where a huge number is a common way to write "no limit"."""
_ANY_SIZE = OPEN_LIMITS | {
    "seed", "missing", "time_limit_s", "max_gap_hours", "max_designs", "max_i_ka",
    "max_loading_percent", "max_fuel_l", "max_nonrenewable_import_mwh", "max_lcoe_per_kwh",
    "max_co2_kg_per_kwh", "fixed_capital", "fixed_cost_per_year", "grid_fee_per_year",
    "total_time_limit_s",
}  # fmt: skip
"""Also limits, codes, and sums of money that no solver multiplies."""
_LARGEST_OF_ANY = 1e100

Path = tuple[Any, ...]


def _leaves(settings: Any) -> Iterator[tuple[Path, Any]]:
    """Without recursion, as the depth is not known yet."""
    pending: list[tuple[Path, Any]] = [((), settings)]
    while pending:
        path, value = pending.pop()
        if len(path) > MAX_DEPTH:
            raise InputError(f"{path[0]!s:.40}: {TOO_DEEP}")
        if isinstance(value, Mapping):
            pending += [((*path, key), inner) for key, inner in reversed(list(value.items()))]
        elif isinstance(value, list | tuple):
            # A year's series is one list, and its plain numbers need no path each.
            pending += [
                ((*path, k), value[k])
                for k in reversed(range(len(value)))
                if not (isinstance(value[k], int | float) and abs(value[k]) < LARGEST)
            ]
        else:
            yield path, value


def check_depth(settings: Any) -> None:
    for _ in _leaves(settings):
        pass


def huge_numbers(settings: Any) -> Iterator[tuple[Path, str]]:
    """The place and the fault of each. Infinity and NaN are left to the schema."""
    for path, value in _leaves(settings):
        if not isinstance(value, int | float) or not LARGEST <= abs(value) < inf:
            continue
        keys = [key for part in path if isinstance(part, str) for key in part.split(".")]
        key = next((key for key in reversed(keys) if key not in ("from", "to", "step")), "")
        is_ev = key == "max_p_mw" and "ev" in keys
        limit = _LARGEST_OF_ANY if key in _ANY_SIZE and not is_ev else LARGEST
        if abs(value) >= limit:
            shown = f"{value:.3g}" if abs(value) < 10**308 else "the number"
            yield path, f"{shown} is too large: the limit is {limit:g}. Check its unit."
