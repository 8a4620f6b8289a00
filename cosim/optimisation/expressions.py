"""Arrays of affine expressions, so that constraints read like their equations."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.model.arrays import BoolArray, FloatArray, IntArray


class Expr:
    """``const + sum(coefs * x[cols])`` for each cell. ``cols`` and ``coefs`` add a last axis."""

    __slots__ = ("coefs", "cols", "const")
    __array_ufunc__ = None  # makes NumPy defer to the reflected operators

    def __init__(self, cols: IntArray, coefs: FloatArray, const: FloatArray) -> None:
        self.cols, self.coefs, self.const = cols, coefs, const

    @staticmethod
    def of(value: "Expr | ArrayLike") -> "Expr":
        if isinstance(value, Expr):
            return value
        const = np.asarray(value, dtype=float)
        shape = (*const.shape, 0)
        return Expr(np.empty(shape, dtype=np.int64), np.empty(shape), const)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.const.shape

    def broadcast(self, shape: tuple[int, ...]) -> "Expr":
        if shape == self.shape:
            return self
        full = (*shape, self.cols.shape[-1])
        cols, coefs = np.broadcast_to(self.cols, full), np.broadcast_to(self.coefs, full)
        return Expr(cols, coefs, np.broadcast_to(self.const, shape))

    def __add__(self, other: "Expr | ArrayLike") -> "Expr":
        added = other.const if isinstance(other, Expr) else np.asarray(other, dtype=float)
        const = np.asarray(self.const + added)
        left = self.broadcast(const.shape)
        if not isinstance(other, Expr):
            return Expr(left.cols, left.coefs, const)
        right = other.broadcast(const.shape)
        cols = np.concatenate([left.cols, right.cols], axis=-1)
        return Expr(cols, np.concatenate([left.coefs, right.coefs], axis=-1), const)

    __radd__ = __add__

    def __mul__(self, factor: ArrayLike) -> "Expr":
        factor = np.asarray(factor, dtype=float)
        const = np.asarray(self.const * factor)
        wide = self.broadcast(const.shape)
        return Expr(wide.cols, wide.coefs * factor[..., None], const)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> "Expr":
        return self * (1 / np.asarray(divisor, dtype=float))

    def __neg__(self) -> "Expr":
        return Expr(self.cols, -self.coefs, np.asarray(-self.const))

    def __sub__(self, other: "Expr | ArrayLike") -> "Expr":
        return self + (-other if isinstance(other, Expr) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: ArrayLike) -> "Expr":
        return -self + other

    def __getitem__(self, index: Any) -> "Expr":
        return Expr(self.cols[index], self.coefs[index], np.asarray(self.const[index]))

    def sum(self, axis: int | None = None) -> "Expr":
        if axis is None:
            return Expr(self.cols.ravel(), self.coefs.ravel(), np.asarray(self.const.sum()))
        const = np.asarray(self.const.sum(axis=axis))
        shape = (*const.shape, self.shape[axis] * self.cols.shape[-1])
        cols, coefs = (np.moveaxis(a, axis, -2).reshape(shape) for a in (self.cols, self.coefs))
        return Expr(cols, coefs, const)

    def before(self, first: "Expr | float") -> "Expr":
        """A series one step earlier, starting with ``first``."""
        return concatenate([Expr.of(first)[None], self[:-1]])

    def trailing_sum(self, steps: int, unbroken: BoolArray | None = None) -> "Expr":
        """For each step of a series, the sum over it and the ``steps - 1`` before it.

        No sum reaches back across a step in which ``unbroken`` is False.
        """
        index = np.arange(self.shape[0])[:, None] - np.arange(min(steps, self.shape[0]))
        first = np.zeros(len(index), dtype=np.int64)
        if unbroken is not None:
            first = np.maximum.accumulate(np.where(unbroken, 0, index[:, 0]))
        return (self[np.maximum(index, 0)] * (index >= first[:, None])).sum(axis=1)

    def value(self, x: FloatArray) -> FloatArray:
        return self.const + (self.coefs * x[self.cols]).sum(axis=-1)


Amount = Expr | float
"""A number that sizing may turn into a variable."""


def concatenate(parts: Sequence[Expr], axis: int = 0) -> Expr:
    terms = max(part.cols.shape[-1] for part in parts)

    def padded(array: Any) -> Any:
        if array.shape[-1] == terms:
            return array
        wide = np.zeros((*array.shape[:-1], terms), dtype=array.dtype)
        wide[..., : array.shape[-1]] = array
        return wide

    return Expr(
        np.concatenate([padded(part.cols) for part in parts], axis=axis),
        np.concatenate([padded(part.coefs) for part in parts], axis=axis),
        np.concatenate([part.const for part in parts], axis=axis),
    )


def side_by_side(series: Sequence["Expr | ArrayLike"], steps: int) -> Expr:
    """(steps, n) from n series or constants, which may be none."""
    parts = [Expr.of(one).broadcast((steps,))[:, None] for one in series]
    return concatenate([Expr.of(np.empty((steps, 0))), *parts], axis=1)


def flat_terms(expr: Expr) -> tuple[IntArray, FloatArray]:
    """``cols`` and ``coefs`` with one row a cell."""
    shape = prod(expr.shape), expr.cols.shape[-1]
    return expr.cols.reshape(shape), expr.coefs.reshape(shape)
