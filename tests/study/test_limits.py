"""Input too large or too deep to compute with is refused at once."""

import pickle

import pandapower as pp
import pytest

import cosim
from cosim.io.networks.empty import empty_net
from cosim.optimisation.program import SolverError
from cosim.study.assembly import size_limit

BASE = {"load": [{"p_mw": 1}], "generator": [{"max_p_mw": 2}], "time": {"steps": 2}}


@pytest.mark.parametrize(
    "text",
    [
        ".".join("a" * 40) + " = 1",
        ".".join("a" * 600) + " = 1",
        "[" + ".".join(['"a b"'] * 600) + "]",
        "a = " + "[" * 100 + "]" * 100,
        "a = " + "{a = " * 2000 + "1" + "}" * 2000,
    ],
    ids=["key", "long key", "header", "lists", "tables"],
)
def test_deep_nesting_in_a_file_is_refused(tmp_path, text):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(cosim.InputError, match=r"study\.toml.*deep"):
        cosim.load_study(tmp_path / "study.toml")


@pytest.mark.parametrize("parts", [40, 600])
def test_a_deep_key_on_the_command_line_exits_with_2(cli, tmp_path, parts):
    (tmp_path / "study.toml").write_text("[[load]]\np_mw = 1\n[[generator]]\nmax_p_mw = 2\n")
    assert cli("check", tmp_path / "study.toml").code == 0
    assert cli("check", tmp_path / "study.toml", "--set", ".".join("a" * parts) + "=1").code == 2


@pytest.mark.parametrize(
    "change",
    [
        {"generator": [{"max_p_mw": 1e15, "committable": True}]},
        {"load": [{"p_mw": 10**400}]},
        {"load": [{"p_mw": [1, 1e300]}]},
        {"load": [{"p_mw": 1e9, "scale": 1e9}]},
        {"storage": [{"max_p_mw": 1, "max_e_mwh": 1e20}]},
        {"grid": [{"import_price_per_mwh": 1e30}]},
        {"time": {"steps": 10**30}},
    ],
)
def test_a_huge_number_is_refused(change):
    with pytest.raises(cosim.InputError, match="too large"):
        cosim.build_study(**BASE | change)


def test_a_tiny_divisor_is_refused():
    battery = {"max_p_mw": 1, "max_e_mwh": 1, "discharge_efficiency": 1e-300}
    with pytest.raises(cosim.InputError, match="too small"):
        cosim.build_study(**BASE, storage=[battery])


def test_a_huge_power_in_the_network_is_refused():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    pp.create_load(net, 0, 1e20, name="Mill")
    with pytest.raises(cosim.InputError, match=r"Mill.*too large"):
        cosim.build_study(net)


def test_a_huge_limit_stands_for_none():
    study = cosim.build_study(**BASE | {"generator": [{"max_p_mw": 1e20}]})
    assert study.system.generators[0].max_p_mw == float("inf")


@pytest.mark.parametrize(
    ("section", "entries"),
    [
        ("load", [{"p_mw": 1}] * 10),
        ("generator", [{"max_p_mw": 1}] * 10),
        ("renewable", [{"available_mw": 1}] * 9),
        ("storage", [{"max_p_mw": 1, "max_e_mwh": 1}] * 9),
        ("grid", [{}] * 9),
        ("dump", [{"max_p_mw": 1}] * 9),
        ("ev", [{"points": 9}]),
    ],
)
def test_every_kind_of_asset_counts_toward_the_size_limit(monkeypatch, section, entries):
    monkeypatch.setattr(size_limit, "MAX_VALUES", 21)
    with pytest.raises(cosim.InputError, match="2 steps times 11 assets"):
        cosim.build_study(**BASE | {section: entries})


def test_too_many_cars_are_refused(monkeypatch):
    monkeypatch.setattr(size_limit, "MAX_CARS", 499)
    with pytest.raises(cosim.InputError, match="500 cars"):
        cosim.build_study(**BASE, ev=[{"weekday_cars": 500}])


def test_a_solver_failure_is_an_input_error_that_survives_a_worker():
    error = pickle.loads(pickle.dumps(SolverError("Unknown")))
    assert isinstance(error, cosim.InputError)
    assert error.args == ("Unknown",)
    assert "without a solution (Unknown)" in error.faults[0]
