import pytest

from cosim.cli.terminal import show_reproduction
from cosim.reproductions.comparison import MEANINGS, Line, LineGroup, Reproduction, Standing

PRINTED = Line("Printed", 2.0, 2.5, Standing.FITTED, "solved back")
WORKED_OUT = Line("Worked out", None, 3.0, Standing.CROSS_CHECK, "by hand", reference=4.0)
BOTH = Reproduction("A paper", [LineGroup("One", [PRINTED]), LineGroup("Two", [WORKED_OUT])])


def test_the_released_columns_and_words_keep_their_places():
    assert BOTH.table().to_csv(index=False).splitlines() == [
        "section,figure,published,computed,difference_percent,status,reason,reference",
        "One,Printed,2.0,2.5,25.0,fitted,solved back,",
        "Two,Worked out,,3.0,-25.0,cross-check,by hand,4.0",
    ]
    assert {"exact", "approximate", "not reproducible", "not published"} < set(Standing)


@pytest.mark.parametrize(
    ("published", "computed", "status", "reason", "reference"),
    [
        (1, 1, Standing.NOT_PUBLISHED, "", None),
        (1, 1, Standing.CROSS_CHECK, "why", 1),
        (1, 1, Standing.FITTED, "why", 1),
        (None, 1, Standing.EXACT, "", 1),
        (None, 1, Standing.CROSS_CHECK, "why", None),
        (1, None, Standing.APPROXIMATE, "why", None),
        (1, 1, Standing.FITTED, "", None),
    ],
)
def test_a_line_cannot_contradict_its_status(published, computed, status, reason, reference):
    with pytest.raises(ValueError, match=f'"Fuel" is {status}'):
        Line("Fuel", published, computed, status, reason, reference=reference)


def test_the_terminal_keeps_references_apart_and_explains_each_status(capsys):
    show_reproduction(BOTH)
    rows = [row.split() for row in capsys.readouterr().out.splitlines()]
    headings = [row[1:3] for row in rows if row[:1] == ["Figure"]]
    assert headings == [["Published", "Computed"], ["Published", "Reference"]]
    assert [row[0] for row in rows if row[1:3] == ["(1", "line):"]] == ["fitted", "cross-check"]
    assert set(MEANINGS) == set(Standing)
