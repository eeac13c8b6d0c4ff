"""`rationing.solve`."""

from rationing._api.policy_names import PolicyLike, as_policy
from rationing._api.recent_oracles import oracle_of
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load
from rationing.solvers.oracles.oracle import Estimate, Oracle
from rationing.solvers.solution import Solution


def _measure(oracle: Oracle, steps: int, seed: int) -> Estimate:
    from rationing.benchmarks.scoring import path  # Few solves need the simulator.

    return path.measure_optimum(oracle, steps, seed)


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
    start = None if reference is None else as_policy(scenario, reference)
    oracle = oracle_of(scenario, fresh=True)
    if method == "policy-iteration" and discount in (None, 1) and not exact and start is None:
        return oracle.solve(progress, _measure)
    return oracle.solve_otherwise(
        progress, method=method, discount=discount, exact=exact, reference=start
    )
