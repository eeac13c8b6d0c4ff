"""The rows of every leaderboard that learn nothing: the optimum, and four fixed rules."""

import dataclasses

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
    run = Run(
        agent=name,
        scenario=scenario,
        settings={},
        seed=None,
        steps=suite.steps,
        track=suite.track.name,
        restart=suite.restart,
        baseline=scorer.baseline,
        policy=policy,
    )
    try:
        require_small_table(scorer, policy, effort)
        score, gap = scorer.brief(policy)
        run = dataclasses.replace(run, score=score, gap=gap)
    except NoTable:
        found = scorer.along_a_path(policy, effort.path_steps, seed=0)
        run = dataclasses.replace(
            run,
            score=found.score,
            gap=found.gap,
            exact=False,
            interval=found.interval,
            path=found.path,
            policy=None if name == OPTIMAL else policy,  # Only the optimum's is too large to store.
        )
    return dataclasses.replace(
        run, stochastic_score=run.score, stochastic_policy=run.policy, stochastic_path=run.path
    )
