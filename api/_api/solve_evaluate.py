"""`solve`, `evaluate`, `penalty_index`, `best_levels` and `to_mdp`."""

from typing import TYPE_CHECKING

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.results import Array, Progress, silent
from rationing.core.scenario.hidden import has_hidden, require_visible
from rationing.core.scenario.loading import ScenarioLike, load
from rationing.solvers import by_group
from rationing.solvers.rules import critical_levels
from rationing.solvers.solution import Evaluation, Solution

if TYPE_CHECKING:
    from rationing.solvers.general.export import MDP


def solve(
    scenario: ScenarioLike,
    *,
    method: str = "policy-iteration",
    discount: float | None = None,
    exact: bool = False,
    reference: PolicyLike = None,
    progress: Progress = silent,
) -> Solution:
    """The policy with the highest long-run profit per unit time, and a bound that proves it.

    Independent groups of products are solved one by one, and the limit of size applies to each.
    With hidden phases the optimum is bracketed: the policy filters, it earns at least `profit`, and
    no agent earns more than `profit + bound`. The other arguments need visible phases.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        method: `"policy-iteration"` or `"linear-program"`, or for the two-class queue
            `"algebraic"` or `"enumeration"`. `"one-step"` is the paper's method: one step of
            policy iteration from `reference`, which need not reach the optimum.
        discount: If given, find the policy that is optimal when each step of the environment is
            discounted by this factor. That is what a discounting learner aims at.
        exact: Whether to prove the two-class queue's answer in rational arithmetic, and return
            `exact_profit` as a fraction.
        reference: The policy that `"one-step"` starts from. By default, `"never"`.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The policy, its profit and margins, and the bound.

    Raises:
        SolverError: If the answer cannot be proved to the solver's tolerance.

    Example:
        >>> import numpy as np
        >>> import rationing
        >>> best = rationing.solve("paper")
        >>> round(best.profit, 4), best.bound < 1e-9
        (21.545, True)
        >>> np.asarray(best.policy)[:6].tolist()  # Serve the regular class from stock 5 up.
        [0.0, 0.0, 0.0, 0.0, 1.0, 1.0]
    """
    scenario = load(scenario)
    is_plain = method == "policy-iteration" and discount in (None, 1) and not exact
    if has_hidden(scenario) and is_plain and reference is None:
        from rationing.benchmarks.scoring import hidden_solve

        return hidden_solve.solve(scenario, progress)
    require_visible(scenario)
    return by_group.solve(
        scenario,
        method=method,
        discount=discount,
        exact=exact,
        reference=None if reference is None else as_policy(scenario, reference),
        progress=progress,
    )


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
    from rationing.solvers.two_class.index import penalty_curve

    return penalty_curve(load(scenario)).index


def evaluate(scenario: ScenarioLike, policy: PolicyLike = "optimal") -> Evaluation:
    """A policy's exact long-run profit, service and stationary distribution, with no simulation.

    With hidden phases the policy must have no memory, and the result is that of the same scenario
    with its phases in view.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        policy: A `Policy` or a result that has one, a name such as `"optimal"` or `"threshold:5"`,
            the path of a saved policy or run, or a probability for each decision.

    Returns:
        The profit by kind of money, the fill and shelf rates, the share of time in each state,
        and the policy's potentials, margins and action values.

    Example:
        >>> import rationing
        >>> result = rationing.evaluate("paper", "threshold:7")
        >>> round(result.profit, 4), round(result.fill_rates["priority"], 4)
        (21.4787, 0.7256)
    """
    scenario = load(scenario)
    by_group.require_solvable(scenario)  # Before the policy is read.
    return by_group.evaluate(scenario, as_policy(scenario, policy))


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
    return by_group.best_levels(load(scenario), progress)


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
