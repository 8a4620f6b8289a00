"""How the power of a load or a plant depends on the voltage across it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray

CUT_OFF_STEEPNESS = 500.0
"""Per pu, as in OpenDSS."""


class Part(NamedTuple):
    """The active or the reactive admittance, as a multiple of that at the rated voltage.

    With the voltage ``m`` per unit of the rated one, it is within the law's band
    ``power / m**2 + current / m + impedance + raised * m**(exponent - 2)``.
    """

    power: float = 1.0
    current: float = 0.0
    impedance: float = 0.0
    raised: float = 0.0
    exponent: float = 0.0
    above: float = 1.0
    below: float = 1.0
    below_over_m: float = 0.0
    """Under the band, the multiple is ``below + below_over_m / m``."""


class Law(NamedTuple):
    active: Part = Part()
    reactive: Part = Part()
    vm_min_pu: float = 0.0
    vm_max_pu: float = np.inf
    vm_low_pu: float = 0.0
    """Under this, it is the rated admittance."""
    cut_off_pu: float = 0.0
    """Around this, it drops out."""

    @property
    def form(self) -> tuple[bool, ...]:
        """Laws of one form are evaluated together."""
        terms = (bool(term) for part in (self.active, self.reactive) for term in part[:4])
        banded = self.vm_min_pu > 0 or self.vm_max_pu < np.inf
        return self.active == self.reactive, banded, bool(self.cut_off_pu), *terms

    @property
    def jumps(self) -> bool:
        """Whether the power steps at an edge of the band, so that two solutions can exist."""
        edges = [m for m in (self.vm_min_pu, self.vm_max_pu) if 0 < m < np.inf]
        m_squared = np.square(np.outer(edges, [1 - 1e-9, 1 + 1e-9]).reshape(1, -1))
        sides = np.reshape(Laws([self]).multiples(m_squared), (-1, 2)) if edges else np.ones((1, 2))
        return bool(np.abs(np.diff(sides)).max() > 1e-6)


CONSTANT_POWER = Law()


class _Group:
    def __init__(self, rows: slice, laws: Sequence[Law]) -> None:
        self.rows = rows
        self.alike, self._banded, self._cuts_off = laws[0].form[:3]
        self._parts = [
            Part._make(_columns([(law.active, law.reactive)[k] for law in laws]))
            for k in range(1 if self.alike else 2)
        ]
        self._terms = laws[0].form[3:7], laws[0].form[7:]
        low, high, lowest, self._cut_off_pu = _columns([law[2:] for law in laws])
        self._low, self._high, self._lowest = low**2, high**2, lowest**2

    def multiples(self, m_squared: FloatArray) -> list[FloatArray]:
        found = []
        log_m_squared = np.log(m_squared) if any(terms[3] for terms in self._terms) else m_squared
        for part, (power, current, impedance, raised) in zip(
            self._parts, self._terms, strict=False
        ):
            value = part.power / m_squared if power else np.zeros_like(m_squared)
            if current:
                value += part.current / np.sqrt(m_squared)
            if impedance:
                value += part.impedance
            if raised:
                value += part.raised * np.exp((part.exponent / 2 - 1) * log_m_squared)
            found.append(value)
        if self._banded:
            above, below = m_squared > self._high, m_squared <= self._low
            any_above, any_below = above.any(), below.any()
            for part, value in zip(self._parts, found, strict=True):
                if any_above:
                    np.copyto(value, part.above, where=above)
                if any_below:
                    np.copyto(value, part.below + part.below_over_m / m_squared**0.5, where=below)
        if self._cuts_off:
            beyond_pu = np.sqrt(m_squared) - self._cut_off_pu
            found = [x * (1 + np.tanh(CUT_OFF_STEEPNESS * beyond_pu)) / 2 for x in found]
        if self._banded and any_below:
            for value in found:
                value[m_squared <= self._lowest] = 1.0
        return found


def _columns(rows: Sequence[Sequence[float]]) -> list[Any]:
    """A column that is the same throughout is one number, which is quicker to apply."""
    table = np.array(rows, dtype=float).T
    return [float(one[0]) if (one == one[0]).all() else one[:, None] for one in table]


class Laws:
    """Of many terminals, best sorted by ``form``. Arrays are (terminals, steps)."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._groups, start = [], 0
        for _, run in groupby(laws, key=lambda law: law.form):
            members = list(run)
            self._groups.append(_Group(slice(start, start := start + len(members)), members))

    def multiples(self, m_squared: FloatArray) -> tuple[FloatArray, FloatArray]:
        active, reactive = np.empty_like(m_squared), np.empty_like(m_squared)
        for group in self._groups:
            found = group.multiples(m_squared[group.rows])
            active[group.rows], reactive[group.rows] = found[0], found[-1]
        return active, reactive

    def admittance(self, rated: ComplexArray, m_squared: FloatArray) -> ComplexArray:
        """From the admittances at the rated voltage."""
        y = np.empty_like(rated)
        for group in self._groups:
            rows, found = group.rows, group.multiples(m_squared[group.rows])
            np.multiply(rated.real[rows], found[0], out=y.real[rows])
            np.multiply(rated.imag[rows], found[-1], out=y.imag[rows])
        return y
