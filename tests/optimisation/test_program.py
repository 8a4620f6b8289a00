import numpy as np
import pytest
from pytest import approx

from cosim.optimisation.expressions import side_by_side
from cosim.optimisation.program import Program, SolverError


def test_expressions_evaluate_like_arrays():
    x = Program().variables((3, 2))
    values = np.arange(1.0, 7.0)
    assert (2 - x / 2 * [1, 3]).sum(axis=1).value(values) == approx([0.5, -3.5, -7.5])
    assert x[:, 0].before(9.0).value(values) == approx([9, 1, 3])
    assert x[:, 1].trailing_sum(2).value(values) == approx([2, 6, 10])
    assert side_by_side([x[:, 0] + x[:, 1], 4.0], 3).value(values).tolist() == [
        [3, 4],
        [7, 4],
        [11, 4],
    ]


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e3])
def test_solution_and_duals_are_in_the_callers_units_at_any_scale(scale):
    program = Program(scale)
    p = program.variables(2, upper=[scale, 5 * scale])
    row = program.equal(p.sum(), 3 * scale)
    program.minimise(p * [10, 30], per_mw=30)
    solution = program.solve()
    assert solution[p] == approx([scale, 2 * scale])
    assert solution.objective == approx(70 * scale)
    assert solution.row_duals[row] == approx([30])
    assert solution.reduced_costs == approx([-20, 0])


def test_rows_come_and_go_between_solves():
    program = Program()
    x = program.variables((), upper=10)
    program.minimise(-x)
    assert program.solve()[x] == 10
    row = program.at_most(x + x, 6)
    assert program.solve()[x] == approx(3)
    program.release(row)
    assert program.solve()[x] == 10


def test_integers_can_be_relaxed():
    program = Program(100.0)
    units = program.variables((), kind="integer")
    program.at_most(250, 100 * units)
    program.minimise(units)
    assert (program.solve(relaxed=True)[units], program.solve()[units]) == approx((2.5, 3))


def test_an_infeasible_program_raises():
    program = Program()
    program.at_most(2, program.variables((), upper=1))
    with pytest.raises(SolverError, match="Infeasible"):
        program.solve()
