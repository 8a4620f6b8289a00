"""The study file's JSON Schema, from which an editor completes, explains and checks its keys."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from cosim.study.schema.study import StudySpec

SCHEMA_FILE = "study.schema.json"
DIRECTIVE = f"#:schema ./{SCHEMA_FILE}"
"""As a TOML file's first line, it names the schema to Taplo and Tombi."""
DESCRIPTIONS = Path(__file__).with_name("descriptions.toml")


def study_schema() -> dict[str, Any]:
    """In draft 7 and without references, which is what TOML editors read best."""
    schema = StudySpec.model_json_schema(schema_generator=_ForToml)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "cosim study",
        "description": "A study file. cosim check also finds the faults between its keys.",
        **_simplified(schema, schema["$defs"]),
    }


def schema_text() -> str:
    return json.dumps(study_schema(), indent=1) + "\n"


class _ForToml(GenerateJsonSchema):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._texts = tomllib.loads(DESCRIPTIONS.read_text(encoding="utf-8"))

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().model_schema(schema)
        # A class's docstring is for those who change cosim.
        found.pop("description", None)
        for key, entry in found["properties"].items():
            if text := next(self._descriptions(schema["cls"], key), None):
                entry.setdefault("description", text)
        return found

    def _descriptions(self, section: type, key: str) -> Iterator[str]:
        for name in (*(base.__name__ for base in section.__mro__), "Anywhere"):
            if key in self._texts.get(name, ()):
                yield self._texts[name][key]

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """TOML has no null: such a key is left out."""
        return self.generate_inner(schema["schema"])

    def datetime_schema(self, schema: Any) -> JsonSchemaValue:
        """JSON has no type for TOML's dates, and each editor takes them for another."""
        return {"not": {"type": ["number", "boolean", "array", "object"]}}

    date_schema = datetime_schema

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _simplified(node: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_simplified(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | node
    simple = {}
    for key, value in node.items():
        if key == "properties":
            simple[key] = {name: _simplified(one, definitions) for name, one in value.items()}
        elif key not in ("$ref", "$defs", "title") and value is not None:
            simple[key] = _simplified(value, definitions)
    return simple
