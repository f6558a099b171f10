"""The tags in which a file keeps what is known of its z, and the warnings that it was made with."""

import json
from dataclasses import asdict

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference


def vertical_tag(vertical: VerticalReference) -> dict[str, str]:
    return {"RBFGRID_VERTICAL": json.dumps(asdict(vertical))}


def warnings_tag(notes: Notes) -> dict[str, str]:
    said = [{"code": note.code, "message": note.message} for note in notes.items if note.warning]
    return {"RBFGRID_WARNINGS": json.dumps(said)} if said else {}
