"""A package that arrives only with another one can leave with that one's next release."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = [
    *PROJECT["dependencies"],
    *(text for name, texts in EXTRAS.items() if name not in ("bench", "dev") for text in texts),
]


def imported(folder):
    names = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    ours = {"cosim", "tests", "benchmarks"}
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - ours


@pytest.mark.parametrize(
    ("folder", "extra"), [("cosim", None), ("tests", "dev"), ("benchmarks", "bench")]
)
def test_every_imported_package_is_declared(folder, extra):
    requirements = [*FOR_USERS, *EXTRAS.get(extra, ())]
    declared = {re.match(r"[\w-]+", text)[0].replace("-", "_").lower() for text in requirements}
    declared |= {"dss"} if "dss_python" in declared else set()
    assert {name.lower() for name in imported(ROOT / folder)} - declared == set()


def test_every_dependency_has_a_lowest_version_for_make_lowest_to_try():
    assert [text for text in FOR_USERS if ">=" not in text] == []
