"""The optimiser on seeded unbalanced feeders, against IPOPT on the full three-phase problem."""

import pytest

import cosim
from cosim.dispatch.slp import quadratic

optima = pytest.importorskip("benchmarks.three_phase_optima", reason="IPOPT is in the dev extra")


@pytest.mark.parametrize(("kind", "seed"), [("unbalance", 1), ("reactive", 3)])
def test_the_optimum_is_ipopts(tmp_path, kind, seed):
    """In the first, a cut from far beyond the limit crosses it short of the optimum."""
    found = optima.compare(optima.random_study(tmp_path, seed, kind))
    assert found.holds and found.converged
    assert abs(found.dearer) < 2e-4 and abs(found.unserved) < 1e-5


def test_plants_are_cut_back_before_their_regulators_cost_load(tmp_path, monkeypatch):
    """At full output they drive the taps to where the other phases are too low."""
    monkeypatch.setattr(quadratic, "LINKED_CELLS", 0)
    result = cosim.run(optima.random_study(tmp_path, 0, "regulators"))
    assert result.ok and result.summary["unserved_mwh"] < 1e-5
