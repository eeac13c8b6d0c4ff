"""The scale of a scenario's scores: which profit is 1, and which is 0.

With `eta` a long-run profit per unit time,

    gap   = eta(top) - eta(agent)
    score = 1 - gap / (eta(top) - eta(baseline)).

The top is the optimum, or with hidden phases the upper bound on it. The baseline is a coin flip at
each decision, unless another policy is named.
"""

import dataclasses
from functools import lru_cache

from rationing.benchmarks.scoring.optimum import optima_of
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import has_hidden
from rationing.solvers import oracle

# There is no score if the top leads the baseline by at most this share of the money that moves.
NEGLIGIBLE = 1e-9


@dataclasses.dataclass(frozen=True)
class Scale:
    """Money is per unit time."""

    top: float
    """The profit that scores 1."""
    baseline_profit: float
    """The profit that scores 0."""
    random_profit: float
    """What a coin flip at each decision earns."""
    visible_profit: float
    """The optimum with every phase in view. Regret and losses are measured from this."""
    gross: float
    """The money that moves, in and out."""
    rounding: float
    """A profit within this of the top cannot be told from it."""

    @property
    def reason(self) -> str | None:
        """Why there is no score, or None if there is one."""
        least = max(NEGLIGIBLE * self.gross, self.rounding)
        if self.top - self.baseline_profit > least:
            return None
        if self.top - self.random_profit > least:
            return "the baseline is as good as the optimum, so there is no lead to measure by"
        return "no policy matters here: the optimum earns next to nothing more than a coin flip"

    def with_baseline(self, profit: float) -> "Scale":
        """The scale on which this profit scores 0."""
        return dataclasses.replace(self, baseline_profit=profit)

    def gap(self, profit: float) -> float:
        """How far `profit` is below the top. It is 0 where they agree to the solver's accuracy."""
        gap = self.top - profit
        return gap if abs(gap) > self.rounding else 0.0

    def score(self, gap: float) -> float | None:
        """The score of a gap, or None if there is a `reason` for none."""
        return None if self.reason else 1 - gap / (self.top - self.baseline_profit)


@lru_cache(maxsize=2)
def _scale(scenario: Scenario, name: str) -> Scale:
    optima = optima_of(scenario)
    visible_profit = sum(optimum.solution.profit for optimum in optima)
    random_profit = sum(optimum.random_profit for optimum in optima)
    return Scale(
        top=oracle.upper_bound(scenario) if has_hidden(scenario) else visible_profit,
        baseline_profit=random_profit,
        random_profit=random_profit,
        visible_profit=visible_profit,
        gross=sum(optimum.gross for optimum in optima),
        rounding=sum(optimum.rounding for optimum in optima),
    )


def scale_of(scenario: Scenario) -> Scale:
    """The scenario's scale, with a coin flip as its baseline. The latest ones are kept."""
    return _scale(scenario, scenario.name)
