"""Print pip's constraints for the lowest versions that pyproject.toml allows, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirement in [need for needs in (project["dependencies"], *extras) for need in needs]:
    name, version = re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([\d.]+).*", requirement).groups()
    print(f"{name}=={version}")
