"""Writes report.schema.json from the types in `rbfgrid.report.schema`. Run it as `make schema`.

The types give the keys, their nesting and their JSON types. What a type cannot say is written in the JSON file itself,
and is carried over from one run to the next. A new key gets an empty description there, and this script fails until
that is filled in.
"""

import json
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from rbfgrid.report import schema as reports

FILE = Path(reports.__file__).with_name("report.schema.json")
NAMES = {reports.AssessReport: "assessment", reports.CompareReport: "comparison"}  # the manual names these two
SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string", NoneType: "null"}
BY_HAND = ("description", "$comment", "const", "enum", "pattern", "minimum", "exclusiveMinimum", "minItems", "maxItems")
# A key with this $comment is not required, so that the reports of earlier versions stay valid.
ADDED_LATER = "Reports of earlier versions lack this key."


def generate(old):
    """The schema of the present types, with what was written by hand in the schema `old`."""
    definitions = {}

    def of_record(kind, old):
        hints, known = get_type_hints(kind), old.get("properties", {})
        properties = {key: {"description": "", **of_type(hint, known.get(key, {}))} for key, hint in hints.items()}
        always = {*kind.__required_keys__, *old.get("required", ())}
        required = [key for key in hints if key in always and properties[key].get("$comment") != ADDED_LATER]
        return {**_by_hand(old), "type": "object", "required": required, "properties": properties}

    def of_type(kind, old):
        origin, arguments = get_origin(kind), get_args(kind)
        if is_typeddict(kind):
            name = NAMES.get(kind, kind.__name__)
            definitions[name] = of_record(kind, old_definitions.get(name, {}))
            found = {"$ref": f"#/$defs/{name}"}
        elif origin in (Union, UnionType):
            options = [of_type(one, {key: old[key] for key in old.keys() - BY_HAND}) for one in arguments]
            found = {"anyOf": options}
            if all("type" in one for one in options) and sum(len(one) > 1 for one in options) < 2:
                found = {key: value for one in options for key, value in one.items()}
                found["type"] = [one["type"] for one in options]
        elif origin is list:
            found = {"type": "array", "items": of_type(arguments[0], old.get("items", {}))}
        elif origin is dict:
            found = {"type": "object", "additionalProperties": of_type(arguments[1], {})}
        elif origin is Literal:
            found = {"enum": list(arguments)}
        else:
            found = {} if kind in (Any, object) else {"type": SCALARS[kind]}
        return _by_hand(old) | found

    old_definitions = old["$defs"]
    report = of_record(reports.FitReport, old)
    for kind in NAMES:
        of_type(kind, {})
    return {"$schema": old["$schema"], "title": old["title"], **report, "$defs": dict(sorted(definitions.items()))}


def _by_hand(old):
    return {key: old[key] for key in BY_HAND if key in old}


def undescribed(schema):
    records = {"FitReport": schema, **schema["$defs"]}
    keys = ((name, *item) for name, record in records.items() for item in record["properties"].items())
    return [f"{name}.{key}" for name, key, value in keys if not value["description"]]


def as_text(value, indent="", is_leaf=False, holds_leaves=False):
    """JSON with each key of a report on one line."""
    if is_leaf or not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + "  "
    rows = (f'{inner}"{key}": {as_text(one, inner, holds_leaves, key == "properties")}' for key, one in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


if __name__ == "__main__":
    schema = generate(json.loads(FILE.read_text()))
    FILE.write_text(as_text(schema) + "\n", newline="\n")
    if missing := undescribed(schema):
        sys.exit(f"Describe these keys in {FILE}: {', '.join(missing)}")
