"""The scale of a scenario's scores: which profit is 1, and which is 0.

With `eta` a long-run profit per unit time,

    gap   = eta(top) - eta(agent)
    score = 1 - gap / (eta(top) - eta(baseline)).

The top is the optimum, or with hidden phases the upper bound on it. The baseline is a coin flip at
each decision, unless another policy is named.
"""

import dataclasses
import math
from functools import lru_cache

from rationing.benchmarks.scoring import exact, path
from rationing.benchmarks.scoring.optimum import Optimum, optima_of
from rationing.benchmarks.scoring.regret import regret_table
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import has_hidden
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers import methods

# There is no score if the top leads the baseline by at most this share of the money that moves.
NEGLIGIBLE = 1e-9
# Past this many states in a part, evaluating a poor policy can take longer than solving.
QUICK_STATES = 200_000
BASELINE_SEED = 2**64  # Far from any that an agent is measured with, so the two are independent.


@dataclasses.dataclass(frozen=True)
class Scale:
    """Money is per unit time."""

    top: float
    """The profit that scores 1."""
    baseline_profit: float
    """The profit that scores 0."""
    random_profit: float
    """What a coin flip at each decision earns."""
    gross: float
    """The money that moves, in and out."""
    rounding: float
    """A profit within this of the top cannot be told from it."""
    baseline_error: float = 0.0
    """The standard error of `baseline_profit`, if it was measured along a path."""
    warning: str | None = None
    """That path's."""

    @property
    def lead(self) -> float:
        return self.top - self.baseline_profit

    @property
    def reason(self) -> str | None:
        """Why there is no score, or None if there is one."""
        least = max(NEGLIGIBLE * self.gross, self.rounding)
        if self.lead > least:
            return None
        if self.top - self.random_profit > least:
            return "the baseline is as good as the optimum, so there is no lead to measure by"
        return "no policy matters here: the optimum earns next to nothing more than a coin flip"

    def gap(self, profit: float, bound: float = 0.0) -> float:
        """How far `profit` is below the top, or 0 if they agree to rounding and its `bound`."""
        gap = self.top - profit
        return gap if abs(gap) > self.rounding + bound else 0.0

    def score(self, gap: float) -> float | None:
        """The score of a gap, or None if there is a `reason` for none."""
        return None if self.reason else 1 - gap / self.lead

    def standard_error(self, gap: float, of_gap: float) -> float:
        """That of the score, by the delta method."""
        return math.hypot(of_gap, self.baseline_error * gap / self.lead) / self.lead


def is_quick_to_evaluate(scenario: Scenario) -> bool:
    """Whether any policy's exact profit is cheap beside a path."""

    def is_quick(optimum: Optimum) -> bool:
        return optimum.space.states <= QUICK_STATES or as_two_class(optimum.scenario) is not None

    return all(map(is_quick, optima_of(scenario)))


def _with_baseline(scale: Scale, baseline: Policy, exactly: bool) -> Scale:
    if exactly:
        return dataclasses.replace(scale, baseline_profit=exact.profit_of(baseline)[0])
    table = regret_table(baseline.scenario)
    found = path.measure(table, baseline, path.DEFAULT_STEPS, BASELINE_SEED)
    return dataclasses.replace(
        scale,
        baseline_profit=found.profit,
        baseline_error=found.standard_error,
        warning=found.path.warning and f"for the baseline, {found.path.warning}",
    )


@lru_cache(maxsize=4)
def _by_a_coin(scenario: Scenario, name: str, exactly: bool) -> Scale:
    optima = optima_of(scenario)
    best = sum(optimum.solution.profit for optimum in optima)
    moved = sum(optimum.coin.gross if exactly else optimum.model.turnover for optimum in optima)
    gross = max(moved, abs(best))
    scale = Scale(
        top=methods.upper_bound(scenario) if has_hidden(scenario) else best,
        baseline_profit=sum(optimum.coin.profit for optimum in optima) if exactly else math.nan,
        random_profit=math.nan,
        gross=gross,
        rounding=sum(optimum.solution.bound for optimum in optima) + 1e-12 * gross,
    )
    if not exactly:
        scale = _with_baseline(scale, constant(scenario, 0.5), exactly=False)
    return dataclasses.replace(scale, random_profit=scale.baseline_profit)


def scale_of(scenario: Scenario, baseline: Policy | None, *, exactly: bool) -> Scale:
    """With no `baseline`, a coin's. Unless `exactly`, a large scenario's is measured on a path."""
    exactly = exactly or is_quick_to_evaluate(scenario)
    scale = _by_a_coin(scenario, scenario.name, exactly)
    return scale if baseline is None else _with_baseline(scale, baseline, exactly)
