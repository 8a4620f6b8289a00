import sys
from functools import cache

import numpy as np
import pytest

import cosim
from tests.builders import hourly, single_bus
from tests.workflow.stepping.cases import BATTERY, lagging_droop_mw, tapped_net, village

fmpy = pytest.importorskip("fmpy")
from fmpy.validation import validate_fmu  # noqa: E402

from tests.workflow.stepping.fmus import build, edited  # noqa: E402

DROOP = {
    "inputs": {"voltage": "bus.2.vm_pu"},
    "outputs": {"droop": "storage.0.p_mw"},
    "parameters": {"gain": 10_000},
}
RAMP = {"outputs": {"ramp": "storage.0.p_mw"}}
expected_droop_mw = cache(lagging_droop_mw)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return {version: build(tmp_path_factory.mktemp("fmu"), version) for version in (2, 3)}


@pytest.fixture(params=[2, 3], ids="FMI {}".format)
def path(built, request):
    return built[request.param]


def one_bus(section, **more):
    return single_bus(
        [1, 1, 1], generator=[{"max_p_mw": 5}], storage=[BATTERY], fmu={"a": section}, **more
    )


def run(study, *controllers):
    return cosim.simulate(study, controller=controllers)


def test_the_fmus_keep_the_standard(path):
    assert validate_fmu(str(path)) == []


def test_a_droop_in_kilowatts_gives_pandapowers_trace(path):
    result = run(village(fmu={"droop": DROOP}), cosim.Fmu(path))
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx(expected_droop_mw(10))
    notices = " ".join(result.summary["notices"])
    assert "nothing is mapped to requested" in notices and "is not run" not in notices


@pytest.mark.parametrize(("version", "gain"), [(2, 10_000), (3, 2_000_000)])
def test_iterating_answers_the_voltage_of_the_same_step(built, version, gain):
    """The steeper droop has a loop gain of 80, and swings between its limits if undamped."""
    parameters = {"gain": gain, "most": 850}
    study = village(fmu={"droop": DROOP | {"iterate": True, "parameters": parameters}})
    result = run(study, cosim.Fmu(built[version]))
    law_mw = np.clip(gain / 1e3 * (result.vm_pu["bus.2"] - 1), -0.85, 0.85)
    np.testing.assert_allclose(result.schedule["storage.0.p_mw"], law_mw, atol=2e-10 * gain)
    assert "did not settle" not in " ".join(result.summary["notices"])


def test_an_asset_model_cuts_what_a_controller_asks(path):
    section = {
        "role": "asset",
        "inputs": {"requested": {"setpoint": "storage.0.p_mw"}},
        "outputs": {"granted": "storage.0.p_mw"},
        "parameters": {"capacity": 1700, "stored": 1000},
        "step_seconds": 600,
    }
    result = run(one_bus(section), lambda _: {"storage.0.p_mw": 0.5}, cosim.Fmu(path))
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx([0.5, 0.2, 0])
    assert result.schedule["storage.0.soc_percent"].iloc[-1] == pytest.approx(85)


@pytest.mark.parametrize(("role", "unserved_mwh"), [("asset", 0), ("controller", 1.875)])
def test_an_assets_mean_power_is_its_demand(built, role, unserved_mwh):
    outputs = {"ramp": {"key": "load.0.p_mw", "factor": 0.2, "offset": 0.05}}
    study = one_bus({"role": role, "outputs": outputs, "step_seconds": 900})
    result = run(study, cosim.Fmu(built[3]))
    # The ramp at the ends of the first four quarters of an hour has the mean 0.625.
    assert result.schedule["gen.0.p_mw"].tolist() == pytest.approx([0.175, 0.375, 0.575])
    assert result.summary["unserved_mwh"] == pytest.approx(unserved_mwh)


def test_profiles_series_integers_and_flags(path):
    fmu = {
        "a": {
            "inputs": {"voltage": {"series": "wind"}, "requested": {"profile": "load.0.p_mw"}},
            "outputs": {
                "droop": "load.0.p_mw",
                "granted": {"key": "load.0.q_mvar", "factor": 1e-4},
                "steps": "trafo.0.tap_pos",
            },
            "parameters": {"gain": 1000, "reversed": True},
            "step_seconds": 1800,
        }
    }
    study = cosim.build_study(tapped_net(), hourly({"wind": [-1, -2]}), fmu=fmu)
    schedule = run(study, cosim.Fmu(path)).schedule
    found = schedule[["load.0.p_mw", "load.0.q_mvar", "trafo.0.tap_pos"]].to_numpy()
    np.testing.assert_allclose(found, [[2, 0.5, 2], [3, 0.5, 4]])


def test_a_failure_names_the_step_and_keeps_those_before(path):
    study, fmu = one_bus(RAMP | {"parameters": {"fail_at": 7200}}), cosim.Fmu(path)
    for _ in range(2):
        with pytest.raises(cosim.ControllerError, match=r"Step 3 of 3.*fuse has blown") as caught:
            run(study, fmu)
        assert caught.value.result.schedule["storage.0.p_mw"].tolist() == [0.001, 0.002]


def test_an_fmu_that_asks_to_stop(built):
    with pytest.raises(cosim.ControllerError, match=r"Step 2 .*ended the simulation at 7200 s"):
        run(one_bus(RAMP | {"parameters": {"stop_at": 7200}}), cosim.Fmu(built[3]))


def test_stepping_by_hand(built):
    simulation = cosim.Simulation(one_bus(RAMP))
    with cosim.Fmu(built[2]) as fmu:
        assert simulation.step(fmu(simulation))["storage.0.p_mw"] == 0.001
        fmu(simulation)
        with pytest.raises(cosim.InputError, match="once in each step"):
            fmu(simulation)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"outputs": {"drop": "storage.0.p_mw"}}, 'no output "drop". Did you mean "droop"'),
        ({"outputs": {"ramp": "storage.1.p_mw"}}, 'outputs.ramp: "storage.1.p_mw" is no setpoint'),
        ({"outputs": {"ramp": "storage.0.q_mvar"}}, "has this in kW.*Give a factor"),
        ({"inputs": {"droop": "gen.0.p_mw"}}, 'no input "droop"'),
        ({"inputs": {"voltage": "bus.2.vm_pu"}}, "is no measurement"),
        ({"inputs": {"voltage": {"series": "wind"}}}, 'inputs.voltage: series: no column "wind"'),
        ({"inputs": {"voltage": {"factor": 2}}}, r"\[fmu.a\], inputs.voltage: give exactly one"),
        ({"parameters": {"gain": "steep"}}, "takes the type Real"),
        ({"parameters": {"reversed": 1}}, "takes the type Boolean"),
        ({"step_seconds": 7}, "must divide"),
        ({"step_seconds": 1e-6}, "the limit is 1,000,000"),
        ({"outputs": {"ramp": "gen.0.p_mw", "droop": "gen.0.p_mw"}}, "two outputs"),
    ],
)
def test_a_wrong_mapping(built, section, message):
    with pytest.raises(cosim.InputError, match=message):
        run(one_bus(RAMP | section), cosim.Fmu(built[2]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<CoSimulation", "<ModelExchange", "export it for co-simulation"),
        (f"binaries/{fmpy.platform}", "binaries/other", "it has no binary for"),
        ('FMUstate="true"', 'FMUstate="false"', "cannot be set back"),
        ("</ModelVariables>", "", "cannot be read as an FMU"),
        ('Identifier="model"', 'Identifier="other"', "could not be started"),
    ],
)
def test_a_wrong_file(built, tmp_path, old, new, message):
    path = edited(built[2], tmp_path / "a.fmu", old, new)
    with pytest.raises(cosim.InputError, match=message):
        run(one_bus(RAMP | {"iterate": True}), cosim.Fmu(path))


def test_without_fmpy(built, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(cosim.InputError, match=r"cosim-grid\[fmi\]"):
        cosim.Fmu(built[2])


STUDY = """
time.steps = 2
output.figures = []
load = [{ p_mw = 1.0 }]
generator = [{ max_p_mw = 5.0 }]
[fmu.model]
outputs.ramp = "load.0.p_mw"
[fmu.other]
outputs.droop = "load.0.p_mw"
"""


def test_only_the_command_line_runs_an_fmu(built, cli, tmp_path):
    (study := built[3].with_name("study.toml")).write_text(STUDY, encoding="utf-8")
    alone = cosim.simulate(cosim.load_study(study))
    assert alone.schedule["load.0.p_mw"].tolist() == [1, 1]
    assert "[fmu.model] is not run" in alone.summary["notices"][0]
    with pytest.raises(cosim.InputError, match="unknown key"):
        cosim.load_study(study, {"fmu.model.file": "model.fmu"})
    assert cli("simulate", study, "--controller", built[3], "--out", tmp_path / "a").code == 0
    assert cosim.load_result(tmp_path / "a").schedule["load.0.p_mw"].tolist() == [0.001, 0.002]
    finished = cli("simulate", study, "--controller", f"{built[3]}:othre", "--out", tmp_path / "b")
    assert finished.code == 2 and 'Did you mean "other"' in finished.err
