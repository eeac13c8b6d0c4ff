"""How every plot looks, and how it is saved or put in a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from rationing.core.files import PathLike, check_suffix, replacing

PLOT_FORMAT = 1
# The palette of Okabe and Ito, which colour-blind readers can tell apart, and three more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#7B3294", "#8C510A", "#999933"),
)
INK, GREY, PALE = "#111827", "#6B7280", "#E5E7EB"

_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 9.5,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "text.parse_math": False,  # Users' names stay text, even with a dollar sign in them.
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """A figure in our style, in inches. Draw and save it inside the block. It opens no window."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # A letter that the font lacks shows as a box. Tables and pages still spell the name.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout="constrained")


def check_picture(path: PathLike) -> None:
    """Stop unless `path` names a kind of picture that we write. Call it before long work."""
    check_suffix(path, "a picture", ".png", ".svg", ".pdf")


def save(drawn: Figure, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a picture atomically, with its format version in its metadata."""
    check_picture(path)
    with replacing(path, overwrite=overwrite) as scratch:
        drawn.savefig(scratch, metadata={"Creator": f"rationing, plot format {PLOT_FORMAT}"})


def data_url(drawn: Figure) -> str:
    """The figure as the `src` of an image in a self-contained page."""
    picture = io.BytesIO()
    drawn.savefig(picture, format="png")
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
