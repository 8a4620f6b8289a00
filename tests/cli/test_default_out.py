from pathlib import Path

import pytest

from cosim.cli.common import default_out

STUDY = """
time = { steps = 2 }
load = [{ p_mw = 1.0 }]
generator = [{ max_p_mw = 2.0 }]
output = { figures = [], report = false, workbook = false, latex = false }
"""


@pytest.mark.parametrize(
    ("study", "name"),
    [("cigre-s1", "cigre-s1"), ("a/day.v2.toml", "day.v2"), ("farm/study.toml", "farm")],
)
def test_the_folder_is_named_after_the_study(study, name):
    assert default_out(study) == Path("results", name)


def test_each_command_has_its_own_folder_and_none_replaces_its_input(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day.toml").write_text(STUDY, encoding="utf-8")
    for command in ("run day.toml", "run day.toml", "simulate day.toml", "run results/day"):
        finished = cli(*command.split())
        assert finished.code == 0 and "Results are in results" in finished.out
    found = {path.parent.name for path in Path("results").glob("*/summary.json")}
    assert found == {"day", "day-simulate", "day-again"}
