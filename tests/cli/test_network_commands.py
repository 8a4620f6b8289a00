import re
import tomllib
from pathlib import Path

import pandapower as pp
import pytest

import cosim
from cosim.io.bundled import bundled_studies
from tests.builders import feeder

FEEDER = Path(__file__).parents[1] / "io" / "networks" / "feeder.dgs"


def solved(tmp_path, *vm_pu):
    """The feeder without load or charging, with voltages as if exported after a load flow."""
    text = FEEDER.read_text(encoding="utf-8").replace("GPSlat", "m:u").replace("GPSlon", "m:Ul")
    for old, new in zip(("48.5", "48.6", "48.7"), vm_pu, strict=True):
        text = text.replace(old, str(new))
    path = tmp_path / "solved.dgs"
    path.write_text(text.replace("0.125;0.8", "0.125;0").replace("0.12;0.25", "0.12;0"), "utf-8")
    return path


def test_convert_writes_a_net_that_pandapower_reads_and_compares_voltages(cli, tmp_path):
    out = tmp_path / "net.json"
    done = cli("convert", solved(tmp_path, 1.02, 1.02, 1.02 / 0.975), out)
    assert done.code == 0
    assert "ntnum = 1 (one transformer)" in done.out
    assert "A verdict will say" not in done.out
    assert "matches the file's own solved voltages at 3 buses" in done.out
    assert pp.from_json(str(out)).bus.name.tolist() == ["Source", "Station", "Süd"]
    done = cli("convert", solved(tmp_path, 1.02, 1.03, 1.02 / 0.975), out)
    assert "by up to 1.0e-02 pu, at Station (bus.1)" in done.out


def test_convert_warns_of_faults_and_never_replaces_its_input(cli, tmp_path):
    net, source = feeder(), tmp_path / "in.json"
    net.line.loc[1, "length_km"] = 0.0
    pp.to_json(net, str(source))
    before = source.read_bytes()
    assert "WARNING: L2 (line.1): zero length" in cli("convert", source, tmp_path / "o.json").out
    assert cli("convert", source, source).code == 2
    assert cli("convert", source, tmp_path / "out.xlsx").code == 2
    assert source.read_bytes() == before


def test_every_suggestion_in_a_first_study_works(cli, tmp_path):
    assert cli("init", tmp_path / "s", "--network", FEEDER).code == 0
    path = tmp_path / "s" / "study.toml"
    assert cosim.simulate(cosim.load_study(path)).ok
    head, tail = path.read_text(encoding="utf-8").split("# ----")
    path.write_text(head + "#" + re.sub(r"(?m)^# (?=\[|\w+ = )", "", tail), encoding="utf-8")
    system = cosim.load_study(path).system
    assert (system.steps, len(system.generators), len(system.grids)) == (24, 2, 0)
    assert (len(system.batteries), len(system.renewables)) == (1, 1)
    assert system.demand_mw.max() == pytest.approx(0.4 * 1.1)


@pytest.mark.parametrize("source", ["gen", "ext_grid", None])
def test_a_first_study_mends_what_keeps_a_network_from_running(cli, tmp_path, source):
    net = feeder(4)
    net.gen["slack"] = False
    if source != "gen":
        net.gen = net.gen.iloc[:0]
    if source == "ext_grid":
        pp.create_ext_grid(net, 0, in_service=False)
    net.line.loc[2, "length_km"] = 0.0
    pp.create_load(net, 3, 2.0, name='A "mill"\n[x]')
    pp.create_storage(net, 1, 0.0, float("nan"), sn_mva=0.1)
    pp.create_storage(net, 1, 0.0, 1.0, soc_percent=5.0, min_e_mwh=0.2)
    pp.create_sgen(net, 1, 0.1, type="synchronous", max_p_mw=0.3)
    pp.to_json(net, str(tmp_path / "net.json"))
    done = cli("init", tmp_path / "s", "--network", tmp_path / "net.json")
    for part in ("line.2", "no slack", "is a guess", "vm_min_pu is set to 0.91"):
        assert part in done.out
    study = cosim.load_study(tmp_path / "s")
    assert (study.system.generators[-1].max_p_mw, study.system.renewables) == (0.3, ())
    assert cosim.simulate(study).ok
    assert cosim.run(study).summary["unserved_mwh"] == pytest.approx(0, abs=1e-5)


def test_suggestions_have_a_size_where_loads_only_feed_in(cli, tmp_path):
    net = feeder()
    pp.create_load(net, 1, -0.1)
    pp.to_json(net, str(tmp_path / "net.json"))
    cli("init", tmp_path / "s", "--network", tmp_path / "net.json")
    assert "# max_e_mwh = 0.08\n" in (tmp_path / "s" / "study.toml").read_text(encoding="utf-8")


def test_init_from_a_name_copies_no_network(cli, tmp_path):
    assert cli("init", tmp_path / "s", "--network", "cigre-island").code == 0
    assert {path.name for path in (tmp_path / "s").iterdir()} == {
        "study.toml",
        "study.schema.json",
        "profiles.csv",
    }
    assert "no faults found" in cli("check", tmp_path / "s").out


def test_init_leaves_other_files_alone_and_writes_nothing_for_a_bad_network(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine", encoding="utf-8")
    assert "not empty" in cli("init", tmp_path, "--network", FEEDER).err
    assert cli("init", tmp_path / "s", "--network", tmp_path / "notes.txt").code == 2
    assert cli("init", tmp_path / "s", "--network", FEEDER, "--example", "cigre-s1").code == 2
    assert cli("init").code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("name", bundled_studies())
def test_each_example_is_listed_and_copied_with_its_files(cli, tmp_path, name):
    assert name in cli("init", "--list").out
    assert cli("init", tmp_path, "--example", name).code == 0
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["name"] == name
    assert "../" not in text
    files = re.findall(r'(?m)^[^#]*\bfile = "(.*?)"', text)
    in_pandapower = "mv_oberrhein", "cigre_network_mv", "cigre_network_lv"
    assert all((tmp_path / file).is_file() or file in in_pandapower for file in files)


def test_check_looks_at_the_components_to_size(cli):
    assert cli("check", "island-sizing", "--set", "component.pv.asset=Sun").code == 2


def test_check_counts_scenarios(cli):
    assert "12 scenarios" in cli("check", "cigre-strategies").out
