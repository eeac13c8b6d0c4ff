"""The rows of a leaderboard that learn nothing: the optimum, and the fixed rules."""

from rationing.benchmarks.leaderboard.entries import BEST_LEVELS, RANDOM, Assignment, Entry
from rationing.benchmarks.leaderboard.guesses import guess
from rationing.benchmarks.learning.reports import require_small_table
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.named_policies import policy_named
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import NoTable
from rationing.core.policy import Policy
from rationing.solvers.oracles import Oracle

OPTIMAL, GUESS = "optimal", "guess"
TRIVIAL = ("never", "always", RANDOM)
RULES = (OPTIMAL, BEST_LEVELS, *TRIVIAL)


def rule_text(name: str, entry: Entry) -> str:
    """The policy of the row `name`. A suite may write out its best levels, which saves a search."""
    return entry.baseline if name == BEST_LEVELS and entry.baseline != RANDOM else name


def rule_policy(name: str, terms: Assignment) -> Policy:
    scorer, entry = terms.scorer, terms.entry
    if name == GUESS and entry.draw:
        return guess(entry.draw, scorer.scenario)
    if name == BEST_LEVELS and scorer.baseline is not None:
        return scorer.baseline
    policy = policy_named(scorer.oracle, name)
    assert policy is not None
    return policy


def scorer_for(oracle: Oracle, entry: Entry, saved_baseline: Policy | None) -> Scorer:
    """With the entry's baseline. One that a folder has saved is not searched for again."""
    if entry.baseline == RANDOM or saved_baseline is not None:
        return Scorer(oracle, saved_baseline)
    return Scorer(oracle, policy_named(oracle, entry.baseline))


def rule_run(name: str, policy: Policy, terms: Assignment, track: str) -> Run:
    """Score a policy that is not learned."""
    scorer, entry = terms.scorer, terms.entry
    try:
        require_small_table(scorer, policy, entry.effort)
        found = scorer.exactly(policy)
    except NoTable:
        found = scorer.along_a_path(policy, entry.path_steps, seed=0)
    kept = policy if found.exact or name not in (OPTIMAL, GUESS) else None  # Those may be large.
    return Run(
        agent=name,
        scenario=scorer.scenario,
        settings={},
        seed=terms.seed,
        steps=entry.steps,
        score=found.score,
        nines=found.nines,
        nines_interval=None if found.exact else found.nines_interval,
        stochastic_score=found.score,
        gap=found.gap,
        trivial_gap=found.trivial_gap,
        policy=kept,
        stochastic_policy=kept,
        baseline=scorer.baseline,
        exact=found.exact,
        interval=None if found.exact else found.interval,
        path=found.path,
        stochastic_path=found.path,
        track=track,
        restart=terms.restart,
    )
