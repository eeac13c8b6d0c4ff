"""`rationing.load_data`."""

from rationing.agents.logged import data_set
from rationing.agents.logged.data_set import DataSet
from rationing.core.files import PathLike


def load_data(path: PathLike) -> DataSet:
    """Read a data set that `rationing.collect` made. Nothing in the file is unpickled.

    Args:
        path: The file that its `save`, or the command's `--out`, wrote.

    Returns:
        The data set, with its scenario.

    Example:
        >>> import rationing
        >>> rationing.collect("band", "random", steps=100, seed=3).save("band.npz")
        >>> data = rationing.load_data("band.npz")
        >>> data.scenario.name, data.behaviour, data.seed
        ('band', 'random', 3)
    """
    return data_set.read(path)
