"""Reports as strict JSON. `report.schema.json`, beside this file, describes them."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

from rbfgrid.write.text import encodable


def dumps(report: Mapping[str, Any]) -> str:
    """ASCII JSON that ends in a newline, with null for any number that is not finite."""
    return json.dumps(_plain(report), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | os.PathLike):
        return encodable(os.fspath(value))
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
