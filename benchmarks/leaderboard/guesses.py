"""The `guess` row: for each kind of draw, a policy that is fixed from siblings and takes no steps.

A guess reads only what all draws of its kind share, or what an agent is shown: the states and the
offers. `examples/choose_guesses.py` chooses among the forms below.
"""

import dataclasses
from functools import lru_cache

from rationing.benchmarks.leaderboard.generation import generate
from rationing.benchmarks.leaderboard.ladders import RUNGS
from rationing.core.errors import one_of
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.policies import moved_to
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers.oracles import oracle_for
from rationing.solvers.rules.critical_levels import level_choices


@dataclasses.dataclass(frozen=True)
class Levels:
    """Every stream's critical level lies this share of the way from its lowest to its highest."""

    share: float

    def on(self, scenario: Scenario) -> Policy:
        choices = level_choices(space_of(scenario))
        levels = {name: span[round(self.share * (len(span) - 1))] for name, span in choices.items()}
        return Policy.critical_levels(scenario, levels)


@dataclasses.dataclass(frozen=True)
class Ordering:
    """Order while `stock_weight * stock + lots on order` is below `target`."""

    stock_weight: float
    target: float

    def on(self, scenario: Scenario) -> Policy:
        space = space_of(scenario)
        _, states = space.split(space.decisions)
        weighted = self.stock_weight * states.stocks[:, 0] + states.pipelines.sum(axis=1)
        return Policy.from_table(scenario, weighted < self.target)


@lru_cache(maxsize=16)
def _optimum(sibling: "Sibling") -> Policy:
    return oracle_for(sibling.scenario()).policy


@dataclasses.dataclass(frozen=True)
class Sibling:
    """The optimum of one draw of a rung."""

    rung: str
    seed: int | None
    """None for the *median* draw, in which every number takes the middle of its range."""

    def scenario(self) -> Scenario:
        if self.seed is None:
            return Scenario(RUNGS[self.rung](lambda low, high: (low + high) / 2).keys)
        return generate(self.seed, kind=self.rung)

    def on(self, scenario: Scenario) -> Policy:
        policy = _optimum(self)
        if isinstance(policy, FilterPolicy):  # Siblings share their demand, and so their filter.
            return FilterPolicy(scenario, policy.groups)
        return moved_to(policy, scenario)


Guess = Levels | Ordering | Sibling

GUESSES: dict[str, Guess] = {
    "two-class": Levels(0.15),
    "band": Levels(0.15),
    "general": Levels(0.15),
    "wide-8": Levels(0.38),
    "wide-32": Levels(0.38),
    "wide-100": Levels(0.38),
    "coupled-3": Sibling("coupled-3", 1014),
    "coupled-4": Levels(0.33),
    "coupled-6": Sibling("coupled-6", None),
    "coupled-10": Levels(0.33),
    "delay-5": Sibling("delay-5", 1006),
    "delay-10": Sibling("delay-10", 1018),
    "delay-20": Ordering(2.5, 12),
    "hidden-2": Sibling("hidden-2", 1010),
    "hidden-20": Sibling("hidden-20", None),
    "hidden-200": Sibling("hidden-200", None),
    "rare-1e3": Levels(0.7),
    "rare-1e4": Levels(0.7),
    "rare-1e5": Levels(0.7),
}


def guess(kind: str, scenario: Scenario) -> Policy:
    """The fixed guess for a kind of `generate`, on a scenario of that kind."""
    return GUESSES[one_of("kind", kind, GUESSES)].on(scenario)
