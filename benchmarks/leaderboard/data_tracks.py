"""The tracks of logged data. A learner gets a data set, and no environment.

An entry names a `behaviour`, and may have it `explore`. The run's seed makes the data.
"""

import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rationing.agents import registry
from rationing.agents.deployment import Options
from rationing.agents.logged.data_set import DataSet
from rationing.agents.logged.tasks import EvaluationTask, OfflineTask, anonymous, targets_of
from rationing.agents.registry import Learner
from rationing.agents.seeds import repeatable
from rationing.benchmarks.leaderboard import evidence, rules
from rationing.benchmarks.leaderboard.entries import BEST_LEVELS, Assignment, Entry
from rationing.benchmarks.leaderboard.tracks import Curve, Track
from rationing.benchmarks.learning import reports
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.logged import collection, estimates, mixtures
from rationing.benchmarks.scoring.named_policies import policy_named
from rationing.benchmarks.scoring.scale import nines
from rationing.core.errors import InputError, one_of, shown
from rationing.core.policy import Policy
from rationing.core.results import FrozenDict
from rationing.core.scenario.rates import steps_per_time

BEHAVIOUR, NAIVE = "behaviour", "naive"
MAX_TARGETS = 100
_POLICY_NAMES = (rules.OPTIMAL, BEST_LEVELS, *rules.TRIVIAL, rules.GUESS, mixtures.VISIBLE_OPTIMAL)


def _checked_policy(key: str, text: Any) -> str:
    if not isinstance(text, str):
        raise InputError(f'{key}: name a policy, as in "best-levels", not {shown(text)}.')
    for _, name in mixtures.terms_of(text):
        if not name.lower().startswith(("threshold:", "levels:", mixtures.IN_PHASE)):
            one_of(f"policy in {key}", name.lower(), _POLICY_NAMES)
    return text.strip()


def _checked_behaviour(given: Any) -> str:
    if given is None:
        raise InputError('behaviour: this key is missing. Add `behaviour = "best-levels"`.')
    return _checked_policy(BEHAVIOUR, given)


def _checked_explore(given: Any) -> float:
    return collection.checked_explore(0 if given is None else given)


def _checked_targets(given: Any) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_TARGETS:
        raise InputError(f'targets: list 1 to {MAX_TARGETS} policies, as in ["optimal", "never"].')
    return tuple(_checked_policy("targets", text) for text in given)


def _policy(text: str, terms: Assignment) -> Policy:
    """A behaviour or a target."""

    def named(name: str) -> Policy:
        if name.lower() == rules.GUESS and terms.entry.draw is None:
            raise InputError("only a drawn scenario has a guess. Name another policy.")
        return policy_named(terms.scorer.oracle, name) or rules.rule_policy(rules.GUESS, terms)

    policy = mixtures.policy_written(terms.scorer.scenario, text, named)
    if policy.has_memory:
        raise InputError(f"{shown(text)} has memory here, so no exact profit. Use best-levels.")
    return policy


def _data(terms: Assignment) -> DataSet:
    assert terms.seed is not None
    text, explore = terms.entry.options[BEHAVIOUR], terms.entry.options["explore"]
    how: dict[str, Any] = {"steps": terms.entry.steps, "seed": terms.seed, "explore": explore}
    return anonymous(collection.collect(terms.scorer.scenario, _policy(text, terms), text, **how))


def _answer(learner: Learner, task: OfflineTask) -> tuple[Any, float]:
    """What the learner returns, and the seconds that it takes."""
    start = time.perf_counter()
    with repeatable(task.seed):
        answer = learner.train(task)
    return answer, time.perf_counter() - start


class _DataTrack(Track):
    has_resets = has_curves = False
    options = FrozenDict({BEHAVIOUR: _checked_behaviour, "explore": _checked_explore})

    def _run(self, name: str, terms: Assignment, **outcome: Any) -> Run:
        scenario, steps = terms.scorer.scenario, terms.entry.steps
        return Run(name, scenario, {}, terms.seed, steps, track=self.name, **outcome)

    def curves(self, run: Run) -> dict[str, Curve]:
        return {}


class OfflineTrack(_DataTrack):
    """The learner returns an agent, which is scored like any other."""

    name = "offline"
    learners = registry.OFFLINE_LEARNERS

    def run(self, learner: Learner, terms: Assignment, checkpoint: Callable[[Run], None]) -> Run:
        assert terms.seed is not None
        agent, seconds = _answer(learner, OfflineTask(_data(terms), terms.seed))
        if agent is None:
            raise InputError(f"{learner.name} returned nothing. Return an agent.")
        scorer, entry = terms.scorer, terms.entry
        found = reports.measure(
            scorer, agent, Options(), entry.steps, effort=entry.effort, seed=terms.seed
        )
        outcome = found._asdict()
        point = dataclasses.asdict(outcome.pop("point"))
        outcome |= {key: point[key] for key in point.keys() - {"steps", "policy"}}
        return self._run(
            learner.name, terms, seconds=seconds, model=agent, baseline=scorer.baseline, **outcome
        )

    def rules(self, entries: Sequence[Entry]) -> tuple[str, ...]:
        return (*super().rules(entries), BEHAVIOUR)

    def run_rule(self, name: str, terms: Assignment) -> Run:
        """The behaviour is scored as it acted. One that saw hidden phases may beat the optimum of
        those that cannot, and then has no gap."""
        if name != BEHAVIOUR:
            return super().run_rule(name, terms)
        scorer, explore = terms.scorer, terms.entry.options["explore"]
        long_runs = [
            chain.solver.long_run((1 - explore) * table + explore / 2)
            for chain, table in scorer.oracle.tables(_policy(terms.entry.options[name], terms))
        ]
        profit, bound = sum(r.profit for r in long_runs), sum(r.bound for r in long_runs)
        scale = scorer.scale
        gap = max(scale.gap(profit, bound), 0.0)
        scores = {"score": scale.score(gap), "stochastic_score": scale.score(gap)}
        gaps = {"gap": gap, "trivial_gap": scale.trivial_gap, "nines": scale.nines(gap)}
        return self._run(name, terms, baseline=scorer.baseline, **scores, **gaps)

    def has_evidence(self, run: Run) -> bool:
        return run.agent == BEHAVIOUR or super().has_evidence(run)

    def problems(self, run: Run, terms: Assignment) -> Iterator[str]:
        if run.agent == BEHAVIOUR:
            return evidence.differences(run, self.run_rule(BEHAVIOUR, terms), "suite")
        if run.origin is None:
            return super().problems(run, terms)
        return evidence.final_problems(run, terms.scorer)


class EvaluationTrack(_DataTrack):
    """The learner also gets `targets`, and returns an estimate of each one's reward rate.

    Its error stands where a gap does, and the naive estimate's where the trivial gap does.
    """

    name = "evaluate"
    nines_legend = (
        "The naive estimate is the data's mean reward. One nine removes 90% of its error over the "
        "target policies, two remove 99%, and three, the most, remove 99.9%."
    )
    details_legend = (
        '"Rank correlation" is Spearman\'s, of estimates and truth. "Selection regret" is what '
        "picking the best-looking target loses, as a share of what the worst one loses."
    )
    rankings = ("nines",)
    learners = registry.ESTIMATORS
    options = FrozenDict(_DataTrack.options | {"targets": _checked_targets})
    has_seeded_rules = True

    def _targets(self, terms: Assignment) -> list[Policy]:
        policies = [_policy(text, terms) for text in terms.entry.options["targets"]]
        if any(mixtures.sees_phases(policy, terms.scorer.scenario) for policy in policies):
            raise InputError("a target goes by the observation, so it cannot see a hidden phase.")
        return policies

    def _judged(
        self, name: str, terms: Assignment, answer: Any, data: DataSet, targets: list[Policy]
    ) -> Run:
        oracle = terms.scorer.oracle
        given = estimates.checked(answer, len(targets))
        truths = tuple(oracle.profit(each)[0] / steps_per_time(oracle.scenario) for each in targets)
        error = estimates.error(given, truths)
        naive_error = estimates.error([float(data.rewards.mean())] * len(truths), truths)
        if naive_error == 0:
            raise InputError("the data's mean reward is every target's rate. Add other targets.")
        errors = {"gap": error, "trivial_gap": naive_error, "nines": nines(naive_error, error)}
        score = 1 - error / naive_error
        return self._run(name, terms, score=score, estimates=given, truths=truths, **errors)

    def run(self, learner: Learner, terms: Assignment, checkpoint: Callable[[Run], None]) -> Run:
        assert terms.seed is not None
        data, targets = _data(terms), self._targets(terms)
        # The learner gets a copy, so that it cannot move the naive estimate.
        own = dataclasses.replace(data, rewards=data.rewards.copy())
        task = EvaluationTask(own, terms.seed, targets_of(terms.scorer.oracle.space, targets))
        answer, seconds = _answer(learner, task)
        run = self._judged(learner.name, terms, answer, data, targets)
        return dataclasses.replace(run, seconds=seconds)

    def rules(self, entries: Sequence[Entry]) -> tuple[str, ...]:
        return (NAIVE,)

    def run_rule(self, name: str, terms: Assignment) -> Run:
        data, targets = _data(terms), self._targets(terms)
        return self._judged(name, terms, [data.rewards.mean()] * len(targets), data, targets)

    def details(self, run: Run) -> Mapping[str, float]:
        return {
            "rank correlation": estimates.rank_correlation(run.estimates, run.truths),
            "selection regret": estimates.selection_regret(run.estimates, run.truths),
        }

    def has_evidence(self, run: Run) -> bool:
        return len(run.estimates) == len(run.truths) > 0

    def problems(self, run: Run, terms: Assignment) -> Iterator[str]:
        """The data are collected again, and the targets evaluated."""
        if run.origin is None:
            earned = self.run_rule(run.agent, terms)
        else:
            targets = self._targets(terms)
            earned = self._judged(run.agent, terms, run.estimates, _data(terms), targets)
        return evidence.differences(run, earned, "suite, with its estimates,")
