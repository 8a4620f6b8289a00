"""The bound from Clarabel's duals, on problems solved by hand."""

from time import monotonic

import numpy as np
import pytest

from cosim.optimisation.bound import conic
from cosim.optimisation.bound.conic import ConeProgram
from cosim.optimisation.expressions import side_by_side


def disc(scale_mw=1.0):
    """Minimise 7 - 3 x - 4 y over x^2 + y^2 <= r^2 <= scale^2, which gives 7 - 5 scale."""
    program = ConeProgram(scale_mw)
    x, y = (program.variables(1, -9 * scale_mw, 9 * scale_mw) for _ in range(2))
    radius = program.inner_variables(1, 0.0, 1.0)
    cone = side_by_side([radius, x / scale_mw, y / scale_mw], 1)
    program.require("second order", cone, np.array([0]))
    program.minimise(7 - 3 * x - 4 * y, per_mw=5.0)
    return program, x, y


@pytest.mark.parametrize("scale_mw", [1e-3, 1.0, 300.0])
def test_the_bound_lies_just_below_the_optimum(scale_mw):
    assert 0 <= 7 - 5 * scale_mw - disc(scale_mw)[0].prove().bound < 1e-5 * scale_mw


def test_linear_rows_and_fixed_variables_count():
    program, x, y = disc()
    program.set_bounds(x.cols[0], np.array([0.28]), np.array([0.28]))
    assert program.prove().bound == pytest.approx(7 - 3 * 0.28 - 4 * 0.96, abs=1e-5)
    program.at_most(y, 2 * x)
    assert program.prove().bound == pytest.approx(7 - 3 * 0.28 - 4 * 0.56, abs=1e-5)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-4])
def test_a_sloppy_solve_only_lowers_the_bound(tolerance, monkeypatch):
    monkeypatch.setattr(conic, "TOLERANCE", tolerance)
    assert -np.inf < disc()[0].prove().bound <= 2


def test_a_false_claim_of_infeasibility_proves_nothing(monkeypatch):
    solve = conic._solve
    monkeypatch.setattr(conic, "_solve", lambda *given: (*solve(*given)[:2], True))
    assert disc()[0].prove().bound == -np.inf


def test_nothing_is_proved_after_the_deadline():
    program = disc()[0]
    program.deadline_s = monotonic() - 1
    assert program.prove().bound == -np.inf


def test_an_interrupt_stops_the_solver(monkeypatch):
    statuses = []

    def interrupted(work, cancel):
        cancel()
        statuses.append(str(work().status))
        raise KeyboardInterrupt

    monkeypatch.setattr(conic, "interruptibly", interrupted)
    with pytest.raises(KeyboardInterrupt):
        disc()[0].prove()
    assert statuses == ["CallbackTerminated"]


def test_infeasibility_is_proved():
    program, x, y = disc()
    program.at_most(1.42, x + y)
    assert program.prove().bound == np.inf


def test_the_cut_is_the_tangent_at_the_optimum():
    program, x, y = disc(8.0)
    cuts = program.prove().cuts
    angle = np.linspace(0, 2 * np.pi, 721)
    assert min(cuts.value(np.array([8 * np.cos(a), 8 * np.sin(a), 0]))[0] for a in angle) >= 0
    program.constrain(cuts, lower=0.0)
    solution = program.solve()
    assert 3 * solution[x] + 4 * solution[y] == pytest.approx(40, abs=0.1)
