"""Rows of numbers as CSV text, for tables too large to format cell by cell."""

import numpy as np

from cosim.model.arrays import FloatArray

_MOST_DIGITS = 15
_GROUP = 10_000
_GROUP_DIGITS = np.array([f"{n:04d}" for n in range(_GROUP)], dtype="S4").view(np.uint32)
_GROUP_TRAILING_ZEROS = sum((np.arange(_GROUP) % 10**k == 0).astype(np.int8) for k in range(1, 5))


def csv_rows(values: FloatArray, decimals: int) -> list[bytes]:
    """Each row as ``,a,b,c``, rounded, without trailing zeros, and with NaN left empty."""
    missing = np.isnan(values)
    size = np.where(missing, 0.0, np.abs(values))
    if not size.size or not size.max() < 10.0 ** (_MOST_DIGITS - decimals):
        return [
            "".join(f",{v!r}" if v == v else "," for v in row).encode() for row in values.tolist()
        ]
    scaled = np.rint(size * 10.0**decimals).astype(np.int64)
    whole_digits = len(str(scaled.max() // 10**decimals))

    # Every cell gets the same fields: comma, sign, whole digits, point, decimals. Those that
    # it does not need are zero bytes, which are deleted at the end.
    groups = -(-(whole_digits + decimals) // 4)
    packed, rest = np.empty((*values.shape, groups), dtype=np.uint32), scaled
    zeros = np.zeros(values.shape, dtype=np.int8)
    for k in range(groups):
        rest, group = np.divmod(rest, _GROUP)
        packed[..., -1 - k] = _GROUP_DIGITS[group]
        zeros += np.where(zeros == 4 * k, np.take(_GROUP_TRAILING_ZEROS, group), 0)
    digits = packed.view(np.uint8)[..., -whole_digits - decimals :]

    cells = np.empty((*values.shape, 3 + whole_digits + decimals), dtype=np.uint8)
    cells[..., 0] = ord(",")
    cells[..., 1] = ((values < 0) & (scaled > 0)) * np.uint8(ord("-"))
    for k in range(whole_digits):
        last = k == whole_digits - 1
        needed = ~missing if last else scaled >= 10 ** (decimals + whole_digits - 1 - k)
        cells[..., 2 + k] = digits[..., k] * needed
    cells[..., 2 + whole_digits] = (zeros < decimals) * np.uint8(ord("."))
    for k in range(decimals):
        cells[..., 3 + whole_digits + k] = digits[..., whole_digits + k] * (zeros < decimals - k)
    return [row.tobytes().translate(None, b"\0") for row in cells]
