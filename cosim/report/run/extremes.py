"""The highest or lowest of many elements at each step, with the element that has it."""

from collections.abc import Sequence

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.report.charts.description import Owners, Series


def extreme(
    pick: np.ufunc, values: FloatArray, names: Sequence[str], columns: IntArray | Sequence[int]
) -> tuple[FloatArray, Owners]:
    """``values`` is (steps, elements), of which ``columns`` count. ``pick`` is fmin or fmax."""
    best, owner = np.full(len(values), np.nan), np.zeros(len(values), dtype=np.int64)
    # In slabs, since a year of all the elements may be too large to copy.
    for slab in np.array_split(columns, 1 + len(values) * len(columns) // 2_000_000):
        if len(slab):
            part = values.T[slab]
            found = pick.reduce(part, axis=0)
            better = np.flatnonzero((pick(best, found) != best) & ~np.isnan(found))
            best[better] = found[better]
            owner[better] = slab[(part[:, better] == found[better]).argmax(axis=0)]
    used, at = np.unique(owner, return_inverse=True)
    return best, Owners([names[k] for k in used.tolist()], at)


def highest(
    name: str, values: FloatArray, names: Sequence[str], columns: IntArray, colour: str = ""
) -> Series:
    found, owners = extreme(np.fmax, values, names, columns)
    return Series(name, found, "step", colour, owners=owners)


def envelope(
    name: str,
    values: FloatArray,
    names: Sequence[str],
    columns: IntArray | Sequence[int],
    colour: str = "",
) -> Series:
    (low, below), (high, above) = (extreme(f, values, names, columns) for f in (np.fmin, np.fmax))
    return Series(name, high, "band", colour, lower=low, owners=above, lower_owners=below)
