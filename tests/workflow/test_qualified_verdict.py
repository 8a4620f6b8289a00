"""What was left out of a network stands in every form of the verdict."""

import json

import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.report.sizing.page import verdict as sizing_verdict
from tests.builders import feeder

LOST, NOTE = "3 tap controllers", "The three tap controllers are not run."
SAID = f"the network was not fully read. Left out or assumed: {LOST}"
QUICK = ["--set", "output.figures=[]"]


def loaded(partly=True):
    net = feeder()
    pp.create_load(net, 2, 0.5)
    if partly:
        net["left_out"], net["notes"] = [LOST], [NOTE]
    return net


def command(*words):
    done = CliRunner().invoke(app, [str(word) for word in words])
    return done.exit_code, done.output


def test_a_network_that_was_fully_read_has_a_plain_verdict():
    summary = cosim.simulate(cosim.build_study(loaded(partly=False))).summary
    assert summary["verdict"] == "Within all limits."
    assert summary["fully_read"] is True and summary["not_read"] == []


def test_a_violation_keeps_the_reservation():
    study = cosim.build_study(loaded(), network={"vm_min_pu": 0.999})
    summary = cosim.simulate(study).summary
    assert summary["verdict"] == f"Limits violated, and {SAID}."
    assert NOTE in summary["notices"]


def test_the_reservation_outlives_convert_init_run_and_rerun(tmp_path):
    pp.to_json(loaded(), tmp_path / "first.json")
    assert SAID in command("convert", tmp_path / "first.json", tmp_path / "second.json")[1]
    assert cosim.build_study(cosim.read_network(tmp_path / "second.json")).left_out == (LOST,)
    assert command("init", tmp_path / "s", "--network", tmp_path / "second.json")[0] == 0
    assert SAID in command("check", tmp_path / "s/study.toml")[1].splitlines()[0]
    for study, out in (("s/study.toml", "one"), ("one/study.toml", "two")):
        status, shown = command("run", tmp_path / study, "--out", tmp_path / out, *QUICK)
        assert status == 0 and f"no violation found, but {SAID}" in shown
        assert "within all limits" not in shown and shown.count(NOTE) == 1
        summary = json.loads((tmp_path / out / "summary.json").read_text(encoding="utf-8"))
        assert (summary["status"], summary["fully_read"]) == ("ok", False)
        assert summary["not_read"] == [LOST]
    page = (tmp_path / "two/report.html").read_text(encoding="utf-8")
    assert SAID in page and "Within all limits" not in page
    sheet = pd.read_excel(tmp_path / "two/results.xlsx", "summary").set_index("key")["value"]
    assert SAID in sheet["verdict"]


def test_a_comparison_says_which_runs_were_not_fully_read(tmp_path):
    runs = {name: cosim.simulate(cosim.build_study(loaded(name == "b"))) for name in "ab"}
    table = cosim.compare(runs, tmp_path / "both")
    assert list(table["not_read"]) == ["", LOST]
    summary = json.loads((tmp_path / "both/summary.json").read_text(encoding="utf-8"))
    assert summary["verdict"] == f"2 scenarios, no violation found, but {SAID}."
    assert list(cosim.compare(tmp_path / "both")["not_read"]) == ["", LOST]


@pytest.mark.parametrize(("holds", "tone"), [(True, "warning"), (False, "bad")])
def test_a_design_is_not_proved_on_a_network_that_was_not_fully_read(holds, tone):
    summary = {"holds": holds, "faults": [], "on_network": True, "not_read": [LOST]}
    said = sizing_verdict(summary | {"unserved_mwh": 0, "served_mwh": 1})
    assert said.tone == tone and SAID in said.text
