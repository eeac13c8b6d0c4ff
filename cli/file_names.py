"""Default names for the files that commands write."""

import itertools
import os
import re
from pathlib import Path


def default_path(command: str, name: str, *suffixes: str) -> Path:
    """A name such as `sweep-paper.csv` that is free, also with each other suffix.

    Of the scenario's `name`, only letters and digits get into it.
    """
    stem = "-".join([command, *re.findall(r"\w+", name[:40])])
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    free = next(s for s in stems if not any(os.path.lexists(s + suffix) for suffix in suffixes))
    return Path(free + suffixes[0])
