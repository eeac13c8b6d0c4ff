"""The built-in scenarios: one TOML file each, in this folder."""

from pathlib import Path

FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Their names, with the paper's first."""
    found = (file.stem for file in FOLDER.glob("*.toml"))
    return sorted(found, key=lambda name: (not name.startswith("paper"), name))
