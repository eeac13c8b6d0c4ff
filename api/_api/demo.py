"""`rationing.demo`."""

from pathlib import Path

from rationing.core.errors import whole
from rationing.core.files import PathLike, refuse_existing, unused
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import load
from rationing.studies import demo as demonstration


def demo(
    *,
    steps: int = 200_000,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> demonstration.Demo:
    """Solve the paper's scenario, check the simulator, train two learners and save a picture.

    Args:
        steps: Each learner's budget of steps.
        seed: Seeds the simulation and the learners.
        out: A `.png`, `.svg` or `.pdf` file for the picture. By default, the first free name of
            `rationing-demo.png`, `rationing-demo-2.png` and so on.
        overwrite: Whether to replace files that exist.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        A `Demo`: the optimum, its simulation, the training runs and each policy's exact score.

    Example:
        >>> import rationing
        >>> found = rationing.demo(steps=100)
        >>> found.agrees, found.scores["optimal"].score, found.picture.name
        (True, 1.0, 'rationing-demo.png')
    """
    from rationing.reports import demo as report
    from rationing.reports.style import check_picture

    picture = unused("rationing-demo.png") if out is None else Path(out)
    check_picture(picture)
    refuse_existing(picture, overwrite)
    result = demonstration.demo(load("paper"), picture, whole("steps", steps, 1), seed, progress)
    report.draw(result, overwrite=overwrite)
    return result
