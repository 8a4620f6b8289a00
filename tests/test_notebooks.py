"""The example notebooks run cell by cell, and each cell's value displays as it would in Jupyter."""

import ast
from pathlib import Path

import nbformat
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def run_notebook(name):
    notebook, names = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4), {}
    nbformat.validate(notebook)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        assert not cell.outputs, "clear the outputs, which would go stale"
        code = ast.parse(cell.source)
        last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
        exec(compile(code, name, "exec"), names)
        value = last and eval(compile(ast.Expression(last.value), name, "eval"), names)
        for display in ("_repr_html_", "_repr_png_"):
            if hasattr(value, display) and getattr(value, display)():
                break
        else:
            assert value is None or isinstance(value, float)
    return names


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_three_days():
    days = run_notebook("three-days")["days"].values()
    burnt_mwh = [day.summary["generator_energy_mwh"] for day in days]
    assert all(day.ok for day in days) and burnt_mwh == sorted(burnt_mwh)


def test_battery_controller():
    names = run_notebook("battery-controller")
    controlled, optimum = names["controlled"], names["optimum"]
    assert controlled.ok and optimum.ok
    assert controlled.summary["generator_energy_mwh"] > optimum.summary["generator_energy_mwh"]


def test_outside_simulator():
    names = run_notebook("outside-simulator")
    assert names["result"].summary["verdict"] == "Within all limits."
    for result, holds in ((names["rough"], False), (names["result"], True)):
        vm_pu = names["OpenDss"]().load_flow(result.schedule)["bus.1.vm_pu"]
        assert (vm_pu.min() > 0.9499) == holds
