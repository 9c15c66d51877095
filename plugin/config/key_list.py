"""The config's JSON Schema, and the reference of its keys, both from the model."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from plugin.config.model import Config

Schema = dict[str, Any]

MARK = "<!-- What follows is written by `python -m plugin.config.key_list docs`. -->"
_USUAL = (
    *("[site]", "[signals]", "[plant]", "[server]", "[store]", "[calibration]"),
    *("[sensors.ID]", "[sensors.ID.write]", "[stations.ID]", "[planes.ID]", "[[events]]"),
)
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_FORMATS = {"span": "duration", "time stamp": "time"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def schema() -> Schema:
    """Return the JSON Schema for editors.

    It checks each key alone. Only loading the config checks the keys against each other.
    """
    found: Schema = _for_toml(Config.model_json_schema())
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, **found, "title": "heliocal config"}


def schema_text() -> str:
    return json.dumps(schema(), indent=2) + "\n"


def _for_toml(node: Any) -> Any:
    """Return the schema without nulls, which TOML lacks, and titles, which repeat the keys."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {
        key: _for_toml(value)
        for key, value in node.items()
        if not (key == "title" and isinstance(value, str))
        and not (key == "default" and (value is None or isinstance(value, dict)))
    }
    if "anyOf" in node:
        kinds = [kind for kind in node.pop("anyOf") if kind != {"type": "null"}]
        node = (kinds[0] if len(kinds) == 1 else {"anyOf": kinds}) | node
    return node


def markdown() -> str:
    whole = schema()
    explained: dict[str, str] = {}
    sections = {
        heading: lines
        for key, node in whole["properties"].items()
        for heading, lines in _sections(key, node, whole["$defs"], explained)
    }
    usual = [line for heading in _USUAL for line in sections.pop(heading)]
    assumed = sections.pop("[calibration.uncertainty]")
    others = [line for lines in sections.values() for line in lines]
    parts = "## Keys that most plants need", *usual, "", "## Other keys", *others, *assumed
    return "\n".join(parts) + "\n"


def _inner(name: str, node: Schema) -> tuple[str, str] | None:
    """The TOML heading and the definition of the table that a key holds, if it holds one."""
    if "$ref" in node:
        return f"[{name}]", node["$ref"]
    if "$ref" in node.get("items", {}):
        return f"[[{name}]]", node["items"]["$ref"]
    for holder in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
        if isinstance(holder, dict) and "$ref" in holder:
            return f"[{name}.ID]", holder["$ref"]
    return None


def _sections(
    name: str, node: Schema, definitions: Schema, explained: dict[str, str]
) -> Iterator[tuple[str, list[str]]]:
    """Yield the heading and the Markdown lines of a table, and of each table inside it.

    `explained` maps each row to the heading where it first appeared, so no row is given twice.
    """
    if (inner := _inner(name, node)) is None:
        return
    heading, table = inner[0], definitions[inner[1].rpartition("/")[2]]
    rows, shared = [], defaultdict[str, list[str]](list)
    for key, field in table["properties"].items():
        if _inner(key, field) is None:
            default = "required" if key in table.get("required", ()) else _default(field)
            meaning = _cell(field.get("description", ""))
            row = f"| `{key}` | {_kind(field)} | {default} | {meaning} |"
            if explained.setdefault(row, heading) == heading:
                rows.append(row)
            else:
                shared[explained[row]].append(f"`{key}`")
    also = (f"As in `{where}`: {', '.join(keys)}." for where, keys in shared.items())
    lines = ["", f"### `{heading}`", "", _cell(" ".join([table.get("description", ""), *also]))]
    if rows:
        lines += "", "| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |", *rows
    yield heading, lines
    for key, field in table["properties"].items():
        yield from _sections(f"{heading.strip('[]')}.{key}", field, definitions, explained)


def _default(field: Schema) -> str:
    value = field.get("default")
    return "" if value in (None, "", []) else f"`{json.dumps(value, ensure_ascii=False)}`"


def _kind(field: Schema) -> str:
    if "anyOf" in field:
        return " or ".join(map(_kind, field["anyOf"]))
    if choices := field.get("enum") or ([field["const"]] if "const" in field else None):
        return ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    if "prefixItems" in field:
        return f"[{', '.join(map(_kind, field['prefixItems']))}]"
    if field.get("type") == "array":
        return f"list of {_kind(field['items'])}"
    if field.get("type") == "object" or "$ref" in field:
        return "table"
    name = field.get("format") or field.get("type", "any")
    bounds = ", ".join(f"{sign} {field[key]:g}" for key, sign in _BOUNDS.items() if key in field)
    return f"{(_FORMATS | _TYPES).get(name, name)} {bounds}".rstrip()


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def page(present: str) -> str:
    """The configuration page, with its generated part renewed."""
    return f"{present.partition(MARK)[0]}{MARK}\n\n{markdown()}"


if __name__ == "__main__":
    import sys
    from pathlib import Path

    _docs = Path(sys.argv[1])
    _page = _docs / "reference" / "configuration.md"
    _page.write_text(page(_page.read_text("utf-8")), "utf-8", newline="\n")
    (_docs / "config.schema.json").write_text(schema_text(), "utf-8", newline="\n")
