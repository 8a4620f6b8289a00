import json
import subprocess
import sys

import pytest
from pytest import approx

import cosim

SINGLE_BUS = """
[time]
steps = 2
[[load]]
name = "[bold]Mill[/]"
p_mw = [1, 3]
critical_percent = {critical}
[[generator]]
name = "[red]Genset"
max_p_mw = 2
"""


@pytest.fixture
def study(tmp_path):
    def write(text):
        (path := tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return path

    return write


def test_a_paper_day_shows_energies_indices_and_extremes(cli, tmp_path):
    done = cli("run", "cigre-s2", "--out", tmp_path / "out")
    assert done.code == 0
    for text in ("63.00 MWh", "I_P", "I_E", "Lowest voltage", "(bus.", "(line.", "24 of 24 steps"):
        assert text in done.out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    # IPOPT's optimum of the full AC problem (benchmarks/ipopt.py).
    assert summary["generator_energy_mwh"] == approx(16.66374, abs=1e-4 * 63)


def test_shed_load_is_a_warning_with_its_cause_and_exits_0(cli, study, tmp_path):
    done = cli("run", study(SINGLE_BUS.format(critical=0)), "--out", tmp_path / "out")
    assert done.code == 0
    assert "WARNING: 1.000 MWh of load is shed" in done.out
    assert "[red]Genset (gen.0) at its rating of 2 MW" in done.out
    assert "no AC check" in done.out


def test_an_impossible_study_exits_3_and_still_writes_its_schedule(cli, study, tmp_path):
    done = cli("run", study(SINGLE_BUS.format(critical=100)), "--out", tmp_path / "out")
    assert done.code == 3
    assert "01:00" in done.out
    assert "1 MW short" in done.out
    assert (tmp_path / "out" / "schedule.csv").is_file()


@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_exits_2_with_all_faults_and_writes_nothing(cli, study, tmp_path, command):
    path = study('[network]\nfile = "none.json"\nvm_mn_pu = 0.9\n[dispatch]\nmethod = "fast"\n')
    done = cli(command, path, *(["--out", tmp_path / "out"] if command == "run" else []))
    assert done.code == 2
    for text in ("3 faults", 'Did you mean "vm_min_pu"', "method", "none.json"):
        assert text in done.err
    assert not (tmp_path / "out").exists()


def test_set_changes_a_setting(cli, study, tmp_path):
    path = study(SINGLE_BUS.format(critical=0))
    done = cli("run", path, "--out", tmp_path / "out", "--set", "generator.max_p_mw=3")
    assert "WARNING" not in done.out
    assert "4.000 MWh" in done.out


def test_the_studys_own_folder_is_refused_as_out(cli, study, tmp_path):
    path = study(SINGLE_BUS.format(critical=0))
    assert cli("run", path, "--out", tmp_path).code == 2
    assert [found.name for found in tmp_path.iterdir()] == ["study.toml"]


def test_an_unknown_name_gets_the_nearest(cli, tmp_path):
    assert 'Did you mean "cigre-s1"' in cli("check", "cigre_s1").err
    assert 'Did you mean "mojela"' in cli("reproduce", "mojella", "--out", tmp_path).err


def test_the_version_is_shown(cli):
    assert cli("--version").out == f"cosim {cosim.__version__}\n"


def test_help_and_single_bus_studies_leave_the_slow_imports_alone(study):
    script = (
        "import sys, cosim, cosim.cli; assert 'numpy' not in sys.modules;"
        "cosim.run(cosim.load_study(sys.argv[1])); assert 'pandapower' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, study(SINGLE_BUS.format(critical=0))], check=True)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(cosim, name).__doc__ for name in cosim.__all__)
