"""docs/validation.md tells the truth about which checks a clone can run."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")


def listed(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    found = re.findall(r"`(tests/[^`]+)`", section)
    assert found
    return found


def needs_shared(test_id):
    """For each test that the id selects, whether it asks for the fixture that skips it."""
    path, *names = test_id.split("::")
    node = ast.parse((ROOT / path).read_text(encoding="utf-8"))
    for name in names:
        (node,) = (child for child in node.body if getattr(child, "name", None) == name)
    functions = [f for f in ast.walk(node) if isinstance(f, ast.FunctionDef)]
    tests = [f for f in functions if f.name.startswith("test_")]
    return {"shared" in [argument.arg for argument in test.args.args] for test in tests}


@pytest.mark.parametrize("test_id", listed("Checks that a clone runs"))
def test_a_check_said_to_run_needs_no_outside_files(test_id):
    assert needs_shared(test_id) == {False}


@pytest.mark.parametrize("test_id", listed("Checks that a clone skips"))
def test_a_check_said_to_be_skipped_needs_them(test_id):
    assert True in needs_shared(test_id)
