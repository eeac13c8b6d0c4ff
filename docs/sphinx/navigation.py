"""The site's menu is the README's table of pages, and the README is its home page.

A page that the table leaves out is in no menu, and that fails the build.
"""

import re
import shutil
from pathlib import Path

from api_pages import PAGES
from sphinx.application import Sphinx

GROUP = re.compile(r"\| \*\*(.+?)\*\* \|")
PAGE = re.compile(r"\| \[(.+?)\]\((\S+)\.md\) \|")


def menu(readme: str) -> dict[str, list[str]]:
    """The entries of each group of pages. A bold row starts a group."""
    groups: dict[str, list[str]] = {}
    for row in readme.partition("\n## Documentation\n")[2].splitlines():
        if group := GROUP.match(row):
            entries = groups[group[1]] = []
        elif page := PAGE.match(row):
            entries.append(f"{page[1]} <{page[2]}>")
    return groups | {"API reference": [f"docs/api/{name}" for name in PAGES]}


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        for caption, entries in menu(source[0]).items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif name.startswith("results/"):  # The guide links to these, and the menu does not.
        source[0] = "---\norphan: true\n---\n" + source[0]


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        site = Path(app.outdir)
        shutil.copy(site / f"{app.config.root_doc}.html", site / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
