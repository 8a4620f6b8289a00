import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.errors import InputError
from cosim.workflow.comparison.compare import compare_runs
from tests.builders import single_bus
from tests.workflow.scenarios.studies import run_all, study_file


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two folders of one study, which generate 1.5 and 0 MWh."""
    folder = tmp_path_factory.mktemp("runs")
    for name, size_mwh in (("small", 0.5), ("large", 3)):
        study = cosim.load_study(study_file(folder), {"storage.Battery.max_e_mwh": size_mwh})
        cosim.write_result(cosim.run(study), folder / name)
    return [folder / "small", folder / "large"]


def test_folders_are_set_against_the_first_or_a_chosen_one(runs):
    table = cosim.compare(runs)
    assert table["scenario"].tolist() == ["small", "large"]
    assert table["generator_energy_mwh_diff"].tolist() == approx([0, -1.5])
    for baseline in ("large", str(runs[1])):
        table = cosim.compare(runs, baseline=baseline)
        assert table["generator_energy_mwh_diff"].tolist() == approx([1.5, 0])


def test_results_compare_as_their_folders_do(runs):
    results = {folder.name: cosim.load_result(folder) for folder in runs}
    pd.testing.assert_frame_equal(cosim.compare(results), cosim.compare(runs).assign(folder=""))
    assert cosim.compare(results.values())["scenario"].tolist() == ["shift (1)", "shift (2)"]


def test_the_settings_that_differ_are_listed(runs):
    settings = compare_runs(runs, None, None, ()).settings
    assert settings.to_numpy().tolist() == [["storage.0.max_e_mwh", "0.5", "3"]]


def test_runs_of_different_lengths_get_a_notice():
    results = [cosim.run(single_bus([1] * n, generator=[{}], name=f"{n} h")) for n in (1, 2)]
    assert "last from 1 to 2 h" in compare_runs(results, None, None, ()).notices[0]


def test_a_sweep_stands_for_its_scenarios(tmp_path, runs):
    sweep = "[sweep]\nstorage.max_e_mwh = [1, 3, -1]\n"
    table = run_all(tmp_path, sweep, tmp_path / "a")
    pd.testing.assert_frame_equal(
        cosim.compare(tmp_path / "a").drop(columns="folder"), table.drop(columns="folder")
    )
    run_all(tmp_path, sweep + "[[load]]\np_mw = 0.5", tmp_path / "b")
    both = cosim.compare([tmp_path / "a", tmp_path / "b"], baseline="a").dropna(subset="steps")
    assert both["baseline"].tolist() == ["a, max_e_mwh=1", "a, max_e_mwh=3"] * 2
    assert both["generator_energy_mwh_diff"].tolist() == approx([0, 0, 0.5, 0], abs=1e-6)
    mixed = cosim.compare([runs[0], tmp_path / "a", tmp_path / "b" / table.at[0, "folder"]])
    assert mixed["generator_energy_mwh_diff"].dropna().tolist() == approx([0, -0.5, -1.5, 0])


def test_faults_come_together_and_nothing_is_replaced(tmp_path, runs):
    with pytest.raises(InputError) as caught:
        cosim.compare([*runs, tmp_path, 3], runs[0], figures=["fuel"])
    cures = ["would replace", "not a result folder", "Give a Result", 'Did you mean "fuel_l"']
    assert all(cure in fault for cure, fault in zip(cures, caught.value.faults, strict=True))
    with pytest.raises(InputError, match="nothing to compare"):
        cosim.compare(runs[:1])
    with pytest.raises(InputError, match='Did you mean "large"'):
        cosim.compare(runs, baseline="lage")


def test_the_command_writes_the_documents(cli, tmp_path, runs):
    out = tmp_path / "out"
    done = cli("compare", *runs, "--out", out, "--baseline", "large", "--figure", "curtailed_mwh")
    assert done.code == 0
    assert "Curtailed (MWh)" in done.out and "Generators" not in done.out
    table = pd.read_csv(out / "comparison.csv")
    assert table["generator_energy_mwh_diff"].tolist() == approx([1.5, 0])
    assert (out / table.at[0, "folder"]).resolve() == runs[0].resolve()
    assert "small/report.html" in (out / "report.html").read_text(encoding="utf-8")
    drawn = {path.suffix for path in (out / "figures").glob("difference_curtailed_mwh.*")}
    assert drawn == {".png", ".svg", ".pdf"}
