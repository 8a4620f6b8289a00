"""Every command that writes treats its folder in the same way."""

import os

import pytest

import cosim
from cosim.io.results import staging
from cosim.io.results.folder import claim_folder

STUDY = """
time = { steps = 2 }
economics = { years = 1, discount_percent = 0 }
output = { figures = [], workbook = false, latex = false, report = false }
load = [{ p_mw = [1, 1] }]
generator = [{ max_p_mw = 2, fuel_l_per_mwh = 300, fuel_price_per_l = 1 }]
renewable = [{ name = "pv", rated_mw = 1, available_mw = [1, 0] }]
[component.pv]
asset = "pv"
max_mw = 3
capital_per_kw = 438
"""
COMMANDS = {
    "run": "run one.toml --out OUT",
    "simulate": "simulate one.toml --out OUT",
    "scenarios": "run many.toml --jobs 1 --out OUT",
    "size": "size one.toml --out OUT",
    "sizing sweep": "size many.toml --jobs 1 --out OUT",
    "compare": "compare a b --out OUT",
    "export": "export a --out OUT",
    "init": "init OUT",
    "convert": "convert case9 OUT/net.json",
}
WORK = (
    "cosim.workflow.run.run",
    "cosim.workflow.simulate.simulate",
    "cosim.workflow.sizing.size",
    "cosim.workflow.scenarios.batch.Workers",
    "cosim.workflow.comparison.compare.write_comparison",
    "cosim.io.networks.convert.open_network",
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "one.toml").write_text(STUDY, encoding="utf-8")
    (folder / "many.toml").write_text(STUDY + "[sweep]\nload.scale = [1, 2]", encoding="utf-8")
    result = cosim.run(cosim.load_study(folder / "one.toml"))
    for name in "ab":
        cosim.write_result(result, folder / name)
    return folder


@pytest.fixture(params=COMMANDS)
def write_to(request, cli, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    words = COMMANDS[request.param].split()
    return lambda out: cli(*(word.replace("OUT", str(out)) for word in words))


@pytest.fixture
def no_work(monkeypatch):
    for name in WORK:
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("the work began"))


def test_a_folder_in_a_read_only_parent_gets_ordinary_files(write_to, tmp_path, read_only):
    out = tmp_path / "out"
    out.mkdir()
    read_only(tmp_path)
    umask = os.umask(0o002)
    try:
        finished = write_to(out)
    finally:
        os.umask(umask)
    assert finished.code == 0, finished.err
    assert list(out.rglob("*unfinished")) == []
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in out.rglob("*")}
    assert modes - {(True, 0o775)} == {(False, 0o664)}


@pytest.mark.parametrize("name", ["", "new", "new/deeper"])
def test_an_unwritable_place_is_refused_before_the_work(
    write_to, tmp_path, read_only, no_work, name
):
    read_only(tmp_path)
    finished = write_to(tmp_path / name)
    assert finished.code == 2 and "cannot be written (Permission denied)" in finished.err


def test_a_place_in_use_is_refused_before_the_work(
    write_to, tmp_path, no_work, monkeypatch, request
):
    monkeypatch.setattr(staging, "_LOCK_WAIT_S", 0.01)
    one_file = request.node.callspec.params["write_to"] == "convert"
    with claim_folder(tmp_path / "out" / ("net.json" if one_file else "")):
        finished = write_to(tmp_path / "out")
    assert finished.code == 2 and "another run" in finished.err
