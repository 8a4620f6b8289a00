"""How the losses bend, and which limits move alike: both from probing one load flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.network_terms import NetworkTerms
from cosim.powerflow.flow import Setpoints, Simulator
from cosim.powerflow.topology import Role

PROBE = 3e-4
"""As a share of the system's size."""
PROBES_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Probed:
    """For the injections at some sites, in MW or Mvar."""

    hessian: FloatArray
    """Of what the slacks supply. It is nearly the same at any operating point."""
    slopes: FloatArray
    """(quantities, sites)"""


def probe(
    terms: NetworkTerms,
    simulator: Simulator,
    at: Setpoints,
    inputs: IntArray,
    scale_mw: float,
    check_time: Callable[[], object],
) -> Probed:
    """Nudge each of these inputs in turn, from the single step ``at``."""
    slacks, delta_mw = np.flatnonzero(at.roles[0] == Role.SLACK), PROBE * scale_mw
    signs, bends, slopes = terms.signs[inputs], [], []
    for first in range(0, len(inputs), PROBES_AT_ONCE):
        check_time()
        nudged = inputs[first : first + PROBES_AT_ONCE]
        cases = np.arange(len(nudged) + 1)
        change = np.zeros((len(cases), len(terms.signs)))
        change[cases[1:], nudged] = delta_mw * terms.signs[nudged]
        flow, gradients = simulator.linearise(terms.moved(at[0 * cases], change))
        solved, supply = np.flatnonzero(flow.converged), np.full((len(cases), len(inputs)), np.nan)
        supply[solved] = sum(
            terms.slopes(gradients, solved, np.full(len(solved), k))[:, inputs] for k in slacks
        )
        values = flow.quantities()
        bends.append(np.nan_to_num(supply[1:] - supply[0]) * signs / delta_mw)
        slopes.append((np.nan_to_num(values[1:] - values[0]) / delta_mw).astype(np.float32))
    hessian = np.vstack(bends)
    sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return Probed((axes * np.maximum(sizes, 0)) @ axes.T, np.vstack(slopes).T)


class Curvature:
    """``sum(weight[t] * move[t] @ H @ move[t]) / 2``, for the sites' moves from ``centre``.

    H is ``hessian`` for the first sites, and has only the diagonal ``others`` for the rest.
    """

    def __init__(
        self,
        sites: sp.csr_array,
        centre: FloatArray,
        weight: FloatArray,
        hessian: FloatArray,
        others: float,
    ) -> None:
        self._sites, self._sites_t, self._centre = sites, sp.csr_array(sites.T), centre
        # Single precision halves the time of the products, which only steer the moves.
        hessian = hessian.astype(np.float32)
        self._weight, self._hessian, self._others = weight[:, None], hessian, others
        self._sizes, self._sizes_t, self._magnitudes = abs(sites), abs(self._sites_t), abs(hessian)
        diagonal = np.r_[hessian.diagonal(), np.full(centre.shape[1] - len(hessian), others)]
        self._diagonal = self._sites_t.power(2) @ (self._weight * diagonal).ravel()

    def _bent(self, move: FloatArray, hessian: FloatArray) -> FloatArray:
        move = move.reshape(self._centre.shape)
        bent = self._others * move
        bent[:, : len(hessian)] = move[:, : len(hessian)].astype(np.float32) @ hessian
        return (self._weight * bent).ravel()

    def by_step(self, x: FloatArray) -> FloatArray:
        move = self._sites @ x - self._centre.ravel()
        return (move * self._bent(move, self._hessian)).reshape(self._centre.shape).sum(axis=1) / 2

    def gradient(self, x: FloatArray) -> FloatArray:
        return self._sites_t @ self._bent(self._sites @ x - self._centre.ravel(), self._hessian)

    def times(self, move: FloatArray) -> FloatArray:
        return self._sites_t @ self._bent(self._sites @ move, self._hessian)

    def diagonal_above(self, stiffness: FloatArray) -> FloatArray:
        """Gershgorin's bound, weighted so that variables at their bounds hardly count."""
        freedom = 1 / np.sqrt(stiffness + self._diagonal)
        return self._sizes_t @ self._bent(self._sizes @ freedom, self._magnitudes) / freedom
