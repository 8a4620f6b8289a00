import numpy as np
import pandapower as pp
import pytest

import cosim
from tests.builders import single_bus
from tests.workflow.stepping.cases import BATTERY, village


def one_bus():
    return single_bus([1, 1, 1], generator=[{"max_p_mw": 5}], storage=[BATTERY])


def test_a_voltage_driven_battery_gives_the_trace_of_that_logic_around_pandapower():
    def law_mw(vm_pu, soc_percent):
        p_mw = np.clip(60 * (vm_pu - 1), -3, 3)
        return p_mw if (soc_percent < 60 if p_mw > 0 else soc_percent > 40) else 0.0

    def controller(simulation):
        measured = simulation.measured
        return {
            "storage.0.p_mw": law_mw(measured["bus.11.vm_pu"], measured["storage.0.soc_percent"])
        }

    study = cosim.load_study("cigre-s2")
    result, profiles = cosim.simulate(study, controller=controller), cosim.simulate(study)
    net, soc_percent, trace = cosim.apply_step(study, profiles, 0), 50.0, []
    pp.runpp(net, numba=False)
    for _, row in profiles.schedule.iterrows():
        net.storage["p_mw"] = p_mw = law_mw(net.res_bus.at[11, "vm_pu"], soc_percent)
        for table, column in (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw")):
            net[table][column] = [row[f"{table}.{k}.{column}"] for k in net[table].index]
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        soc_percent += 100 / 28 * p_mw * (0.95 if p_mw > 0 else 1 / 0.952381)
        trace.append([p_mw, soc_percent, net.res_gen.at[0, "p_mw"], *net.res_bus["vm_pu"]])
    ours = result.schedule[["storage.0.p_mw", "storage.0.soc_percent", "gen.0.p_mw"]]
    np.testing.assert_allclose(ours.join(result.vm_pu), trace, atol=1e-6)
    assert set(np.sign(ours["storage.0.p_mw"])) == {-1, 0, 1}


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda _: {"storage.0.pmw": 1}, 'is no setpoint. Did you mean "storage.0.p_mw"'),
        (lambda _: {0: 1}, '"0" is no setpoint'),
        (lambda _: {"storage.0.p_mw": np.nan}, "is nan"),
        (lambda _: {"storage.0.p_mw": "1"}, "Give a number"),
        (lambda _: {"storage.0.p_mw": None}, "Give a number"),
        (lambda _: {"storage.0.p_mw": np.ones(2)}, "Give a number"),
        (lambda _: {"storage.0.p_mw": 1e300}, "Powers are in MW"),
        (lambda _: {"storage.0.soc_percent": 1}, "is measured"),
        (lambda _: {"gen.0.on": 0.5}, "Give 0 or 1"),
        (lambda _: 0.2, "returned 0.2. Return a mapping"),
        (lambda _: 1 / 0, r"raised ZeroDivisionError in test_controllers.py, line \d+"),
        (lambda x: x.measured["storage.0.soc"], 'KeyError.*Did you mean "storage.0.soc_percent"'),
        (lambda x: x.try_step({"x": 1}), '"x" is no setpoint'),
    ],
)
def test_a_fault_names_its_step_and_keeps_those_before(act, message):
    def controller(simulation):
        return act(simulation) if simulation.steps_done == 2 else {"storage.0.p_mw": 0.25}

    with pytest.raises(cosim.ControllerError, match=message) as caught:
        cosim.simulate(one_bus(), controller=controller)
    assert str(caught.value).startswith("Step 3 of 3 (") and str(caught.value).count("Step") == 1
    assert caught.value.result.schedule["gen.0.p_mw"].tolist() == [1.25, 1.25]
    assert caught.value.result.name == "study (first 2 of 3 steps)"


def test_the_controllers_own_exception_is_the_cause():
    with pytest.raises(cosim.ControllerError) as caught:
        cosim.simulate(one_bus(), controller=lambda _: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError) and caught.value.result is None


def test_a_nan_after_a_divergence_says_so():
    def controller(simulation):
        return {"storage.0.p_mw": 500 * simulation.measured["bus.2.vm_pu"]}

    with pytest.raises(cosim.ControllerError, match="The step before it diverged") as caught:
        cosim.simulate(village(), controller=controller)
    assert caught.value.result.summary["status"] == "diverged"


def test_a_later_controller_has_the_last_word():
    first = {"storage.0.p_mw": 0.1, "load.0.p_mw": 0.5}
    chain = [lambda _: first, lambda _: None, lambda _: {"storage.0.p_mw": 0.25}]
    assert cosim.simulate(one_bus(), controller=chain).schedule["gen.0.p_mw"].iloc[0] == 0.75


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controller": "logic.py:control"}, "cannot be called"),
        ({"controller": print, "schedule": "schedule.csv"}, "Remove one"),
        ({"controller": lambda simulation: simulation.step()}, r"called step\(\)"),
    ],
)
def test_wrong_use(arguments, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.simulate(one_bus(), **arguments)


STUDY = """
time.steps = 3
output.figures = []
load = [{ p_mw = 1.0 }]
grid = [{ import_price_per_mwh = [10, 50, 90] }]
storage = [{ max_e_mwh = 2.0, max_charge_mw = 1.0, max_discharge_mw = 1.0 }]
dispatch.objective = "cost"
"""
LOGIC = """
from neighbour_of_logic import POWER_MW

class Steady:
    def __call__(self, simulation):
        return {"storage.0.p_mw": POWER_MW}

def failing(simulation):
    return {"storage.0.p_mw": [0.5, -0.5][simulation.steps_done]}
"""


@pytest.fixture
def command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"study.toml": STUDY, "logic.py": LOGIC, "neighbour_of_logic.py": "POWER_MW = 0.25"}
    for name, text in (files | {"broken.py": "def f(:\n"}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return lambda text: cli("simulate", "study.toml", "--controller", text, "--out", "out")


@pytest.mark.parametrize(
    ("text", "code", "p_mw"),
    [
        ("logic.py:Steady", 0, [0.25] * 3),
        ("optimiser", 0, [1, 0, -1]),
        ("logic.py:failing", 2, [0.5, -0.5]),
    ],
)
def test_the_command(command, text, code, p_mw):
    finished = command(text)
    assert finished.code == code
    assert cosim.load_result("out").schedule["storage.0.p_mw"].tolist() == pytest.approx(p_mw)
    if code:
        assert "Step 3 of 3" in finished.err and "IndexError in logic.py, line 9" in finished.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("logic.py", "name the function, as logic.py:failing"),
        ("logic.py:fail", 'Did you mean "failing"'),
        ("logic:failing", "Write FILE.py:NAME"),
        ("C:\\absent.py:f", "C:\\absent.py: there is no such file"),
        ("broken.py:f", "SyntaxError"),
    ],
)
def test_a_wrong_option_writes_nothing(command, tmp_path, text, message):
    finished = command(text)
    assert finished.code == 2 and message in finished.err and not (tmp_path / "out").exists()
