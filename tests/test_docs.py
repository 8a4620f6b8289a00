"""The examples of each page run in order, in an empty folder, as a reader would run them.

Python blocks are executed. In sh blocks, each ``cosim`` line must exit 0. TOML blocks must pass the
schema, and are saved if their first line is ``# NAME.toml``. A CSV block is saved if the line
before it ends with its name and a colon.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from cosim.errors import Faults
from cosim.study.schema.validation import validate_settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([^`\n]+)`:\s+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def page_id(page):
    return page.stem


def examples(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in found if block[1] != "text"]


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for name, language, text in examples(page):
        assert language in ("python", "sh", "toml", "csv"), text
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "csv" and name:
            save(name, text)
        elif language == "toml":
            faults = Faults()
            validate_settings(tomllib.loads(text), faults)
            faults.raise_any()
            if named := re.match(r"# (\S+\.toml)\n", text):
                save(named[1], text)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("cosim "):
                    finished = cli(*shlex.split(line, comments=True)[1:])
                    assert finished.code == 0, f"{line}\n{finished.out}{finished.err}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
