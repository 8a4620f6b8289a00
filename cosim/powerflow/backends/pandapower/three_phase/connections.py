"""How each asset's power lies on the three legs of a wye or a delta.

The legs are a, b and c to earth, or else ab, bc and ca, as in pandapower's asymmetric elements.
"""

from typing import NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray
from cosim.model.assets import Asset, Asymmetric
from cosim.model.network import Network
from cosim.model.system import System

CANCELLED = 1e-6
"""Phases whose sum is below this part of their size have no shares of it."""
_EVEN, _NOTHING = np.full((3, 1), 1 / 3), np.zeros((3, 1), dtype=complex)


class Connection(NamedTuple):
    """Arrays are (legs, steps), or have one column for all steps."""

    is_delta: bool
    legs: tuple[int, ...] = (0, 1, 2)
    """Those in use."""
    p_share: FloatArray = _EVEN
    q_share: FloatArray = _EVEN
    cancelling_mva: ComplexArray = _NOTHING
    """What the legs inject where that sums to zero, and so is no share of a setpoint."""

    @property
    def is_even(self) -> bool:
        shares = np.allclose(self.p_share, 1 / 3) and np.allclose(self.q_share, 1 / 3)
        return shares and not self.cancelling_mva.any()


def connections(system: System) -> list[Connection]:
    """Of each asset. Where no winding earths the bus, an even wye draws as a delta does."""
    assert system.network is not None and system.network.phases is not None
    floating, found = system.network.phases.floating, []
    for asset in system.assets:
        if asset.phases:
            found.append(_on_phases(asset.phases, asset.bus in floating))
            continue
        wired = saved_wiring(system.network, asset)
        stays_wye = wired == "wye" and asset.bus in system.network.phases.charged
        is_delta = wired == "delta" or (asset.bus in floating and not stays_wye)
        found.append(saved_connection(asset)._replace(is_delta=is_delta))
    return found


def saved_wiring(network: Network, asset: Asset) -> str:
    """Its ``type``, which may be "wye" or "delta"."""
    row = network.elements[asset.table].get(asset.index)
    return "" if row is None else row.type.strip().lower()


def _on_phases(phases: tuple[int, ...], floating: bool) -> Connection:
    legs = tuple(phase - 1 for phase in phases)
    if floating and len(legs) == 2:
        legs = (legs[0] if (legs[0] + 1) % 3 == legs[1] else legs[1],)
    share = np.isin(np.arange(3), legs)[:, None] / len(legs)
    return Connection(floating, legs, share, share)


def saved_connection(asset: Asset) -> Connection:
    """As a wye. Reactive power without shares of its own, or from a curve, follows the active."""
    if not isinstance(asset, Asymmetric):
        return Connection(False)
    mva = np.nan_to_num(np.reshape(np.broadcast_arrays(*asset.phase_mva), (3, -1))).astype(complex)
    if (curves := getattr(asset, "curves", None)) is not None and curves.set_reactive_power:
        mva = mva.real.astype(complex) if mva.real.any() else 1j * np.abs(mva)
    size = np.abs(mva.real if mva.real.any() else mva).sum(axis=1, keepdims=True)
    p_share, p_mw = _shares(mva.real, size / size.sum() if size.any() else _EVEN)
    q_share, q_mvar = _shares(mva.imag, p_share)
    cancelling_mva = asset.sign * (p_mw + 1j * q_mvar)
    legs = tuple(np.flatnonzero(mva.any(axis=1)).tolist()) or (0, 1, 2)
    return Connection(False, legs, *map(_compact, (p_share, q_share, cancelling_mva)))


def _shares(powers: FloatArray, otherwise: FloatArray) -> tuple[FloatArray, FloatArray]:
    total = powers.sum(axis=0)
    cancels = np.abs(total) <= CANCELLED * np.abs(powers).sum(axis=0)
    shares = np.where(cancels, otherwise, powers / np.where(cancels, 1.0, total))
    return shares, np.where(cancels, powers - shares * total, 0.0)


def _compact(values: np.ndarray) -> np.ndarray:
    return values[:, :1] if np.allclose(values, values[:, :1], rtol=0, atol=1e-13) else values
