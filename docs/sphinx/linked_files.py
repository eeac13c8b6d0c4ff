"""A link to a file of the repository opens it in the site. Sphinx alone would download it."""

import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

SHOWN_AS_THEY_ARE = {".html", ".png", ".svg"}
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".cff": "yaml"}

linked: set[Path] = set()
"""The files that pages link to, relative to the repository's root."""


def relink(app: Sphinx, tree: nodes.document, page: str) -> None:
    root = Path(app.srcdir)
    for link in list(tree.findall(addnodes.download_reference)):
        if "filename" not in link:  # There is no such file, and Sphinx has warned of it.
            continue
        file = Path(app.env.relfn2path(link["reftarget"], page)[1]).relative_to(root)
        linked.add(file)
        ending = "" if file.suffix in SHOWN_AS_THEY_ARE else ".html"
        address = "../" * page.count("/") + file.as_posix() + ending
        link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))


def file_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    for file in sorted(linked):
        source, name = Path(app.srcdir) / file, file.as_posix()
        if file.suffix in SHOWN_AS_THEY_ARE:
            (Path(app.outdir) / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, Path(app.outdir) / file)
        else:
            language = LANGUAGES.get(file.suffix, "text")
            code = app.builder.highlighter.highlight_block(source.read_text("utf-8"), language)
            title = escape(name)
            yield name, {"title": title, "body": f"<h1>{title}</h1>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", relink)
    app.connect("html-collect-pages", file_pages)
