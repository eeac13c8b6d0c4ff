"""Self-contained HTML pages. Templates extend `base.html`, and escape every value."""

from pathlib import Path
from typing import Any

import jinja2

from rationing.core.files import PathLike, write_text

PAGE_FORMAT = 1

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_page(path: PathLike, template: str, *, overwrite: bool = False, **values: Any) -> None:
    """Fill one of the templates, and write it atomically."""
    page = _TEMPLATES.get_template(template).render(page_format=PAGE_FORMAT, **values)
    write_text(path, page, overwrite=overwrite)
