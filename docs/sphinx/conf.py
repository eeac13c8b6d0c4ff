"""Sphinx's settings, for `make docs`.

The site's source is the whole repository, so a relative link leads to the same place in both.
"""

import sys
from pathlib import Path

import numpy as np

import rationing.core.results

sys.path.insert(0, str(Path(__file__).parent))
rationing.core.results.Array = np.ndarray  # Or it is shown as ndarray[tuple[Any, ...], dtype[Any]].

project = html_title = "rationing"
release = rationing.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_pages",
    "linked_files",
    "navigation",
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/**.md",
    "docs/api/*.rst",
    "results/*/leaderboard.md",
]
exclude_patterns = [".*", "build", "runs", "site"]  # Sphinx would walk through these.
myst_heading_anchors = 4  # The anchors that GitHub makes.

default_role = "code"  # Docstrings mark code as Markdown does.
smartquotes_action = "D"  # Dashes only: quotes often stand around values.
strip_signature_backslash = True  # Or the argument `class_` loses its underscore.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
python_use_unqualified_type_names = True
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"  # It uses the reader's own fonts, so the site fetches nothing.
html_static_path = ["static"]
html_css_files = ["width.css"]
html_show_search_summary = False  # Summaries would need a web server.
html_copy_source = False
html_show_copyright = False
