"""`demo` and `speed`."""

from pathlib import Path

from rationing.benchmarks import demo as demonstration
from rationing.benchmarks.speed import speed
from rationing.core.errors import whole
from rationing.core.files import PathLike, refuse_existing, unused
from rationing.core.loading import load
from rationing.core.results import Progress, silent

__all__ = ["demo", "speed"]


def demo(
    *,
    steps: int = 200_000,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> demonstration.Demo:
    """Solve the paper's scenario, check the simulator, train two learners and save a picture.

    By default the picture takes the first free name of `rationing-demo.png`, `-2` and so on.
    """
    from rationing.reports import demo as report
    from rationing.reports.style import check_picture

    picture = unused("rationing-demo.png") if out is None else Path(out)
    check_picture(picture)
    refuse_existing(picture, overwrite)
    result = demonstration.demo(load("paper"), picture, whole("steps", steps, 1), seed, progress)
    report.draw(result, overwrite=overwrite)
    return result
