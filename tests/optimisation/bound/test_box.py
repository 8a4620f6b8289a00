import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.optimisation.bound.box import Box


@pytest.mark.parametrize("gap", [0.05, 1.0, 50.0])
def test_the_knapsack_is_the_lp(gap):
    rng = np.random.default_rng(0)
    low, reduced, matrix = rng.normal(size=7), rng.normal(size=7), rng.normal(size=(3, 7))
    high, reduced[:2] = low + rng.uniform(0, 2, 7), 0
    budget = [reduced], [reduced @ np.where(reduced < 0, high, low) + gap]
    box = Box(low, high)
    box.confine(reduced, gap)
    for side, found in zip((1, -1), box.paid_span(matrix), strict=True):
        best = [side * linprog(side * row, *budget, bounds=np.c_[low, high]).fun for row in matrix]
        assert found == pytest.approx(best, abs=1e-9)
