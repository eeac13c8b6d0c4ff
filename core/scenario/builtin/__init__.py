"""The built-in scenarios: one TOML file each, in this folder or, for a rung, in `frontier`."""

from functools import cache
from pathlib import Path


@cache
def files() -> dict[str, Path]:
    """The file of each name: the paper's first, then the others, and last the rungs."""
    folder = Path(__file__).parent
    plain = sorted(folder.glob("*.toml"), key=lambda file: ("paper" not in file.stem, file.stem))
    return {file.stem: file for file in (*plain, *sorted(folder.glob("frontier/*.toml")))}
