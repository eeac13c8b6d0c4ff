"""`rationing.to_mdp`."""

from typing import TYPE_CHECKING

from rationing.core.scenario.load import ScenarioLike, load

if TYPE_CHECKING:
    from rationing.solvers.general.export import MDP


def to_mdp(scenario: ScenarioLike) -> "MDP":
    """The equivalent discrete-time MDP, for a solver of your own.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.

    Returns:
        A SciPy sparse transition matrix for each action, the rewards, and the steps per unit time.

    Example:
        >>> import rationing
        >>> mdp = rationing.to_mdp("paper")
        >>> decline, accept = mdp.transitions
        >>> accept.shape, mdp.rewards.shape, mdp.observations
        ((202, 202), (202, 2), 101)
    """
    from rationing.solvers.general import export

    return export.to_mdp(load(scenario))
