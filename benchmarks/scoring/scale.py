"""The scale of a scenario's scores: which profit is 1, and which is 0.

With profits in the long run, per unit time,

    gap   = top - the agent's profit
    score = 1 - gap / (top - the baseline's profit)
    nines = log10(trivial gap / gap), clipped to between 0 and 3.

The top is the optimum, as nearly as the oracle knows it. The baseline is the uniform random policy,
unless another is named. The trivial gap is the least of those of `always`, `never` and the uniform
random policy, so nines do not depend on the baseline.
"""

import dataclasses
import math
from typing import NamedTuple

from rationing.benchmarks.scoring import path
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.oracles import Oracle
from rationing.solvers.oracles.regret import RegretTable
from rationing.solvers.oracles.solved_chain import ALWAYS, COIN, NEVER

# There is no score if the top leads the baseline by at most this share of the money that moves.
NEGLIGIBLE = 1e-9
# Past this many states in a chain, evaluating a poor policy can take longer than solving.
QUICK_STATES = 200_000
BASELINE_SEED = 2**64  # Far from any that an agent is measured with, so the two are independent.
TRIVIAL_STEPS = 200_000  # An error of 1% in the trivial gap moves nines by 0.004.
SURELY = 6  # Standard errors.
MOST_NINES = 3.0


def nines(trivial_gap: float | None, gap: float | None) -> float | None:
    """One nine closes 90% of the trivial gap, and three close 99.9%.

    None if either gap is unknown, or if a trivial policy is optimal.
    """
    if gap is None or trivial_gap is None or trivial_gap <= 0:
        return None
    if gap <= trivial_gap / 10**MOST_NINES:
        return MOST_NINES
    return max(math.log10(trivial_gap / gap), 0.0)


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
    trivial_gap: float
    """The gap that has no nines. It is 0 if a trivial policy is as good as optimal."""
    baseline_error: float = 0.0
    """The standard error of `baseline_profit`, if it was measured along a path,"""
    trivial_error: float = 0.0
    """and that of `trivial_gap`."""

    @property
    def lead(self) -> float:
        return self.top - self.baseline_profit

    @property
    def negligible(self) -> float:
        """A lead of no more than this is too small to measure by."""
        return max(NEGLIGIBLE * self.gross, self.rounding)

    @property
    def reason(self) -> str | None:
        """Why there is no score, or None if there is one."""
        if self.lead > self.negligible:
            return None
        if self.top - self.random_profit > self.negligible:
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

    def nines(self, gap: float | None) -> float | None:
        return nines(self.trivial_gap, gap)

    def nines_interval(self, gaps: tuple[float, float]) -> tuple[float, float] | None:
        """From the gap's own interval, and two standard errors of the trivial gap."""
        fewest = nines(max(self.trivial_gap - 2 * self.trivial_error, self.negligible), gaps[1])
        most = nines(self.trivial_gap + 2 * self.trivial_error, gaps[0])
        return None if fewest is None or most is None or not self.trivial_gap else (fewest, most)


@dataclasses.dataclass(frozen=True)
class OnlineScale:
    """The *online score* puts the mean regret of some steps in the place of the gap."""

    scale: Scale
    table: RegretTable
    """That which the regret was counted by."""

    def _gap(self, regret: float, steps: int) -> float:
        return self.scale.gap(self.table.top - regret / steps * self.table.steps_per_time)

    def score(self, regret: float, steps: int) -> float | None:
        """From their total regret. None if there are no steps, or no scores."""
        return self.scale.score(self._gap(regret, steps)) if steps else None

    def nines(self, regret: float, steps: int) -> float | None:
        return self.scale.nines(self._gap(regret, steps)) if steps else None


def is_quick_to_evaluate(oracle: Oracle) -> bool:
    """Whether any policy's exact profit is cheap beside a path."""
    return all(
        chain.space.states <= QUICK_STATES or as_two_class(chain.scenario) is not None
        for chain in oracle.chains
    )


class _Zero(NamedTuple):
    """The profit of a policy that a scale starts from."""

    profit: float
    error: float = 0.0
    """Its standard error, with an allowance for rare events."""


def _measured(oracle: Oracle, policy: Policy, steps: int) -> _Zero:
    found = path.measure(oracle, policy, steps, BASELINE_SEED, path.FEWEST_COPIES)
    return _Zero(found.profit, found.standard_error + found.allowance.for_rare_events / 2)


def _measured_constant(oracle: Oracle, chance: float) -> _Zero:
    """If a path cannot tell, the exact profit is worth its time."""
    try:
        return _measured(oracle, constant(oracle.scenario, chance), TRIVIAL_STEPS)
    except path.Unsettled:
        return _Zero(oracle.constant_profit(chance))


def _contenders(oracle: Oracle, random_profit: float) -> list[float]:
    """The trivial policies that may be the best. On a large chain, a path rules out the others."""
    if is_quick_to_evaluate(oracle) or not oracle.space.offers:
        return [NEVER, COIN, ALWAYS]
    found = {chance: _measured_constant(oracle, chance) for chance in (NEVER, ALWAYS)}
    found[COIN] = _Zero(random_profit)
    surely_earned = max(each.profit - SURELY * each.error for each in found.values())
    return [c for c, each in found.items() if each.profit + SURELY * each.error >= surely_earned]


def _scale(oracle: Oracle, moved: float, random: float, baseline: _Zero, trivial: _Zero) -> Scale:
    gross = max(moved, abs(oracle.visible_profit))
    scale = Scale(
        top=oracle.top,
        baseline_profit=baseline.profit,
        random_profit=random,
        gross=gross,
        rounding=sum(chain.solution.bound for chain in oracle.chains) + 1e-12 * gross,
        trivial_gap=oracle.top - trivial.profit,
        baseline_error=baseline.error,
        trivial_error=trivial.error,
    )
    has_nines = scale.trivial_gap > scale.negligible
    return scale if has_nines else dataclasses.replace(scale, trivial_gap=0.0)


def exact_scale(oracle: Oracle, baseline: Policy | None) -> Scale:
    random = oracle.constant_profit(COIN)
    moved = sum(chain.random_play.gross for chain in oracle.chains)
    zero = random if baseline is None else oracle.profit(baseline)[0]
    trivial = max(map(oracle.constant_profit, _contenders(oracle, random)))
    return _scale(oracle, moved, random, _Zero(zero), _Zero(trivial))


def measured_scale(oracle: Oracle, baseline: Policy | None) -> Scale:
    """With the profits of the baseline and the trivial policies from seeded paths."""
    random = _measured(oracle, constant(oracle.scenario, COIN), path.DEFAULT_STEPS)
    zero = random if baseline is None else _measured(oracle, baseline, path.DEFAULT_STEPS)
    trivial = max(random, _measured_constant(oracle, NEVER), _measured_constant(oracle, ALWAYS))
    moved = sum(chain.model.turnover for chain in oracle.chains)
    return _scale(oracle, moved, random.profit, zero, trivial)
