"""A leaderboard's pictures have 256 colours. They look the same, at a third of the size."""

import base64
import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from rationing.core.files import replacing
from rationing.reports.style import PLOT_FORMAT


def data_url(figure: Figure, path: Path | None = None) -> str:
    """The figure as the `src` of an image in a page. It also replaces any file at `path`."""
    full, small, metadata = io.BytesIO(), io.BytesIO(), PngImagePlugin.PngInfo()
    figure.savefig(full, format="png")
    metadata.add_text("Creator", f"rationing, plot format {PLOT_FORMAT}")
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True, pnginfo=metadata)
    if path is not None:
        with replacing(path, overwrite=True) as scratch:
            scratch.write_bytes(small.getvalue())
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()
