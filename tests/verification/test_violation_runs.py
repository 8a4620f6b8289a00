import numpy as np
import pytest

from cosim.model import violations
from tests.builders import single_bus


@pytest.mark.parametrize("cells", [1, 12, 1000])
@pytest.mark.parametrize(("side", "sign"), [("max", 1), ("min", -1)])
def test_runs_end_with_their_element_and_name_their_first_worst_step(
    monkeypatch, cells, side, sign
):
    monkeypatch.setattr(violations, "_CELLS_AT_ONCE", cells)
    time = single_bus([1] * 5, generator=[{}]).system.time
    values = np.array([[0, 2, 3, 3, 2], [5, np.nan, 4, 0, 9], [0] * 5, [2, 0, 0, 0, 0]]).T
    found = violations.find_violations(
        time,
        list("abcd"),
        list("ABCD"),
        quantity=violations.Rule.POWER,
        unit="MW",
        values=sign * values,
        side=side,
        limit=sign * np.array([1, 3, 1, 1]),
        tolerance=0.1,
    )
    steps = (time.index.get_indexer(found[column]) for column in ("start", "time"))
    assert list(zip(found["element"], *steps, found["hours"], found["excess"], strict=True)) == [
        ("a", 1, 2, 4, 2),
        ("b", 0, 0, 1, 2),
        ("b", 2, 2, 1, 1),
        ("b", 4, 4, 1, 6),
        ("d", 0, 0, 1, 1),
    ]
