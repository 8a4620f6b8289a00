"""How far one step's voltages and currents can lie from its operating point.

Changes from that point start with ``d``. With the load flow's Jacobian ``J``, these are exact::

    ds = J dv + dv conj(di),   dv = Z di

Real vectors over the nodes hold all real parts, and then all imaginary parts.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray

SWEEPS = 5


@dataclass(frozen=True, eq=False)
class StepNetwork:
    """One step at its operating point, over the nodes whose voltage is free."""

    y: ComplexArray
    v: ComplexArray
    current: ComplexArray
    floor_pu: FloatArray
    ceiling_pu: FloatArray
    most_current: FloatArray
    """What the ratings of its links let a node inject."""


class Enclosure:
    """Bounds on ``|dv|`` and ``|di|``, from ranges that the caller narrows."""

    def __init__(self, network: StepNetwork) -> None:
        self._network, v = network, network.v
        mutual, own = v[:, None] * np.conj(network.y), np.diag(np.conj(network.current))
        inverse = np.linalg.inv(np.hstack([pairs(own + mutual), pairs(1j * (own - mutual))]))
        self.by_injection: ComplexArray = inverse[: len(v)] + 1j * inverse[len(v) :]
        """``dv`` by ``J dv``."""
        self.z = np.linalg.inv(network.y).astype(complex)
        moved = self.by_injection * np.conj(v / np.abs(v))[:, None]
        self.watched = np.vstack([np.eye(2 * len(v)), moved.imag, moved.real])
        """Functions of ``ds``: itself, and each voltage's move across and along its phasor."""
        self._per_error, self._z = magnitudes(self.watched[2 * len(v) :]), np.abs(self.z)
        self.low, self.high = np.full(4 * len(v), -inf), np.full(4 * len(v), inf)
        self.dv, self.di = np.full(len(v), inf), network.most_current + np.abs(network.current)

    @property
    def ds_range(self) -> FloatArray:
        return np.array([self.low, self.high])[:, : 2 * len(self.dv)]

    def error(self, by_injection: FloatArray) -> FloatArray:
        """The most by which these functions of ``ds`` differ from the same of ``J dv``."""
        return magnitudes(by_injection) @ (self.dv * self.di)

    def widest(self, count: int) -> list[int]:
        """The rows of ``watched`` whose ranges matter most."""
        injections = np.tile(np.abs(np.diag(self.z)), 2) * np.diff(self.ds_range, axis=0)[0] ** 2
        chosen = []
        for start, weight in ((0, injections), (len(injections), self.dv * self.di)):
            order = np.argsort(-weight)[:count]
            chosen += (start + order[weight[order] > 0.01 * weight.max()]).tolist()
        return chosen

    def update(self) -> bool:
        """Follow the ranges. False if they bound nothing."""
        network, nodes = self._network, len(self.dv)
        vm, current, z = np.abs(network.v), np.abs(network.current), self._z
        farthest = np.maximum(-self.low, self.high)
        ds, moved = magnitudes(farthest[: 2 * nodes]), farthest[2 * nodes :]
        s_mva = self.ds_range + pairs(network.v * np.conj(network.current))
        most_mva = magnitudes(np.abs(s_mva).max(axis=0))
        with np.errstate(all="ignore"):
            # A node with no limit on its voltage, and nothing at it, takes no current.
            most = np.where(most_mva > 1e-12 * most_mva.max(), most_mva / network.floor_pu, 0)
            dv, di = self.dv, np.fmin(self.di, most + current)
            for _ in range(SWEEPS):
                dv = np.fmin(dv, z @ di)
                across, along = np.fmin(dv, (moved + self._per_error @ (dv * di)).reshape(2, -1))
                # Unless a voltage can turn by 90 degrees, its limits leave it little else.
                lowest = np.sqrt(np.fmax(network.floor_pu**2 - across**2, 0))
                within = np.where(dv < vm, np.maximum(network.ceiling_pu - vm, vm - lowest), inf)
                dv = np.fmin(dv, np.hypot(across, np.fmin(along, within)))
                di = np.fmin(di, (ds + dv * current) / np.fmax(network.floor_pu, vm - dv))
        self.dv, self.di = dv, di
        return bool(np.isfinite([dv, di]).all())


def pairs(values: ComplexArray) -> FloatArray:
    return np.concatenate([values.real, values.imag])


def magnitudes(values: FloatArray) -> FloatArray:
    half = values.shape[-1] // 2
    return np.hypot(values[..., :half], values[..., half:])
