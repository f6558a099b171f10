"""The tags in which a file keeps what is known of its z, and the warnings that it was made with."""

import json

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference


def vertical_tag(vertical: VerticalReference) -> dict[str, str]:
    return {"RBFGRID_VERTICAL": json.dumps({key: getattr(vertical, key) for key in ("positive", "unit", "datum")})}


def warnings_tag(notes: Notes) -> dict[str, str]:
    said = [{"code": note.code, "message": note.message} for note in notes.items if note.warning and not note.about]
    return {"RBFGRID_WARNINGS": json.dumps(said)} if said else {}
