"""The scale of a scenario's scores: which profit is 1, and which is 0.

With profits in the long run, per unit time,

    gap   = top - the agent's profit
    score = 1 - gap / (top - the baseline's profit).

The top is the optimum, or with hidden phases the upper bound on it. The baseline is the uniform
random policy, unless another is named.
"""

import dataclasses
import math

from rationing.benchmarks.scoring import path
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.oracles import Oracle

# There is no score if the top leads the baseline by at most this share of the money that moves.
NEGLIGIBLE = 1e-9
# Past this many states in a chain, evaluating a poor policy can take longer than solving.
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
    """What the uniform random policy earns."""
    gross: float
    """The money that moves, in and out."""
    rounding: float
    """A profit within this of the top cannot be told from it."""
    baseline_error: float = 0.0
    """The standard error of `baseline_profit`, if it was measured along a path."""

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
        return "no policy matters here: the optimum earns next to nothing more than random actions"

    def gap(self, profit: float, bound: float = 0.0) -> float:
        """How far `profit` is below the top, or 0 if they agree to rounding and its `bound`."""
        gap = self.top - profit
        return gap if abs(gap) > self.rounding + bound else 0.0

    def score(self, gap: float) -> float | None:
        """The score of a gap, or None if there is a `reason` for none."""
        return None if self.reason else 1 - gap / self.lead

    def margin(self, gap: float, of_gap: float, quantile: float) -> float:
        """That of the score, from that of the gap and the baseline's error: the delta method."""
        return math.hypot(of_gap, quantile * self.baseline_error * gap / self.lead) / self.lead


@dataclasses.dataclass(frozen=True)
class OnlineScale:
    """The *online score* puts the mean regret of some steps in the place of the gap."""

    scale: Scale
    visible_profit: float
    """The profit of steps that have no regret."""
    steps_per_time: float

    def score(self, regret: float, steps: int) -> float | None:
        """From their total regret. None if there are no steps, or no scores."""
        if not steps:
            return None
        loss = regret / steps * self.steps_per_time
        return self.scale.score(self.scale.gap(self.visible_profit - loss))


def is_quick_to_evaluate(oracle: Oracle) -> bool:
    """Whether any policy's exact profit is cheap beside a path."""
    return all(
        chain.space.states <= QUICK_STATES or as_two_class(chain.scenario) is not None
        for chain in oracle.chains
    )


def _scale(oracle: Oracle, moved: float, random: float, baseline: float, error: float) -> Scale:
    gross = max(moved, abs(oracle.visible_profit))
    rounding = sum(chain.solution.bound for chain in oracle.chains) + 1e-12 * gross
    return Scale(oracle.top, baseline, random, gross, rounding, error)


def exact_scale(oracle: Oracle, baseline: Policy | None) -> Scale:
    random = sum(chain.random_play.profit for chain in oracle.chains)
    moved = sum(chain.random_play.gross for chain in oracle.chains)
    zero = random if baseline is None else oracle.profit(baseline)[0]
    return _scale(oracle, moved, random, zero, 0.0)


def measured_scale(oracle: Oracle, baseline: Policy | None) -> Scale:
    """With the baseline's profit from a seeded path."""

    def measured(policy: Policy) -> path.Measured:
        return path.measure(oracle, policy, path.DEFAULT_STEPS, BASELINE_SEED, path.FEWEST_COPIES)

    random = measured(constant(oracle.scenario, 0.5))
    zero = random if baseline is None else measured(baseline)
    moved = sum(chain.model.turnover for chain in oracle.chains)
    error = zero.standard_error + zero.allowance.for_rare_events / 2
    return _scale(oracle, moved, random.profit, zero.profit, error)
