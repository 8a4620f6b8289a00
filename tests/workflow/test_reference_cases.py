"""Optima found by IPOPT on the full AC problem, and the audit that uses pandapower alone."""

import runpy

import pytest

import cosim
from cosim.io.results.tables import write_tables


@pytest.mark.parametrize(
    "name", ["baran-wu-shortfall", "cigre-meshed-congested", "cigre-voltage", "simbench-mv-rural"]
)
def test_the_audit_passes(shared, tmp_path, name):
    case = shared / "cases" / name
    result = cosim.run(cosim.load_study(case / "study.toml", {"dispatch.bound": "never"}))
    write_tables(result, tmp_path)
    faults, _ = runpy.run_path(str(shared / "cases" / "audit.py"))["audit"](case, tmp_path)
    assert result.ok
    assert faults == []
