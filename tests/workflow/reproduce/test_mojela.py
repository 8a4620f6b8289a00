"""The corrected values come from an LP written apart from cosim, and the others from the thesis."""

import pytest

from cosim.workflow.reproduce.mojela import lp_sections


@pytest.fixture(scope="module")
def sections(tmp_path_factory):
    return lp_sections(tmp_path_factory.mktemp("mojela"))


def test_billed_as_the_thesis_bills_the_totals_are_the_published(sections):
    assert [line.computed for line in sections[0].lines] == pytest.approx(
        [14090.91, 9250.82, 9761.02, 16074.56, 14912.15, 0, 2519.51, 1222.5], abs=0.05
    )


def test_the_corrected_costs_and_unserved_energies(sections):
    expected = [
        *(8605.90, 8636.68, 0),
        *(8611.70, 8627.09, 192.40),
        *(9260.51, 9260.51, 2519.54),
        *(14870.55, 14906.86, 1222.50),
        12110.14,
    ]
    assert [line.computed for line in sections[1].lines] == pytest.approx(expected, abs=0.05)
