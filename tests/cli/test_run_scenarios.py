import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.workflow.scenarios import job
from cosim.workflow.scenarios.check import planned
from tests.workflow.scenarios.studies import study_file

SIZES = "[sweep]\nstorage.max_e_mwh = [1, 3]\n"


@pytest.fixture
def run(cli, tmp_path):
    def call(sections, *options):
        study = study_file(tmp_path, sections)
        return cli("run", study, "--out", tmp_path / "out", "--jobs", 1, *options)

    return call


def test_a_second_run_says_what_it_skipped(run):
    assert "2 scenarios, all within limits" in run(SIZES).out
    again = run(SIZES, "--set", "sweep.storage.max_e_mwh=[1, 2, 3]")
    assert (again.code, again.out.splitlines()[0]) == (0, "2 of 3 scenarios were finished already.")


@pytest.mark.parametrize(
    ("change", "code", "said"),
    [
        ("generator.max_p_mw = 0.5", 0, 'WARNING: Load is shed in "odd"'),
        ("generator.min_p_mw = 3", 3, "odd: violated."),
        ("generator.max_p_mw = -1", 2, "odd: failed."),
    ],
)
def test_the_exit_status_is_the_worst_scenarios(run, tmp_path, change, code, said):
    done = run(f'[[scenario]]\nname = "plain"\n[[scenario]]\nname = "odd"\n{change}')
    assert done.code == code
    assert said in done.out
    assert len(pd.read_csv(tmp_path / "out/comparison.csv")) == 2


@pytest.mark.parametrize(
    ("error", "code", "said"), [(KeyError, 1, "2 failed"), (KeyboardInterrupt, 130, "are kept")]
)
def test_a_bug_and_an_interruption_have_their_own_status(run, monkeypatch, error, code, said):
    def fail(study):
        raise error

    monkeypatch.setattr(job, "run", fail)
    done = run(SIZES)
    assert done.code == code
    assert said in done.out


def test_options_without_effect_are_refused(cli, run, tmp_path):
    assert "[sweep] would undo it" in run(SIZES, "--set", "storage.max_e_mwh=2").err
    done = cli("run", study_file(tmp_path), "--out", tmp_path / "out", "--scheduler", "")
    assert (done.code, "no scenarios" in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_check_finds_a_fault_in_a_scenario(cli, tmp_path):
    done = cli("check", study_file(tmp_path, "[sweep]\nstorage.max_e_mwh = [1, -3]"))
    assert (done.code, 'Scenario "max_e_mwh=-3"' in done.err) == (2, True)


def test_the_bundled_comparison_is_fair_and_says_when_optimising_pays(cli, tmp_path):
    quick = "output.figures=[]", "dispatch.bound=never", "dispatch.without_battery=never"
    done = cli("run", "cigre-strategies", "--out", tmp_path, *(f"--set={one}" for one in quick))
    table, said = pd.read_csv(tmp_path / "comparison.csv"), " ".join(done.out.split())
    assert (done.code, len(table)) == (0, 12)
    assert table["demand_mwh"].tolist() == approx([63.0] * 12)
    assert table[["stored_change_mwh", "unserved_mwh"]].abs().max().max() < 1e-4
    # No rule wins by more than the price of 1 kWh.
    assert table["cost_diff"].min() > -0.2 and "But" not in said
    for case in ("One generator", "Flat tariff"):
        assert f"{case}: In cost, the optimiser is level with load following" in said
    # The figures of docs/strategies.md.
    saved_percent = (100 * table["cost_diff"] / table["cost"]).tolist()
    assert saved_percent == approx([0, 0, 11.7, 0, 4.4, 14.3, 0, 0, 0, 0, 21.9, 21.9], abs=0.15)
    assert "% below load following and cycle charging. The optimiser buys at night" in said
    assert "Does optimising pay?" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_bundled_sweep_moves_and_resizes_the_battery():
    study = cosim.load_study("cigre-battery")
    batteries = [s.assembled(study).system.batteries[0] for s in planned(study)[::7]]
    assert [(b.max_e_mwh, b.bus) for b in batteries] == [(7, 1), (14, 3), (21, 5), (28, 8)]
