"""Numbers too large to compute with, whether from the network, a profile or a product of keys."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.schema.limits import LARGEST, OPEN_LIMITS

_POWERS = ("_mw", "_mvar", "_mva", "_e_mwh")
_NEED_A_RATING = ("committable", "min_load_percent", "fuel_yield")


def drop_open_limits(drafts: Drafts) -> None:
    """A huge limit stands for none, which the solvers take better."""
    for draft in (*drafts["gen"].values(), *drafts["ext_grid"].values()):
        values = draft.values
        rated = any(values.get(key) for key in _NEED_A_RATING)
        for key in OPEN_LIMITS & values.keys():
            outwards = -values[key] if key.startswith("min_") else values[key]
            if outwards >= LARGEST and not (rated and key == "max_p_mw"):
                del values[key]


def magnitude_faults(drafts: Drafts) -> list[str]:
    """One profile can fault thousands of assets, and the first few say it all."""
    faults = (
        f"{draft.label}: {fault}"
        for table in drafts.values()
        for draft in table.values()
        if draft.in_service and (fault := next(_faults(draft), None))
    )
    return list(islice(faults, 10))


def _faults(draft: Draft) -> Iterator[str]:
    for key, value in {"scaling": draft.scaling, "scale": draft.scale, **draft.values}.items():
        if not isinstance(value, float | np.ndarray):
            continue
        if np.iscomplexobj(value):
            value = np.abs(value)
        size = abs(value) if isinstance(value, float) else float(max(value.max(), -value.min()))
        is_limit = key.startswith(("min_", "max_", "sn_")) and key not in draft.given
        # A network's own limit may be infinite, except the two that size a battery.
        if is_limit and not (draft.table == "storage" and key.endswith(("_mw", "_mwh"))):
            continue
        if key.endswith(_POWERS) and not key.endswith("_per_mw"):
            size *= max(draft.scale, 1.0) * max(abs(draft.scaling), 1.0)
        if not size < LARGEST:
            yield (
                f"{key} reaches {size:.3g}, which is too large: the limit is {LARGEST:g}. "
                "Check its unit, and any factor on it."
            )
