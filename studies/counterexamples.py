"""A counterexample to each claim of the paper that is false. Each is worked out when it is run.

Under a policy, a level's *critical penalty* is the `P` at which serving there breaks even. Many
claims are conditions on `P_H` and `P_L`, the greatest and least of them, which (46) and (47) define
in a way that can be read twice:

    as the proofs use them, over the levels of one reference policy;
    as they are printed, over the levels of all policies.

The counterexamples follow the proofs. Each says whether it also stands under the printed reading.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers import methods
from rationing.solvers.two_class.arguments import queue_of
from rationing.solvers.two_class.penalties import (
    CriticalPenalties,
    critical_penalties,
    one_step_policy,
)

_SYMBOLS = ("N", "K", "lam", "mu1", "mu2", "C1", "C21", "C22", "C3", "C4", "R", "P")
QUEUES = {
    "A": (4, 4, 9, 1, 7, 5, 15, 5, 9, 5, 22, 25),
    "B": (2, 2, 4, 1, 3, 0, 29, 1, 1, 2, 10, 8.5),
    "C": (2, 2, 8, 2, 3, 5, 2, 0, 6, 3, 18, 12),
    "D": (3, 3, 7, 1, 7, 6, 2, 1, 9, 3, 12, 8),
    "E": (3, 3, 3, 1, 5, 0.5, 30, 5, 8, 4, 15, 10.5),
    "F": (4, 4, 5, 1, 6, 5, 4, 0, 4, 3, 6, 6.5),
    "G": (100, 15, 3, 4, 2, 1, 4, 1, 5, 1, 15, 0.1),
}
_CLEARLY = 1e-9


@dataclasses.dataclass(frozen=True)
class Counterexample:
    """A claim, and what happens on one queue. Policies are written `d_1 .. d_K`."""

    theorem: str
    """Where the paper makes the claim."""
    claim: str
    """The claim, in words."""
    queue: str
    """The queue's parameters, in the paper's symbols."""
    finding: str
    """What happens on that queue."""
    refuted: bool
    """Whether the claim's conditions held there, and its conclusion failed. `P_H` and `P_L` are
    those of one policy, as in the paper's proofs."""
    refuted_as_printed: bool
    """The same, with `P_H` and `P_L` taken over all policies, as (46) and (47) print them."""
    as_printed: str | None
    """What that reading changes. None if the claim does not use `P_H` or `P_L`."""

    @property
    def verdict(self) -> str:
        """Whether the claim is refuted, and under which reading, in words."""
        if not self.refuted:
            return "NOT REFUTED"
        if not self.refuted_as_printed:
            return "refuted as the proofs read (46) and (47), not as those are printed"
        return "refuted under either reading of (46) and (47)" if self.as_printed else "refuted"


_Condition = Callable[[float, float], bool]
"""Of `P_L` and `P_H`."""
_Region = Literal["high", "low", "in order", "out of order"]


class _Case:
    """One of `QUEUES`. Its methods take policies as text, such as `0101`."""

    def __init__(self, name: str) -> None:
        values = dict(zip(_SYMBOLS, QUEUES[name], strict=True))
        self.scenario = Scenario.two_class(**values)  # type: ignore[arg-type]
        self.text = ", ".join(f"{symbol}={value}" for symbol, value in values.items())
        self.solver = queue_of(self.scenario)
        self.queue = self.solver.queue

    @cached_property
    def optimum(self) -> str:
        return _bits(methods.solve(self.scenario, method="enumeration").policy)

    def policy(self, bits: str) -> Policy:
        return Policy.from_table(self.scenario, list(bits))

    def profit(self, bits: str) -> float:
        return self.solver.long_run(np.asarray(self.policy(bits))).profit

    def critical(self, bits: str) -> CriticalPenalties:
        return critical_penalties(self.scenario, self.policy(bits))

    def is_high(self, low: float, high: float) -> bool:
        return self.queue.p >= high

    def is_low(self, low: float, high: float) -> bool:
        return 0 <= self.queue.p <= low

    def shows(self, theorem: str, claim: str, finding: str, fails: object) -> Counterexample:
        """`fails` is whether the claim's conclusion does, here."""
        return Counterexample(theorem, claim, self.text, finding, bool(fails), bool(fails), None)

    def only_if(
        self, condition: _Condition, reference: str, shown: Counterexample
    ) -> Counterexample:
        """What is `shown` refutes its claim only under a reading that meets the `condition`."""
        own = self.critical(reference)
        policies = map("".join, itertools.product("01", repeat=self.queue.k))
        of_each = [self.critical(bits) for bits in policies]
        low, high = min(c.low for c in of_each), max(c.high for c in of_each)
        return dataclasses.replace(
            shown,
            refuted=shown.refuted and bool(condition(own.low, own.high)),
            refuted_as_printed=shown.refuted and bool(condition(low, high)),
            as_printed=f"Over all policies, P_L is {low:.4g} and P_H is {high:.4g}. With those, "
            f"the claim's condition {'holds' if condition(low, high) else 'does not hold'} here.",
        )


def _bits(policy: Policy) -> str:
    return "".join(str(int(d)) for d in np.asarray(policy))


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def _in_order(found: CriticalPenalties) -> bool:
    return bool((np.diff(found.order) > 0).all())


def _theorem_1() -> Counterexample:
    case = _Case("G")
    q = case.queue
    levels = np.arange(1, q.n + 1)
    down, up = q.mu1 + q.mu2 * (levels > q.k), q.lam * (levels < q.n)
    # The generator of never serving, negated, without the row and the column of level 0.
    minor = np.diag(down + up) - np.diag(down[1:], -1) - np.diag(up[:-1], 1)
    second_vector = q.mu1 * np.linalg.solve(minor, np.eye(q.n)[0])
    off = np.abs(second_vector - 1).max()
    return case.shows(
        "Theorem 1",
        "The Poisson equation's solution has two free constants.",
        f"When never serving, the second constant's vector is all ones, to {off:.0e}, as is the "
        "first's. They are one constant.",
        fails=off < _CLEARLY,
    )


def _theorem_2() -> Counterexample:
    case = _Case("G")
    q, never = case.queue, np.zeros(case.queue.k)
    profit = case.solver.long_run(never).profit
    factors = case.solver.values(never, profit).factors
    assert factors is not None
    # The printed formula, term by term, at the level i = K + 2.
    k, i, both, excess = q.k, q.k + 2, q.mu1 + q.mu2, case.solver.refusing - profit
    printed = q.lam**-i * excess[0] * q.mu1**k * both ** (i - k - 1)
    printed += sum(q.lam ** (r - k) * excess[r] * q.mu1 ** (k - r) for r in range(1, k))
    printed += sum(q.lam ** (r - i) * excess[r] * both ** (i - r - 2) for r in range(k, i))
    return case.shows(
        "Theorem 2 (b)",
        "Its formula gives the realization factors above K.",
        f"When never serving, that gives G({i}) = {printed:.6g}. It is {factors[i - 1]:.6g}.",
        fails=not math.isclose(printed, factors[i - 1], rel_tol=1e-3),
    )


def _monotone(name: str, theorem: str, claim: str, nearer: str, farther: str) -> Counterexample:
    """Against a claim that the profit falls with each step away from never or always serving."""
    case = _Case(name)
    from_never = farther.count("1") > nearer.count("1")
    reference = ("0" if from_never else "1") * len(nearer)
    found = case.critical(reference)
    bound = f"P_H is {found.high:.4g}" if from_never else f"P_L is {found.low:.4g}"
    near, far = case.profit(nearer), case.profit(farther)
    finding = (
        f"Under {reference}, {bound}. Yet {farther} earns {far:.6g}, more than the "
        f"{near:.6g} of {nearer}."
    )
    shown = case.shows(theorem, claim, finding, fails=far > near + _CLEARLY)
    return case.only_if(case.is_high if from_never else case.is_low, reference, shown)


def _one_step(
    name: str, theorem: str, claim: str, reference: str, region: _Region
) -> Counterexample:
    """Against a claim that the optimum can be read off the critical penalties of any policy."""
    case = _Case(name)
    found = case.critical(reference)
    read = _bits(one_step_policy(case.scenario, case.policy(reference)))
    earned, best = case.profit(read), case.profit(case.optimum)

    def is_between(low: float, high: float) -> bool:
        # Theorems 8 and 9 also ask that the policy's own critical penalties run from P_L to P_H.
        spans = np.allclose((found.low, found.high), (low, high))
        return spans and low < case.queue.p < high and _in_order(found) == (region == "in order")

    finding = (
        f"Under {reference} the critical penalties are {_listed(found.values)}. That gives {read}, "
        f"which earns {earned:.6g}; {case.optimum} earns {best:.6g}."
    )
    shown = case.shows(theorem, claim, finding, fails=best > earned + _CLEARLY)
    condition = {"high": case.is_high, "low": case.is_low}.get(region, is_between)
    return case.only_if(condition, reference, shown)


def _theorem_10() -> Counterexample:
    case = _Case("F")
    found, penalty = case.critical("0000"), case.queue.p
    shown = case.shows(
        "Theorem 10 (b)",
        "If P is among critical penalties that are out of order, the optimum is no threshold.",
        f"Under 0000 they are {_listed(found.values)}, and the optimum is {case.optimum}.",
        fails="10" not in case.optimum and not _in_order(found),
    )
    return case.only_if(lambda low, high: low < penalty < high, "0000", shown)


def _theorem_11() -> Counterexample:
    case = _Case("B")
    always, never = case.critical("11").high, case.critical("00").high
    shown = case.shows(
        "Theorem 11",
        "If P is at least P_H of some policy, it is at least P_H of never serving.",
        f"P_H is {always:.4g} under 11, and {never:.4g} under 00.",
        fails=case.queue.p < never,
    )
    return case.only_if(case.is_high, "11", shown)


def _theorem_12() -> Counterexample:
    case = _Case("C")
    low, always, best = case.critical("11").low, case.profit("11"), case.profit(case.optimum)
    shown = case.shows(
        "Theorem 12 (2)",
        "Always serving is optimal if its P_L is positive.",
        f"P_L is {low:.4g}. Yet 11 earns {always:.6g}, and {case.optimum} earns {best:.6g}.",
        fails=best > always + _CLEARLY,
    )
    return case.only_if(lambda low, high: low > 0, "11", shown)


def _equation_11() -> Counterexample:
    case = _Case("B")
    q, true = case.queue, methods.evaluate(case.scenario, case.policy("01"))
    penalties_when_full = true.stationary[-1] * q.mu2 * q.p
    printed = true.profit + penalties_when_full
    return case.shows(
        "Equation (11)",
        "The reward at level N has no decision and no penalty.",
        f"With K = N it has both. (11) would have 01 earn {printed:.6g}, not {true.profit:.6g}.",
        fails=q.k == q.n and abs(printed - true.profit) > _CLEARLY,
    )


def run_all() -> tuple[Counterexample, ...]:
    """The counterexamples, in the paper's order."""
    high = "If P is at least P_H of some policy, "
    low = "If P is from 0 to P_L of some policy, "
    middle = "If P is among some policy's critical penalties, and they are "
    rule = " order, it is optimal to serve where they are at least P."
    return (
        _theorem_1(),
        _theorem_2(),
        _monotone("A", "Theorem 3, Corollary 5", high + "serving more never pays.", "0001", "0101"),
        _one_step("B", "Theorem 4", high + "never serving is optimal.", "11", "high"),
        _one_step("C", "Theorem 6", low + "always serving is optimal.", "00", "low"),
        _monotone("D", "Corollary 7", low + "refusing more never pays.", "001", "000"),
        _one_step("E", "Theorem 8", f"{middle}in{rule}", "000", "in order"),
        _one_step("F", "Theorem 9", f"{middle}out of{rule}", "0000", "out of order"),
        _theorem_10(),
        _theorem_11(),
        _theorem_12(),
        _equation_11(),
    )
