"""`rationing.penalty_index`."""

from rationing.core.results import Array
from rationing.core.scenario.load import ScenarioLike, load
from rationing.solvers.two_class.index import penalty_curve


def penalty_index(scenario: ScenarioLike) -> Array:
    """For each low stock level of the two-class queue, the highest penalty at which to serve.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`. It must be a two-class queue.

    Returns:
        `W_1 .. W_K`. At any penalty `P`, it is optimal to serve at level `i` exactly when
        `P <= W_i`.

    Example:
        >>> import rationing
        >>> index = rationing.penalty_index("paper")
        >>> index[3:5].round(2).tolist()  # At levels 4 and 5.
        [-0.37, 0.47]
    """
    return penalty_curve(load(scenario)).index
