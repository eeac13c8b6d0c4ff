"""Default names for the files that commands write."""

import re
from pathlib import Path

from rationing.core.files import unused


def default_path(command: str, name: str, *suffixes: str) -> Path:
    """A name such as `sweep-paper.csv` that is free, also with each other suffix.

    Of the scenario's `name`, only letters and digits get into it.
    """
    stem = "-".join([command, *re.findall(r"\w+", name[:40])])
    return unused(stem + suffixes[0], *suffixes[1:])
