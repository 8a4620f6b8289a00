import pytest

from cosim.reproductions.mojela.sizing import sections


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    found = sections(tmp_path_factory.mktemp("mojela"))
    return {line.figure: line for section in found for line in section.lines}


def test_the_replayed_totals_are_the_published_and_are_marked_fitted(lines):
    replayed = [lines[f"DAOA {case}, $"] for case in ("C1", "C2", "C3")]
    totals = [line.computed for line in replayed]
    assert totals == pytest.approx([5467.56, 6148.1, 15411.4], abs=0.05)
    assert {line.status for line in replayed} == {"fitted"}


def test_the_rule_at_the_largest_sizes(lines):
    """The expected values were worked out apart from cosim, from the thesis's listing."""
    assert lines["Import cost at the largest sizes, $"].computed == pytest.approx(8274.86, abs=0.05)
    assert lines["Unserved at the largest sizes, kWh"].computed == pytest.approx(349.9, abs=0.1)


def test_the_listings_small_a0_misses_what_the_others_reach(lines):
    daoa, text, listing = (line.computed for name, line in lines.items() if "runs of 20" in name)
    assert daoa == text == 20 > listing


def test_no_rule_serves_more_than_the_lp(lines):
    lp, *rules = (line.computed for name, line in lines.items() if ": unserved" in name)
    assert lp < min(rules)
