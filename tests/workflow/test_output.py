import hashlib
import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cosim
from cosim.io.results.tables import LISTS, SERIES
from cosim.workflow.results.folder import fill_folder
from tests.builders import feeder, hourly, single_bus
from tests.report.runs import two_islands, village, with_output

FORMAT_1 = Path(__file__).parent / "format-1"
"""Folders as release 0.1 wrote them. Every later release must open them, so never write them again.

They lack the documents, and the comparison lacks its scenarios' own folders.
"""
QUICK = {"figures": [], "report": False, "workbook": False, "latex": False}
ALWAYS = {
    *(f"{name}.csv" for name in (*SERIES, *LISTS)),
    "summary.json", "tables.json", "study.toml", "provenance.json", ".cosim-files.json",
}  # fmt: skip


def test_the_default_folder(tmp_path):
    cosim.write_result(village(), tmp_path)
    names = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert names - ALWAYS == {
        "report.html", "results.xlsx", "summary.tex",
        "figures/dispatch.png", "figures/availability.png",
    }  # fmt: skip
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert dict(book["summary"].values)["unserved_mwh"] == pytest.approx(0.01)
    assert [cell.value for cell in book["assets"]["B"]][1:3] == ["=1+1", "$a_$"]
    latex = (tmp_path / "summary.tex").read_text(encoding="utf-8")
    assert r"Unserved energy & 10.00 & kWh \\" in latex and "<b>" not in latex
    assert r"Generator starts & 0 &" in latex and r"energy served & 37.5 & \%" in latex


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ({}, set()),
        ({"report": True}, {"report.html"}),
        ({"workbook": True}, {"results.xlsx"}),
        ({"latex": True}, {"summary.tex"}),
        ({"figures": ["svg"]}, {"dispatch.svg"}),
    ],
)
def test_a_study_chooses_its_documents(tmp_path, output, expected):
    study = single_bus([1], generator=[{"max_p_mw": 2}], output=QUICK | output)
    cosim.write_result(cosim.run(study), tmp_path)
    assert {path.name for path in tmp_path.rglob("*.*")} == ALWAYS | expected


def test_the_manual_names_every_key_and_column(paper_day):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    tables = (getattr(paper_day, name) for name in ("balance", *LISTS))
    names = {*paper_day.summary, *ALWAYS, *(column for table in tables for column in table)}
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_every_table_loads_back(tmp_path, paper_day):
    for result in (paper_day, village(), two_islands()):
        cosim.write_result(with_output(result, **QUICK), tmp_path)
        loaded = cosim.load_result(tmp_path)
        assert loaded.summary == result.summary
        assert sorted(loaded.inputs.files.values()) == sorted(result.inputs.files.values())
        for name in (*SERIES, *LISTS):
            expected = getattr(result, name).infer_objects()
            pd.testing.assert_frame_equal(getattr(loaded, name), expected, check_exact=True)


def test_a_folder_runs_again_when_its_sources_are_gone(tmp_path, cli):
    home, first, second = tmp_path / "home", tmp_path / "first", tmp_path / "second"
    # The two names differ only in their folders and their case.
    for name, column, values in (
        ("a/=Day.csv", "town_mw", (1, 3)),
        ("b/=day.csv", "sun_mw", (2, 1)),
    ):
        (home / name).parent.mkdir(parents=True)
        rows = (f"2023-06-01 0{hour}:00,{value}" for hour, value in enumerate(values))
        (home / name).write_text("\n".join([f"time,{column}", *rows]), encoding="utf-8")
    (home / "a" / "Île.toml").write_text(
        """
        profiles = { a = { file = "=Day.csv" }, b = { file = '..\\b\\=day.csv' } }
        load = [{ profile = "town_mw" }]
        renewable = [{ kind = "pv", profile = "sun_mw" }]
        generator = [{ max_p_mw = 9 }]
        output = { figures = [], workbook = false }
        """,
        encoding="utf-8",
    )
    digest = hashlib.sha256((home / "b" / "=day.csv").read_bytes()).hexdigest()
    change = "generator.0.max_p_mw=1.5"
    assert cli("run", home / "a" / "Île.toml", "--out", first, "--set", change).code == 0
    shutil.rmtree(home)
    assert cli("run", first, "--out", second).code == 0

    summary = cosim.load_result(second).summary
    assert (summary["name"], summary["unserved_mwh"]) == ("Île", pytest.approx(0.5))
    for name in ("schedule.csv", "study.toml"):
        assert (first / name).read_bytes() == (second / name).read_bytes()
    provenance = json.loads((first / "provenance.json").read_text(encoding="utf-8"))
    assert [file["file"] for file in provenance["inputs"]] == ["inputs/Day.csv", "inputs/day-2.csv"]
    assert provenance["inputs"][1]["sha256"] == digest
    assert provenance["versions"]["numpy"] == np.__version__


def test_a_study_from_python_objects_runs_again(tmp_path):
    cosim.write_result(with_output(two_islands(), **QUICK), tmp_path)
    again = cosim.simulate(cosim.load_study(tmp_path))
    pd.testing.assert_frame_equal(again.vm_pu, two_islands().vm_pu, check_freq=False)


def test_the_kept_study_is_one_run_in_plain_toml(tmp_path):
    settings = {"name": "x", "reserve": None, "load": ({"p_mw": np.ones(2)},), "sweep": {"a": [1]}}
    result = replace(village(), inputs=replace(village().inputs, settings=settings))
    fill_folder(result, tmp_path, documents=False)
    kept = tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))
    assert kept == {"format": 1, "name": "x", "load": [{"p_mw": [1.0, 1.0]}]}


@pytest.mark.parametrize(
    ("name", "edit", "said"),
    [
        (
            "summary.json",
            lambda text: text.replace('"format": 1', '"format": 2'),
            "format 2.*Upgrade",
        ),
        ("summary.json", lambda text: "[1]", "summary.json is missing or is not as"),
        ("summary.json", lambda text: '{"format": 1}', "summary.json is missing or is not as"),
        ("summary.json", lambda text: text.replace("{", '{"kind": "sizing",', 1), "not one run"),
        ("summary.json", None, "is not a result folder"),
        ("buses.csv", None, "buses.csv is missing"),
        ("schedule.csv", lambda text: text.replace(",", ";"), "schedule.csv .* Restore"),
        ("vm_pu.csv", lambda text: text.replace("2023-10-29", "29/10/2023"), "vm_pu.csv"),
        ("balance.csv", lambda text: text.rsplit("\n", 2)[0], "has 2 rows .* written with 3"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(tmp_path, name, edit, said):
    path = shutil.copytree(FORMAT_1 / "run", tmp_path / "copy") / name
    if edit is None:
        path.unlink()
    else:
        path.write_text(edit(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(cosim.InputError, match=said):
        cosim.load_result(path.parent)


def test_a_folder_of_format_1_opens_reports_and_runs(tmp_path):
    old = cosim.load_result(FORMAT_1 / "run")
    assert old.name == "Île d'Ouessant" and old.buses["name"].tolist() == ["=1+1", "<b>x</b>"]
    assert [time.isoformat() for time in old.schedule.index[1:]] == [
        "2023-10-29T02:00:00+02:00",
        "2023-10-29T02:00:00+01:00",
    ]
    assert str(old.schedule.index.tz) == "Europe/Paris"
    cosim.write_result(with_output(old, figures=[]), tmp_path)
    assert "Within all limits" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = cosim.run(cosim.load_study(FORMAT_1 / "run"))
    for key in ("generator_energy_mwh", "unserved_mwh", "losses_mwh"):
        assert again.summary[key] == pytest.approx(old.summary[key], abs=1e-3)
    assert old.summary.keys() <= again.summary.keys()
    for name in (*SERIES, *LISTS):
        assert {*getattr(old, name)} <= {*getattr(again, name)}, name


def test_a_comparison_of_format_1_opens_and_runs():
    old = cosim.compare(FORMAT_1 / "comparison")
    # 1 MWh of load, times its scale, less the 0.25 MWh of sun.
    assert old["generator_energy_mwh"].tolist() == pytest.approx([0.75, 0, 1.75, 0], abs=1e-6)
    again = cosim.run_scenarios(FORMAT_1 / "comparison", jobs=1)
    assert {*old} <= {*again}
    pd.testing.assert_series_equal(again["unserved_mwh"], old["unserved_mwh"], atol=1e-6)


def test_objects_changed_after_build_study_do_not_reach_its_files():
    net, profiles = feeder(), hourly({"load.0.p_mw": [0.25, 0.5]})
    files = cosim.build_study(net, profiles, load=[{"bus": 2}]).inputs.files
    net.bus["name"], profiles.iloc[0, 0] = "renamed", 0.75
    assert b"B2" in files["given-network.json"] and b"renamed" not in files["given-network.json"]
    assert b",0.25" in files["given-profiles.csv"]
