"""Each way through the structured equations, against a dense solve."""

import numpy as np
import pytest
import scipy.sparse as sp

from cosim.optimisation.interior.normal_equations import Links, NormalEquations, Structure

STEPS, UNITS = 6, 3


@pytest.mark.parametrize("shape", ["chains", "cyclic", "tied"])
@pytest.mark.parametrize("with_circles", [False, True])
def test_the_solution_is_that_of_the_whole_matrix(shape, with_circles):
    rng = np.random.default_rng(1)
    step = np.array([0, 0, 1, 3, 3, 3, 4, 5])
    p, q, energy = np.arange(3 * UNITS * STEPS).reshape(3, UNITS, STEPS)
    identity = np.eye(3 * UNITS * STEPS + len(step))
    before = identity[np.roll(energy, 1, axis=1)]
    before[:, 0] *= shape == "cyclic"
    rows = (identity[energy] - before - 0.9 * identity[p]).reshape(UNITS * STEPS, -1)
    if shape == "tied":
        rows = np.vstack([rows, identity[p[:2]].sum(axis=0)[::2]])
    circles = identity[p.ravel()] + 0.5 * identity[q.ravel()]
    circles = circles[: None if with_circles else 0]
    inputs = identity[np.vstack([p, q]).T]
    slopes, own = rng.normal(size=(len(step), 2 * UNITS)), identity[-len(step) :]
    links = Links(step, slopes, sp.csr_array(np.vstack(inputs)), sp.csr_array(own))
    structure = Structure(sp.csr_array(rows), sp.csr_array(circles), links)
    assert structure.in_time_order == (shape != "cyclic")
    assert (structure.banded < len(rows)) == (shape == "tied")

    linked = np.einsum("ki,kij->kj", slopes, inputs[step]) + own
    whole = np.vstack([circles, rows[structure.order], linked])
    d, f, r = rng.uniform(0.1, 9, len(identity)), *map(rng.random, whole.shape[::-1])
    v, y = NormalEquations(structure, sp.csr_array(circles), d).solve(f, r)
    np.testing.assert_allclose(whole @ v, r, atol=1e-7)
    np.testing.assert_allclose(v / d - y @ whole, f, atol=1e-7)
