"""A test that pytest does not find passes for ever."""

import os
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
A_TEST = re.compile(r"^(?:async def test|def test|class Test)", re.MULTILINE)


def files_with_tests(root):
    """Those named as tests or holding any, wherever they are, but for installed packages."""
    found = set()
    for folder, folders, names in os.walk(root):
        if "pyvenv.cfg" in names or ".git" in Path(folder).relative_to(root).parts:
            folders.clear()
            continue
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            if path.name.startswith("test_") or A_TEST.search(path.read_text(encoding="utf-8")):
                found.add(path)
    return found


def test_every_test_file_is_collected(request, collected_files):
    start = request.config.invocation_params.dir
    if not {ROOT, ROOT / "tests"} & {(start / arg).resolve() for arg in request.config.args}:
        pytest.skip("only a part of the tests was asked for")
    assert sorted(files_with_tests(ROOT) - collected_files) == []


def test_misplaced_and_misnamed_tests_are_found(tmp_path):
    lost = {
        "tests/build/test_in_a_skipped_folder.py": "def test_it(): ...",
        "tests/.hidden/test_in_a_hidden_folder.py": "def test_it(): ...",
        "tests/misnamed.py": "import os\n\ndef test_it(): ...",
        "tests/test_without_tests.py": "def check_it(): ...",
        "package/beside_the_source.py": "class TestIt: ...",
    }
    others = {"tests/helper.py": "def build(): ...", "env/pyvenv.cfg": "", "env/a/test_a.py": ""}
    for name, text in (lost | others).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert files_with_tests(tmp_path) == {tmp_path / name for name in lost}
