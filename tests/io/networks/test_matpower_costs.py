"""MATPOWER's gencost. The branch has no resistance, so optima follow by hand."""

import pytest

import cosim

CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 50 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 100 0; 2 0 0 99 -99 1 100 1 40 0];
mpc.branch = [1 2 0 0.01 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 2 30 0 0 0 0 0; ROW];
"""


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ("2 0 0 3 0.5 10 7 0 0 0", 0.5 * 20**2 + 10 * 20 + 7 + 30 * 30),
        ("1 0 0 3 0 100 10 300 40 1500", 300 + 40 * 30),
        ("2 0 0 4 0.1 0 0 0 0 0", 0.1 * 10**3 + 40 * 30),
    ],
)
def test_each_model_of_cost_is_dispatched(read, row, cost):
    net = read(CASE.replace("ROW", row)).net
    result = cosim.run(cosim.build_study(net, dispatch={"objective": "cost"}))
    assert result.summary["cost"] == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    "row", ["3 0 0 2 1 1 0 0 0 0", "2 0 0 9 1 1 0 0 0 0", "1 0 0 2 5 1 5 2 0 0"]
)
def test_a_malformed_row_is_named_and_no_cost_is_kept(read, row):
    reading = read(CASE.replace("ROW", row))
    assert reading.net.poly_cost.empty
    assert any("costs are left out: gencost, row 2" in note for note in reading.notes)
