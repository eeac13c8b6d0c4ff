"""The rows of every leaderboard that learn nothing: the optimum, and four fixed rules."""

from rationing.benchmarks.leaderboard.suites import BEST_LEVELS, RANDOM, Suite
from rationing.benchmarks.learning.reports import require_small_table
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.named_policies import policy_named
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import NoTable
from rationing.core.policy import Policy
from rationing.core.scenario import Scenario
from rationing.solvers.oracles import Oracle

OPTIMAL = "optimal"
TRIVIAL = ("never", "always", RANDOM)
RULES = (OPTIMAL, BEST_LEVELS, *TRIVIAL)


def rule_text(suite: Suite, scenario: Scenario, name: str) -> str:
    """The policy of the row `name`. A suite may write out its best levels, which saves a search."""
    baseline = suite.terms[scenario.name].baseline
    return baseline if name == BEST_LEVELS and baseline != RANDOM else name


def rule_policy(suite: Suite, oracle: Oracle, name: str) -> Policy:
    policy = policy_named(oracle, rule_text(suite, oracle.scenario, name))
    assert policy is not None
    return policy


def rule_run(suite: Suite, scorer: Scorer, name: str, policy: Policy) -> Run:
    """Score a rule. Its one run, with no seed, stands for every seed."""
    scenario, effort = scorer.scenario, suite.terms[scorer.scenario.name].effort
    try:
        require_small_table(scorer, policy, effort)
        found = scorer.exactly(policy)
    except NoTable:
        found = scorer.along_a_path(policy, effort.path_steps, seed=0)
    kept = policy if found.exact or name != OPTIMAL else None  # That one is too large to store.
    return Run(
        agent=name,
        scenario=scenario,
        settings={},
        seed=None,
        score=found.score,
        stochastic_score=found.score,
        gap=found.gap,
        policy=kept,
        stochastic_policy=kept,
        baseline=scorer.baseline,
        exact=found.exact,
        interval=None if found.exact else found.interval,
        path=found.path,
        stochastic_path=found.path,
        **suite.terms_of_every_run(),
    )
