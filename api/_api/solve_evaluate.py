"""`solve`, `evaluate`, `penalty_index`, `best_levels` and `to_mdp`."""

from typing import TYPE_CHECKING

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.results import Array, Progress, silent
from rationing.core.scenario.loading import ScenarioLike, load
from rationing.solvers import oracle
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

    `method` is `policy-iteration` or `linear-program`, or for the two-class queue `algebraic` or
    `enumeration`. `one-step` is the paper's read-off from the policy `reference`, by default
    "never": one step of policy iteration, which need not reach the optimum.

    With `exact`, the two-class queue's answer is proved in rational arithmetic, and
    `exact_profit` is a fraction.

    With `discount`, the policy that is optimal when each step of the environment is discounted,
    which is what a discounting learner aims at.
    """
    scenario = load(scenario)
    return oracle.solve(
        scenario,
        method=method,
        discount=discount,
        exact=exact,
        reference=None if reference is None else as_policy(scenario, reference),
        progress=progress,
    )


def penalty_index(scenario: ScenarioLike) -> Array:
    """`W_1 .. W_K` of the two-class queue. Whatever the penalty `P`, it is optimal to serve at
    level `i` exactly when `P <= W_i`."""
    from rationing.solvers.two_class.index import penalty_curve

    return penalty_curve(load(scenario)).index


def evaluate(scenario: ScenarioLike, policy: PolicyLike = "optimal") -> Evaluation:
    """A policy's exact profit, stationary law, fill rates, money, potentials and margins."""
    scenario = load(scenario)
    oracle.solver_for(scenario)  # Refuse a scenario that is too large before reading the policy.
    return oracle.evaluate(scenario, as_policy(scenario, policy))


def best_levels(
    scenario: ScenarioLike, *, progress: Progress = silent
) -> critical_levels.BestLevels:
    """The best critical levels and base stocks that a search finds, and their exact gap."""
    scenario = load(scenario)
    return critical_levels.best_levels(
        scenario, oracle.solve(scenario, progress=progress), progress
    )


def to_mdp(scenario: ScenarioLike) -> "MDP":
    """The equivalent discrete-time MDP, with its transitions as SciPy sparse matrices."""
    from rationing.solvers.general import export

    return export.to_mdp(load(scenario))
