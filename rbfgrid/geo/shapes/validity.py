"""Whether geometries are valid, asked in a way that threads can share."""

from typing import Any

import shapely


def is_valid(shapes: Any) -> Any:
    """`shapely.is_valid` turns off the warnings of the whole process, and two at once can leave them off."""
    return shapely.is_valid_reason(shapes) == "Valid Geometry"
