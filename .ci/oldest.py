"""Print pip constraints that pin each library to the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

FLOOR = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?\s*>=\s*(?P<version>[\w.]+)")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
    for floor in filter(None, map(FLOOR.match, requirements)):
        print(f"{floor['name']}=={floor['version']}")
