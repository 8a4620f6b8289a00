import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.errors import InputError
from cosim.workflow.scenarios import job
from tests.builders import hourly
from tests.workflow.scenarios.studies import day, generated_mwh, run_all, study_file

SIZES = "[sweep]\nstorage.max_e_mwh = [0.5, 1, 3]\n"


@pytest.fixture
def solved(monkeypatch):
    """The names of the scenarios that this process solves."""
    names, run = [], job.run
    monkeypatch.setattr(job, "run", lambda study: names.append(study.name) or run(study))
    return names


def test_a_sweep_is_one_tidy_table(tmp_path):
    table = run_all(tmp_path, SIZES + "load.scale = [1, 1.25]")
    points = [(size, scale) for size in (0.5, 1, 3) for scale in (1, 1.25)]
    expected = np.array([generated_mwh(size, 2 * scale) for size, scale in points])
    assert list(zip(table["storage.max_e_mwh"], table["load.scale"], strict=True)) == points
    assert table["generator_energy_mwh"].tolist() == approx(expected, abs=1e-6)
    assert table["generator_energy_mwh_diff"].tolist() == approx(expected - 1.5, abs=1e-6)
    assert set(table["baseline"]) == {"max_e_mwh=0.5, load.scale=1"}
    assert not [column for column in table if "seconds" in column]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["day.csv", "study.toml"]


@pytest.mark.parametrize(
    ("baseline", "differences_mwh"),
    [
        ('"max_e_mwh=1, load.scale=1.25"', [-0.5, 0, -1.5, -1.5]),
        ("{ storage.max_e_mwh = 3 }", [1, 1.5, 0, 0]),
    ],
)
def test_a_baseline_is_one_row_or_one_for_each(tmp_path, baseline, differences_mwh):
    sweep = "[sweep]\nstorage.max_e_mwh = [1, 3]\nload.scale = [1, 1.25]\n"
    table = run_all(tmp_path, f"{sweep}[compare]\nbaseline = {baseline}")
    assert table["generator_energy_mwh_diff"].tolist() == approx(differences_mwh, abs=1e-6)


def test_run_takes_the_base_case(tmp_path):
    result = cosim.run(cosim.load_study(study_file(tmp_path, SIZES)))
    assert result.summary["generator_energy_mwh"] == approx(1)


def test_a_study_from_python_objects_sweeps_too():
    study = cosim.build_study(
        profiles=hourly({"load.0.p_mw": [1, 3]}),
        load=[{}],
        generator=[{"cost_per_mwh": 1}],
        sweep={"generator.cost_per_mwh": np.array([10.0, 20.0])},
    )
    assert cosim.run_scenarios(study, jobs=1)["cost"].tolist() == approx([40, 80])


def test_a_failure_is_a_row_and_stops_no_other(tmp_path, monkeypatch):
    run = job.run
    monkeypatch.setattr(job, "run", lambda study: 1 / (study.name != "bug") and run(study))
    table = run_all(
        tmp_path,
        """
        [[scenario]]
        name = "lost"
        profiles.day.file = "days.csv"
        [[scenario]]
        name = "negative"
        storage.max_e_mwh = -1
        [[scenario]]
        name = "bug"
        [[scenario]]
        name = "short"
        generator.max_p_mw = 0.25
        """,
        tmp_path / "out",
    ).set_index("scenario")
    assert table["status"].tolist() == ["failed", "failed", "failed", "ok"]
    assert 'Did you mean "day.csv"' in table.at["lost", "reason"]
    assert "max_e_mwh: -1 is not valid" in table.at["negative", "reason"]
    assert table.at["bug", "reason"].startswith("ZeroDivisionError")
    assert "Traceback" in (tmp_path / "out/scenarios/bug/error.txt").read_text(encoding="utf-8")
    assert table.at["short", "unserved_mwh"] == approx(0.75)
    assert table.at["short", "reason"].startswith("Load is shed")


def test_a_comparison_is_written_even_if_all_fail(tmp_path):
    study = study_file(tmp_path, "[sweep]\nload.scale = [-1, -2]", output="")
    assert set(cosim.run_scenarios(study, tmp_path / "out", jobs=1)["status"]) == {"failed"}
    assert "2 failed" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_folder_and_each_scenario_run_again_by_themselves(tmp_path):
    source, out = tmp_path / "source", tmp_path / "out"
    (source / "more").mkdir(parents=True)
    (source / "more/heavy.csv").write_text(day(2.5), encoding="utf-8")
    sections = '[sweep]\nprofiles.day.file = ["day.csv", "more/heavy.csv"]\n'
    sections += '[compare]\nbaseline.profiles.day.file = "more/heavy.csv"'
    table = run_all(source, sections, out)
    shutil.rmtree(source)
    assert table["generator_energy_mwh_diff"].tolist() == approx([-0.5, 0])
    again = cosim.run_scenarios(out, tmp_path / "again", jobs=1)
    pd.testing.assert_frame_equal(again, table, check_exact=True)
    heavy = out / table.at[1, "folder"]
    for result in (cosim.load_result(heavy), cosim.run(cosim.load_study(heavy))):
        assert result.summary["generator_energy_mwh"] == approx(1.5)
    assert not (heavy / "report.html").exists()


def test_reports_are_written_for_each_scenario_on_request(tmp_path):
    out, sections = tmp_path / "out", '[[scenario]]\nname = "a"\ndescription = "The first"'
    run_all(tmp_path, sections, out)
    run_all(tmp_path, sections, out, reports=True)
    assert "The first" in (out / "scenarios/a/report.html").read_text(encoding="utf-8")
    assert 'href="./scenarios/a/report.html"' in (out / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Give out"):
        run_all(tmp_path, sections, reports=True)


def test_an_interrupted_sweep_goes_on_where_it_stopped(tmp_path, solved):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run_all(tmp_path, SIZES, out, progress=interrupt)
    assert not out.exists()
    table = run_all(tmp_path, SIZES, out)
    assert solved == table["scenario"].tolist()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["day.csv", "out", "study.toml"]
    pd.testing.assert_frame_equal(table, run_all(tmp_path, SIZES, tmp_path / "at once"))


def test_only_what_changed_is_solved_again(tmp_path, solved):
    out, other = tmp_path / "out", tmp_path / "other.csv"
    cases = '[[scenario]]\nname = "a"\n[[scenario]]\nname = "b"\nprofiles.day.file = "other.csv"\n'

    def solves(sections):
        solved.clear()
        return run_all(tmp_path, sections, out)["generator_energy_mwh"].tolist(), solved

    other.write_text(day(3), encoding="utf-8")
    assert solves(cases) == (approx([1, 2]), ["a", "b"])
    assert solves(cases + "# a comment") == (approx([1, 2]), [])
    other.write_text(day(4), encoding="utf-8")
    assert solves(cases) == (approx([1, 3]), ["b"])
    (tmp_path / "day.csv").write_text(day(1), encoding="utf-8")
    assert solves(cases) == (approx([0, 3], abs=1e-6), ["a"])
    assert solves(cases + "storage.scale = 2") == (approx([0, 2], abs=1e-6), ["b"])
    (out / "scenarios/a/schedule.csv").unlink()
    assert solves(cases + "storage.scale = 2")[1] == ["a"]


def test_a_damaged_file_or_other_software_is_not_trusted(tmp_path, solved, monkeypatch):
    def interrupt(done, total):
        if done == total:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run_all(tmp_path, SIZES, out, progress=interrupt)
    first, second, _ = (tmp_path / ".out.unfinished").iterdir()
    (first / "schedule.csv").write_bytes(b"")
    (second / ".scenario.json").write_bytes(b'{"key": ')
    run_all(tmp_path, SIZES, out)
    assert len(solved) == 3 + 2
    monkeypatch.setattr(job, "_software", lambda: "a later release")
    run_all(tmp_path, SIZES, out)
    assert len(solved) == 3 + 2 + 3


def test_a_users_files_are_never_wiped(tmp_path, solved):
    out, hidden = tmp_path / "out", tmp_path / ".out.unfinished"
    hidden.mkdir()
    (hidden / "mine.txt").write_bytes(b"mine")
    run_all(tmp_path, SIZES, out)
    assert [path.name for path in hidden.iterdir()] == ["mine.txt"]
    (out / "scenarios/notes.txt").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        run_all(tmp_path, "[sweep]\nload.scale = [1]", out)
    assert len(solved) == 3
    assert len(json.loads((out / "summary.json").read_bytes())["scenarios"]) == 3


def test_a_disk_without_hard_links_gets_copies(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError

    monkeypatch.setattr("os.link", refuse)
    table = run_all(tmp_path, SIZES, tmp_path / "out")
    assert cosim.load_result(tmp_path / "out" / table.at[2, "folder"]).name == "max_e_mwh=3"


def test_draws_are_seeded_and_shared_by_all_cases(tmp_path):
    def demand_mwh(draws, seed, out=None):
        sections = f"""
        [forecast]
        load_error_percent = 10
        [monte_carlo]
        draws = {draws}
        seed = {seed}
        [sweep]
        storage.max_e_mwh = [0.5, 1]
        """
        table = run_all(tmp_path, sections, out)
        # What the battery cannot give in the second hour is generated.
        assert table["unserved_mwh"].max() < 1e-6
        assert table["baseline"].str.endswith("perfect forecast").all()
        return table.pivot(index="draw", columns="storage.max_e_mwh", values="demand_mwh")

    three = demand_mwh(3, 1, tmp_path / "out")
    assert three.loc[0].tolist() == [4, 4]
    assert three[0.5].tolist() == three[1].tolist()
    assert three[1].nunique() == 4
    assert demand_mwh(1, 1).at[1, 1] == three.at[1, 1] != demand_mwh(1, 2).at[1, 1]
    statistics = pd.read_csv(tmp_path / "out/statistics.csv").set_index(["scenario", "figure"])
    row, drawn = statistics.loc["max_e_mwh=1", "demand_mwh"], three[1].to_numpy()[1:]
    assert row[["draws", "perfect_forecast", "mean", "p50", "standard_error"]].tolist() == approx(
        [3, 4, drawn.mean(), np.median(drawn), drawn.std(ddof=1) / 3**0.5]
    )


def test_a_second_sweep_into_a_folder_is_refused_and_costs_the_first_nothing(tmp_path, solved):
    def start_another(done, total):
        if done == 2:
            with pytest.raises(InputError, match="another run"):
                run_all(tmp_path, "[sweep]\nload.scale = [1]", tmp_path / "out")

    table = run_all(tmp_path, SIZES, tmp_path / "out", progress=start_another)
    assert solved == table["scenario"].tolist()
    assert all(cosim.load_result(tmp_path / "out" / folder).ok for folder in table["folder"])


@pytest.mark.parametrize("made", ["before", "between"])
def test_a_sweep_resumes_in_a_folder_that_exists(tmp_path, solved, made):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    if made == "before":
        out.mkdir()
    with pytest.raises(KeyboardInterrupt):
        run_all(tmp_path, SIZES, out, progress=interrupt)
    out.mkdir(exist_ok=True)
    assert run_all(tmp_path, SIZES, out)["scenario"].tolist() == solved
    assert list(tmp_path.rglob("*unfinished")) == []
