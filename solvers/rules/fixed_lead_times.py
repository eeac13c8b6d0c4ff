"""Evaluate a rule under a fixed lead time: exactly where that can be done, or by extrapolation.

With `k` stages a lead time's variance is `1 / k` of its squared mean, and a figure `f(k)` is off
by about `a / k + b / k^2`. Richardson's extrapolation removes both terms:

    f(fixed) = (f(k) - 6 f(2 k) + 8 f(4 k)) / 3.

That fails where lots overtake each other, as when one order triggers several: the error then falls
only as the square root of `1 / k`. So the result is compared with the extrapolation that removes
only the first term, and with Aitken's, which assumes no power. The larger difference is its error.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy.policies import Policy, RulePolicy, moved_to
from rationing.core.results import MONEY_KINDS, Array, missing
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.lead_times import in_stages, require_stages
from rationing.core.states.space import space_of
from rationing.solvers.general import limits
from rationing.solvers.general.accounts import Accounts, accounts
from rationing.solvers.general.evaluation import Evaluator
from rationing.solvers.rules.loss_formula import FEW_REFUSED, LossFormula, has_formula
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.solution import Evaluation

RICHARDSON = np.array([1, -6, 8]) / 3
TOLERANCE, AMPLE = 0.005, 0.0002
"""The error at which a result is refused, and that at which no more stages are tried."""
MAX_TRANSITIONS = 3 * 10**6
_STAGES = [2**power for power in range(9)]


class Extrapolation(NamedTuple):
    """The figures of `_figures` in the limit."""

    figures: Array
    error: float
    """The largest of the profit's relative error and the absolute ones of the classes' rates."""
    stages: list[int]
    """Those of the three chains."""


def _listed(books: Accounts, levels: list[Array]) -> Array:
    """The profit, the fill and shelf rates, the money by kind, and the time at each stock."""
    rates = [*books.fill_rates.values(), *books.shelf_rates.values()]
    return np.concatenate([[sum(books.money.values())], rates, [*books.money.values()], *levels])


def _figures(scenario: Scenario, policy: Policy) -> Array:
    solver, table = Evaluator(scenario), np.asarray(moved_to(policy, scenario))
    stationary = solver.long_run(table).stationary
    levels = solver.model.space.by_stock(stationary).values()
    return _listed(accounts(solver.model, table, stationary), list(levels))


def _errors(coarse: Array, middle: Array, fine: Array, limit: Array) -> Array:
    earlier, later = middle - coarse, fine - middle
    # Steps that do not clearly shrink are taken to shrink by a sixth each.
    ratio = np.divide(later, earlier, out=np.ones(len(later)), where=earlier != 0).clip(-1, 5 / 6)
    aitken = fine + later * ratio / (1 - ratio)
    return np.maximum(abs(limit - (fine + later)), abs(limit - aitken))


def extrapolate(scenario: Scenario, policy: Policy, max_transitions: int) -> Extrapolation | None:
    """Double the stages until that is ample or too large. None if the error is then too great."""
    found, figures, judged = None, [], 1 + 2 * len(scenario.demands)
    for count, stages in enumerate(_STAGES, 1):
        staged = in_stages(revealed(scenario), stages)
        if limits.transitions(space_of(staged)) > max_transitions:
            break
        figures.append(_figures(staged, policy))
        if count >= len(RICHARDSON):
            limit = RICHARDSON @ figures[-3:]
            errors = _errors(figures[-3], figures[-2], figures[-1], limit)[:judged]
            gross = abs(limit[judged : judged + len(MONEY_KINDS)]).sum()
            errors[0] /= max(abs(limit[0]), 0.01 * gross) or 1
            found = Extrapolation(limit, float(errors.max()), _STAGES[count - 3 : count])
            if found.error < AMPLE:
                break
    return found if found and found.error <= TOLERANCE else None


def _exact_figures(scenario: Scenario, policy: RulePolicy) -> Array | None:
    if len(scenario.products) > 1:
        return None
    part = Part.of(scenario.replace({"demand_cv": None}))
    if not (part.supply and part.supply.lot and part.supply.reorder_point is not None):
        return None
    ordering, product = Ordering(part.supply.reorder_point, part.supply.lot), part.product
    if not part.stages_matter(ordering):
        return _figures(part.for_evaluation(ordering), policy)
    serves_all = all(
        policy.chance == 1 and policy.levels.get(each.name, -np.inf) <= part.lowest_level(each)
        for each in scenario.demands
        if each.low_stock is not None
    )
    if not (serves_all and has_formula(part) and (found := LossFormula(part).at(ordering))):
        return None
    books, stocks, shares = found
    count = product.backorder_limit + product.capacity + 1
    return _listed(books, [np.bincount(stocks + product.backorder_limit, shares, count)])


def evaluate(scenario: Scenario, policy: Policy) -> Evaluation:
    """A rule's long run in a scenario with a fixed lead time. It has no arrays by state."""
    if not isinstance(policy, RulePolicy):
        require_stages(scenario)
    assert isinstance(policy, RulePolicy)
    figures, error = _exact_figures(scenario, policy), FEW_REFUSED
    if extrapolated := figures is None:
        if (found := extrapolate(scenario, policy, MAX_TRANSITIONS)) is None:
            raise InputError(
                f"{scenario.name}: too many lots are on order at once to extrapolate to a fixed "
                f"lead time within {TOLERANCE:.1%}. Simulate the rule, or give `stages`."
            )
        figures, error, _ = found
    names = [demand.name for demand in scenario.demands]
    widths = [1, len(names), len(names), len(MONEY_KINDS)]
    widths += [each.backorder_limit + each.capacity + 1 for each in scenario.products]
    (profit,), fill, shelf, by_kind, *levels = np.split(figures, np.cumsum(widths)[:-1])
    by_state = ("stationary", "potentials", "margins", "q_values", "visits")
    return Evaluation(
        profit=float(profit),
        bound=error * max(abs(float(profit)), 0.01 * float(abs(by_kind).sum())),
        policy=policy,
        fill_rates=dict(zip(names, fill.clip(0, 1).tolist(), strict=True)),
        shelf_rates=dict(zip(names, shelf.clip(0, 1).tolist(), strict=True)),
        money=dict(zip(MONEY_KINDS, by_kind.tolist(), strict=True)),
        levels={each.name: own for each, own in zip(scenario.products, levels, strict=True)},
        realization_factors=None,
        states=None,
        state_fields=(),
        extrapolated=extrapolated,
        **dict.fromkeys(by_state, missing("a fixed lead time has no finite chain.")),
    )
