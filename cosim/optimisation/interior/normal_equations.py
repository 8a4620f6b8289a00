"""The linear algebra of one interior-point step, at a cost linear in the number of assets.

It solves ``v / d - J'y = f`` and ``J v = r``, for a diagonal ``d`` and three kinds of rows in J:

- Circles, which share no variable, are eliminated one by one.
- The assets' own rows fall into independent chains, such as a battery's energies, which a banded
  factorisation solves. The few that fit no chain get a sparse one.
- The network's rows are dense, but few, and each sees one step. Their Schur complement is dense.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from cosim.model.arrays import FloatArray, IntArray
from cosim.optimisation.program import SolverError

WIDEST_BAND = 3
RIDGES = (1e-14, 1e-11, 1e-8, 1e-5)
"""Shares of the diagonal that are added to it, until a factorisation succeeds."""
LEAST_PIVOT = 1e-13
SIDES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Links:
    """The network's rows: ``slopes[k] @ inputs[step[k]] + own[k] @ v``. ``step`` ascends."""

    step: IntArray
    slopes: FloatArray
    inputs: sp.csr_array
    """(steps * inputs, variables). No variable serves two steps."""
    own: sp.csr_array
    """Slack and excess, which stand in no other row."""


class Structure:
    """What stays the same through the iterations. ``order`` is that of the rows in ``rows``."""

    def __init__(self, rows: sp.csr_array, circles: sp.csr_array, links: Links) -> None:
        self.links, (count, width) = links, links.slopes.shape
        self.steps = steps = links.inputs.shape[0] // width
        index = (links.step[:, None] * width + np.arange(width)).astype(np.int32)
        starts = np.arange(count + 1, dtype=np.int32) * width
        self._slopes = sp.csr_array(
            (links.slopes.ravel(), index.ravel(), starts), (count, steps * width)
        )
        self._slopes_t, self.inputs_t, self._own_t = self._slopes.T, links.inputs.T, links.own.T
        self.starts = np.searchsorted(links.step, np.arange(steps + 1)).tolist()

        # Through a circle, a row feels the other variables in it.
        reach = abs(rows)
        reach = reach + (reach @ circles.T) @ circles
        graph = sp.csr_array(reach @ reach.T)
        _, group = connected_components(graph, directed=False)
        order = np.lexsort((np.arange(len(group)), group))
        if (wide := self._bands(graph, order, group)[group] > 1).any():
            rank = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
            order = np.lexsort((np.where(wide, rank, np.arange(len(group))), group))
        bands = self._bands(graph, order, group)
        felt = sp.coo_array(abs(links.inputs) @ reach.T)
        step, row = np.divmod(np.unique(felt.row // width * len(group) + felt.col), len(group) or 1)
        places, times = np.unique(group[row] * steps + step, return_counts=True)
        irregular = bands > WIDEST_BAND
        irregular[places[times > 1] // steps] = True

        self.order = order[np.argsort(irregular[group[order]], kind="stable")]
        self.rows = sp.csr_array(rows[self.order])
        self.rows_t = sp.csr_array(self.rows.T)
        self.banded, self.band = int((~irregular[group]).sum()), bands[~irregular].max(initial=1)
        regular, position = ~irregular[group[row]], np.argsort(self.order)
        step, row = step[regular], row[regular]
        chains, chain = np.unique(group[row], return_inverse=True)
        self.chain_of = np.zeros(len(group), dtype=np.int64)
        self.chain_of[position[row]] = chain
        self.row_at = np.zeros((steps, len(chains)), dtype=np.int64)
        """The one row of each chain that each step feels, if it feels any."""
        self.row_at[step, chain] = position[row]
        self.felt = position[row], step
        first = np.zeros(len(chains), dtype=np.int64)
        first[chain] = position[row] - step
        self.in_time_order = self.band == 1 and bool((first[chain] + step == position[row]).all())
        """Whether each chain is tridiagonal, with one row for each step in turn."""
        if self.in_time_order:
            self.row_at = np.clip(first + np.arange(steps)[:, None], 0, max(self.banded - 1, 0))

    @staticmethod
    def _bands(graph: sp.csr_array, order: IntArray, group: IntArray) -> IntArray:
        entries, position = graph.tocoo(), np.argsort(order)
        bands = np.zeros(group.max(initial=-1) + 1, dtype=np.int64)
        np.maximum.at(bands, group[entries.row], position[entries.row] - position[entries.col])
        return bands

    def links_times(self, v: FloatArray) -> FloatArray:
        return self._slopes @ (self.links.inputs @ v) + self.links.own @ v

    def times_links(self, y: FloatArray) -> FloatArray:
        return self.inputs_t @ (self._slopes_t @ y) + self._own_t @ y

    def slopes_times(self, matrix: sp.csr_array) -> sp.csr_array:
        return self._slopes @ matrix


class NormalEquations:
    """Multipliers and right sides hold the circles first, then the rows, then the links."""

    def __init__(self, structure: Structure, circles: sp.csr_array, d: FloatArray) -> None:
        self._at = at = structure
        inverse = sp.csr_array((d, np.arange(len(d)), np.arange(len(d) + 1)))
        self._circles = circles.shape[0]
        if self._circles:
            self._tangent = circles @ inverse
            self._pivots = self._tangent.multiply(circles) @ np.ones(len(d)) + LEAST_PIVOT
            self._normal = sp.csr_array(self._tangent.T.multiply(1 / self._pivots))
            inverse = inverse - self._normal @ self._tangent
        self._inverse = inverse
        normal, banded = at.rows @ inverse @ at.rows_t, at.banded
        self._chains = _Banded(normal, banded, at.band)
        self._rest = None
        if banded < normal.shape[0]:
            rest = normal[banded:, banded:]
            rest = rest + sp.diags_array(RIDGES[1] * np.abs(rest.diagonal()) + LEAST_PIVOT)
            self._rest = splu(rest.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        schur = self._schur_complement(at.links.own.power(2) @ d)
        diagonal = np.abs(schur.diagonal())
        for ridge in RIDGES:
            np.fill_diagonal(schur, diagonal * (1 + ridge) + LEAST_PIVOT)
            self._cholesky, failed = lapack.dpotrf(schur.T, lower=False, clean=False)
            if not failed:
                return
        raise SolverError("the interior-point equations are singular")

    def _schur_complement(self, own: FloatArray) -> FloatArray:
        """Its lower triangle."""
        at, links = self._at, self._at.links
        moved, width = links.inputs @ self._inverse, links.slopes.shape[1]
        within, along = (moved @ at.inputs_t).tocoo(), moved @ at.rows_t
        direct, other = self._weighted(within.row, within.col % width, within.data)
        partner, entries = links.slopes.take(other, axis=1), along.tocoo()
        kept, chains = entries.col < at.banded, at.row_at.shape[1]
        parts, chain = self._weighted(
            entries.row[kept], at.chain_of[entries.col[kept]], entries.data[kept]
        )
        coupling = parts
        if not np.array_equal(chain, np.arange(chains)):
            coupling = np.ascontiguousarray(parts @ sp.eye_array(chains, format="csr")[chain])
        schur = np.zeros((len(own), len(own)))
        for here, left, right in self._through_chains(coupling):
            schur[here, : here.stop] = left @ right.T
            schur[here, here] += direct[here] @ partner[here].T
        if self._rest is not None:
            rest = at.slopes_times(along[:, at.banded :])
            for first in range(0, len(own), SIDES_AT_ONCE):
                part = slice(first, first + SIDES_AT_ONCE)
                schur[first:, part] -= rest[first:] @ self._rest.solve(rest[part].T.toarray())
        schur[np.diag_indices(len(own))] += own
        return schur

    def _weighted(
        self, row: IntArray, col: IntArray, value: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        """The slopes times a sparse (steps * inputs, columns) matrix, not yet summed: a term for
        each pair of an input and a column, and each term's column."""
        links, width = self._at.links, self._at.links.slopes.shape[1]
        step, lane = np.divmod(row, width)
        pairs, pair = np.unique(col.astype(np.int64) * width + lane, return_inverse=True)
        weights = np.zeros((self._at.steps, len(pairs)))
        weights[step, pair] = value
        terms = links.slopes.take(pairs % width, axis=1)
        terms *= weights[links.step]
        return terms, pairs // width

    def _through_chains(
        self, coupling: FloatArray
    ) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """For each step's links, two factors of how the chains tie them to all links up to them."""
        at = self._at
        blocks = enumerate(slice(*ends) for ends in pairwise(at.starts))
        if at.in_time_order and at.banded > 1:
            # A tridiagonal matrix's inverse falls off from its diagonal by a factor for each row.
            diagonal, decay = (part[at.row_at] for part in self._chains.inverse())
            left, right = coupling * -diagonal[at.links.step], coupling
            for step, here in blocks:
                yield here, left[here], right[: here.stop]
                right[: here.stop] *= decay[step]
            return
        # The chains are independent, so one right side for each step serves them all.
        units = np.zeros((at.steps, at.banded))
        units[at.felt[1], at.felt[0]] = -1
        response = self._chains.solve(units.T).T
        for step, here in blocks:
            right = response[step][at.row_at[: step + 1]][at.links.step[: here.stop]]
            yield here, coupling[here], right * coupling[: here.stop]

    def _without_links(self, f: FloatArray, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        at, circles = self._at, self._circles
        v = self._inverse @ f
        if circles:
            v += self._normal @ r[:circles]
        y = r[circles:] - at.rows @ v
        y[: at.banded] = self._chains.solve(y[: at.banded])
        if self._rest is not None:
            y[at.banded :] = self._rest.solve(y[at.banded :])
        pull = at.rows_t @ y
        v += self._inverse @ pull
        if circles:
            y = np.concatenate([(r[:circles] - self._tangent @ (f + pull)) / self._pivots, y])
        return v, y

    def solve(self, f: FloatArray, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        at, local = self._at, len(r) - len(self._cholesky)
        missing = r[local:] - at.links_times(self._without_links(f, r[:local])[0])
        y_links = blas.dtrsv(self._cholesky, blas.dtrsv(self._cholesky, missing, trans=1))
        v, y = self._without_links(f + at.times_links(y_links), r[:local])
        return v, np.concatenate([y, y_links])


class _Banded:
    """A factorisation of a matrix's leading rows and columns."""

    def __init__(self, matrix: sp.csr_array, size: int, band: int) -> None:
        self._size, self._tridiagonal = size, band == 1 and size > 1
        bands = np.zeros((band + 1, size))
        for k in range(min(band + 1, size)):
            bands[k, : size - k] = matrix.diagonal(k)[: size - k]
        diagonal = np.abs(bands[0])
        for ridge in RIDGES:
            bands[0] = diagonal * (1 + ridge) + LEAST_PIVOT
            if self._tridiagonal:
                *self._factors, failed = lapack.dpttrf(bands[0], bands[1, :-1])
            else:
                *self._factors, failed = lapack.dpbtrf(bands, lower=True) if size else (0,)
            if not failed:
                return
        raise SolverError("the interior-point equations are singular")

    def solve(self, right: FloatArray) -> FloatArray:
        """May overwrite its argument."""
        if self._tridiagonal:
            return lapack.dpttrs(*self._factors, right, overwrite_b=True)[0]
        if not self._size:
            return right
        return lapack.dpbtrs(*self._factors, right, lower=True, overwrite_b=True)[0]

    def inverse(self) -> tuple[FloatArray, FloatArray]:
        """Of a tridiagonal matrix: ``inverse[i, j] = prod(decay[i:j]) * diagonal[j]``."""
        pivots, below = self._factors
        upper = np.array([np.r_[0.0, -(below**2)], np.ones(self._size)], order="F")
        return lapack.dtbtrs(upper, 1 / pivots)[0], np.r_[-below, 0.0]
