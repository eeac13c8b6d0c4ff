"""The built-in scenarios: one TOML file each, in this folder or, for a rung, in `frontier`."""

from pathlib import Path

FOLDER = Path(__file__).parent


def names() -> list[str]:
    """The names of those that are listed, with the paper's first. The rungs are not among them."""
    found = (file.stem for file in FOLDER.glob("*.toml"))
    return sorted(found, key=lambda name: (not name.startswith("paper"), name))


def files() -> dict[str, Path]:
    """By name: those that are listed, and then the rungs."""
    rungs = {file.stem: file for file in sorted(FOLDER.glob("frontier/*.toml"))}
    return {name: FOLDER / f"{name}.toml" for name in names()} | rungs
