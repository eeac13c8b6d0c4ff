"""`rationing.to_mdp`."""

from typing import TYPE_CHECKING

from rationing.core.errors import one_of
from rationing.core.scenario.load import ScenarioLike, load

if TYPE_CHECKING:
    from rationing.solvers.general.export import MDP


def to_mdp(scenario: ScenarioLike, *, clock: str = "steps") -> "MDP":
    """The environment as a table of transitions and rewards, for a solver of your own.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        clock: `"steps"` gives the environment's own MDP, one move to a step, for up to 8,000
            observations. `"ticks"` gives a uniformised MDP, which stays sparse at any size. It has
            the same long-run average, but discounting it does not give the environment's values.

    Returns:
        A SciPy sparse transition matrix for each action, the rewards, and the moves per unit time.

    Example:
        >>> import rationing
        >>> mdp = rationing.to_mdp("paper")
        >>> decline, accept = mdp.transitions
        >>> accept.shape, mdp.rewards.shape, mdp.rate
        ((101, 101), (101, 2), 2.0)
    """
    from rationing.solvers.general import export

    by_clock = {"steps": export.by_steps, "ticks": export.by_ticks}
    return by_clock[one_of("clock", clock, by_clock)](load(scenario))
