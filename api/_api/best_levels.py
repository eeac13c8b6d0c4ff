"""`rationing.best_levels`."""

from rationing._api.recent_oracles import oracle_of
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load
from rationing.solvers.rules import critical_levels


def best_levels(
    scenario: ScenarioLike, *, progress: Progress = silent
) -> critical_levels.BestLevels:
    """The best critical levels and base stocks that a search finds, and their exact gap.

    The search is exhaustive with two classes, or up to 400 combinations of levels. Otherwise it
    climbs from the levels nearest to the optimal policy, and may stop at a local best. Each
    independent group of products is searched by itself.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The levels, their policy and profit, and how far that is below the optimum.

    Example:
        >>> import rationing
        >>> best = rationing.best_levels("supply-control")
        >>> best.levels, best.exhaustive
        ({'supply': 16, 'regular': 3}, True)
    """
    return oracle_of(load(scenario)).best_levels(progress)
