"""The JSON Schema, judged by an independent validator."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from cosim.study.schema.json_schema import study_schema

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(schema := study_schema())
    return jsonschema.Draft7Validator(schema)


def keys(node, path=""):
    for name, inner in node.get("properties", {}).items():
        yield f"{path}.{name}", inner
        yield from keys(inner, f"{path}.{name}")
    for inner in (node.get("items"), node.get("additionalProperties"), *node.get("anyOf", ())):
        if isinstance(inner, dict):
            yield from keys(inner, path)


def test_every_key_has_a_description_and_a_type(validator):
    found = dict(keys(validator.schema))
    assert "MWh" in found[".storage.max_e_mwh"]["description"]
    assert found[".network.trafo.control.vm_min_pu"]["description"].startswith("The lower end")
    missing = [path for path, key in found.items() if not key.get("description")]
    assert missing == [], "describe these in cosim/study/schema/descriptions.toml"
    assert [path for path, key in found.items() if set(key) <= {"description", "default"}] == []


def test_the_bundled_studies_and_the_examples_in_the_docs_pass(validator):
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "studies").glob("*.toml")]
    for page in (ROOT / "docs").glob("*.md"):
        texts += re.findall(r"^```toml\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)
    assert len(texts) > 20
    for text in texts:
        validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ('load = [{ bdew = "H0" }]', True),
        ('profiles.a = { file = "a.csv", time_column = "Date", missing = -1 }', True),
        ('renewable = [{ power_factor = -0.95, volt_var = "ieee1547-b" }]', True),
        ('time = { start = 2024-03-01, end = "2024-03-01 18:00" }', True),
        ("time.start = 2024", False),
        ("storage = [{ max_e_mhw = 1 }]", False),
        ("storage = [{ soc_min_percent = 101 }]", False),
        ('dispatch.method = "sqp"', False),
        ('renewable = [{ volt_var = "ieee" }]', False),
        ("network.trafo = [{ select = 0, control = { vm_min = 1.0 } }]", False),
    ],
)
def test_it_takes_each_form_of_a_key_and_refuses_a_slip(validator, text, valid):
    assert validator.is_valid(tomllib.loads(text)) == valid


def test_init_names_the_schema_that_the_command_prints(cli, tmp_path):
    assert cli("init", tmp_path / "new").code == 0
    first_line = (tmp_path / "new" / "study.toml").read_text(encoding="utf-8").splitlines()[0]
    named = tmp_path / "new" / first_line.removeprefix("#:schema ")
    assert json.loads(named.read_bytes()) == json.loads(cli("schema").out)
    assert cli("schema", "--out", tmp_path / "s.json").code == 0
    assert (tmp_path / "s.json").read_bytes() == named.read_bytes()
    assert cli("schema", "--out", tmp_path / "new" / "study.toml").code == 2
