"""Checking a command's JSON against the published schema."""

import json
from importlib.resources import files

from jsonschema import Draft202012Validator

SCHEMA = json.loads(files("rbfgrid.report").joinpath("report.schema.json").read_text())


def validated(text, part=None):
    """Strict JSON that fits the schema, or its definition `part`, and has no top-level key that is not described."""

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    report, schema = json.loads(text, parse_constant=refuse), SCHEMA["$defs"][part] if part else SCHEMA
    Draft202012Validator({**schema, "$defs": SCHEMA["$defs"], "additionalProperties": False}).validate(report)
    return report
