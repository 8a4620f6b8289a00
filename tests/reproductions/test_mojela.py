"""The corrected values come from an LP written apart from cosim, and the others from the thesis."""

import pytest

from cosim.reproductions.comparison import Standing
from cosim.reproductions.mojela.figures import lp_sections


@pytest.fixture(scope="module")
def sections(tmp_path_factory):
    return lp_sections(tmp_path_factory.mktemp("mojela"))


def test_the_fitted_inputs_give_back_the_totals_and_are_marked_so(sections):
    lines = sections[0].lines
    assert [line.computed for line in lines] == pytest.approx(
        [14090.91, 9250.82, 9761.02, 16074.56, 14912.15, 16074.56, 0, 2519.51], abs=0.05
    )
    assert {line.status for line in lines} == {Standing.FITTED}


def test_sums_of_rows_are_not_called_published(sections):
    printed = [14090.91, 9250.82, 9761.02, 16070.56, 14912.15]
    assert [line.published for line in sections[0].lines] == [*printed, None, None, None]


def test_the_case_without_wind_from_printed_inputs_alone(sections):
    cost, unserved = sections[2].lines
    assert (cost.computed, unserved.computed) == pytest.approx((14870.55, 1222.5), abs=0.05)
    assert (cost.published, cost.status) == (14912.15, Standing.APPROXIMATE)
    assert unserved.reference == 200 + 400 + 320 + 102.5 + 200


def test_the_corrected_costs_and_unserved_energies(sections):
    expected = [
        *(8605.90, 8636.68, 0),
        *(8611.70, 8627.09, 192.40),
        *(9260.51, 9260.51, 2519.54),
        *(14870.55, 14906.86, 1222.50),
        12110.14,
    ]
    assert [line.computed for line in sections[1].lines] == pytest.approx(expected, abs=0.05)
