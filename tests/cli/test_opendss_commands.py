"""The commands that take a network file, on an OpenDSS model."""

import pytest

import cosim
from cosim.errors import InputError
from cosim.io.networks.convert import convert_network
from cosim.workflow.starter import start_from_network
from tests.powerflow.phases.feeders import BASES, FIRM, STIFF, resistor


@pytest.fixture
def master(tmp_path):
    for folder in ("codes", "feeder"):
        (tmp_path / folder).mkdir()
    (tmp_path / "codes/Lines.dss").write_text(resistor(), encoding="utf-8")
    load = f"new load.house phases=1 bus1=b.2 kw=30 kvar=0 {FIRM}\n"
    text = STIFF + "redirect ..\\codes\\lines.dss\n" + load + BASES
    (tmp_path / "feeder/Master.dss").write_text(text, encoding="utf-8")
    return tmp_path / "feeder/Master.dss"


def test_a_first_study_has_a_copy_of_all_the_files(master, tmp_path):
    path, notes = start_from_network(str(master), tmp_path / "first")
    master.unlink()
    (tmp_path / "codes/Lines.dss").unlink()
    assert cosim.simulate(cosim.load_study(path)).ok
    assert any("vm_min_pu is set to 0.93" in note for note in notes)


def test_nothing_makes_a_pandapower_net_of_it(master, tmp_path):
    study = cosim.build_study(network={"file": str(master)})
    for call in (
        lambda: cosim.read_network(master),
        lambda: convert_network(str(master), tmp_path / "net.json"),
        lambda: cosim.apply_step(study, cosim.simulate(study), 0),
    ):
        with pytest.raises(InputError, match="pandapower net cannot hold"):
            call()


def test_the_terminal_names_the_phase_and_the_unbalance(master, tmp_path, cli):
    (tmp_path / "study.toml").write_text(
        'network.file = "feeder/Master.dss"\noutput = { figures = [], report = false }\n', "utf-8"
    )
    printed = cli("simulate", tmp_path / "study.toml", "--out", tmp_path / "out").out
    assert "0.9402 pu at b (bus.1), node 2" in printed
    assert "Worst unbalance  2.03 % at b (bus.1)" in printed
