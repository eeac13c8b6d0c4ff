"""A counterexample to each claim of the paper that is false. Each is worked out when it is run."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers import oracle
from rationing.solvers.paper_queue import queue_of
from rationing.solvers.penalties import CriticalPenalties, critical_penalties, one_step_policy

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
    claim: str
    queue: str
    """Its parameters, in the paper's symbols."""
    finding: str
    refuted: bool
    """Whether the claim's conditions held there, and its conclusion failed."""


class _Case:
    def __init__(self, name: str) -> None:
        values = dict(zip(_SYMBOLS, QUEUES[name], strict=True))
        self.scenario = Scenario.two_class(**values)  # type: ignore[arg-type]
        self.text = ", ".join(f"{symbol}={value}" for symbol, value in values.items())
        self.queue, self.p = queue_of(self.scenario), values["P"]
        self.best = _bits(oracle.solve(self.scenario, method="enumeration").policy)

    def policy(self, bits: str) -> Policy:
        return Policy.from_table(self.scenario, list(bits))

    def profit(self, bits: str) -> float:
        return self.queue.long_run(np.asarray(self.policy(bits))).profit

    def critical(self, bits: str) -> CriticalPenalties:
        return critical_penalties(self.scenario, self.policy(bits))

    def shows(self, theorem: str, claim: str, finding: str, refuted: object) -> Counterexample:
        return Counterexample(theorem, claim, self.text, finding, bool(refuted))


def _bits(policy: Policy) -> str:
    return "".join(str(int(d)) for d in np.asarray(policy))


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def _free_constants() -> Counterexample:
    case = _Case("G")
    q = case.queue.queue
    down = q.mu1 + q.mu2 * (np.arange(1, q.n + 1) > q.k)
    out = down + q.lam * (np.arange(1, q.n + 1) < q.n)
    minor = np.diag(out) - np.diag(down[1:], -1) - q.lam * np.eye(q.n, k=1)
    off = np.abs(down[0] * np.linalg.solve(minor, np.eye(q.n)[0]) - 1).max()
    return case.shows(
        "Theorem 1",
        "The Poisson equation's solution has two free constants.",
        f"When never serving, the second constant's vector is all ones, to {off:.0e}, as is the "
        "first's. They are one constant.",
        off < _CLEARLY,
    )


def _exponents() -> Counterexample:
    case = _Case("G")
    q, never = case.queue.queue, np.zeros(case.queue.queue.k)
    k, i, both = q.k, q.k + 2, q.mu1 + q.mu2
    profit = case.queue.long_run(never).profit
    excess, factors = case.queue.refusing - profit, case.queue.values(never, profit).factors
    assert factors is not None
    printed = q.lam**-i * excess[0] * q.mu1**k * both ** (i - k - 1)
    printed += sum(q.lam ** (r - k) * excess[r] * q.mu1 ** (k - r) for r in range(1, k))
    printed += sum(q.lam ** (r - i) * excess[r] * both ** (i - r - 2) for r in range(k, i))
    return case.shows(
        "Theorem 2 (b)",
        "Its formula gives the realization factors above K.",
        f"When never serving, that gives G({i}) = {printed:.6g}. It is {factors[i - 1]:.6g}.",
        not math.isclose(printed, factors[i - 1], rel_tol=1e-3),
    )


def _monotone(name: str, theorem: str, claim: str, nearer: str, farther: str) -> Counterexample:
    case = _Case(name)
    serving = farther.count("1") > nearer.count("1")
    start = ("0" if serving else "1") * len(nearer)
    extreme = case.critical(start)
    near, far = case.profit(nearer), case.profit(farther)
    bound = f"P_H is {extreme.high:.4g}" if serving else f"P_L is {extreme.low:.4g}"
    return case.shows(
        theorem,
        claim,
        f"Under {start}, {bound}. Yet {farther} earns {far:.6g}, more than the "
        f"{near:.6g} of {nearer}.",
        extreme.region == ("high" if serving else "low") and far > near + _CLEARLY,
    )


def _read_off(name: str, theorem: str, claim: str, reference: str, region: str) -> Counterexample:
    case = _Case(name)
    found = case.critical(reference)
    read = _bits(one_step_policy(case.scenario, case.policy(reference)))
    in_order = bool((np.diff(found.order) > 0).all())
    return case.shows(
        theorem,
        claim,
        f"Under {reference} the critical penalties are {_listed(found.values)}. That gives {read}, "
        f"which earns {case.profit(read):.6g}; {case.best} earns {case.profit(case.best):.6g}.",
        region in (found.region, f"{found.region}, {'in' if in_order else 'out of'} order")
        and case.profit(case.best) > case.profit(read) + _CLEARLY,
    )


def _structure() -> Iterator[Counterexample]:
    case = _Case("F")
    found = case.critical("0000")
    yield case.shows(
        "Theorem 10 (b)",
        "If P is among critical penalties that are out of order, the optimum is no threshold.",
        f"Under 0000 they are {_listed(found.values)}, and the optimum is {case.best}.",
        found.region == "middle" and (np.diff(found.order) < 0).any() and "10" not in case.best,
    )
    case = _Case("B")
    always, never = case.critical("11").high, case.critical("00").high
    yield case.shows(
        "Theorem 11",
        "If P is at least P_H of some policy, it is at least P_H of never serving.",
        f"P_H is {always:.4g} under 11, and {never:.4g} under 00.",
        always <= case.p < never,
    )
    case = _Case("C")
    low, always, best = case.critical("11").low, case.profit("11"), case.profit(case.best)
    yield case.shows(
        "Theorem 12 (2)",
        "Always serving is optimal if its P_L is positive.",
        f"P_L is {low:.4g}. Yet 11 earns {always:.6g}, and {case.best} earns {best:.6g}.",
        low > 0 and best > always + _CLEARLY,
    )
    case = _Case("B")
    q, found_here = case.queue.queue, oracle.evaluate(case.scenario, case.policy("01"))
    printed = found_here.profit + found_here.stationary[-1] * q.mu2 * q.p
    yield case.shows(
        "Equation (11)",
        "The reward at level N has no decision and no penalty.",
        f"With K = N it has both. (11) would have 01 earn {printed:.6g}, not "
        f"{found_here.profit:.6g}.",
        q.k == q.n and abs(printed - found_here.profit) > _CLEARLY,
    )


def run_all() -> tuple[Counterexample, ...]:
    """The counterexamples, in the paper's order."""
    high = "If P is at least P_H of some policy, "
    low = "If P is from 0 to P_L of some policy, "
    middle = "If P is among some policy's critical penalties, and they are "
    rule = " order, it is optimal to serve where they are at least P."
    return (
        _free_constants(),
        _exponents(),
        _monotone("A", "Theorem 3, Corollary 5", high + "serving more never pays.", "0001", "0101"),
        _read_off("B", "Theorem 4", high + "never serving is optimal.", "11", "high"),
        _read_off("C", "Theorem 6", low + "always serving is optimal.", "00", "low"),
        _monotone("D", "Corollary 7", low + "refusing more never pays.", "001", "000"),
        _read_off("E", "Theorem 8", f"{middle}in{rule}", "000", "middle, in order"),
        _read_off("F", "Theorem 9", f"{middle}out of{rule}", "0000", "middle, out of order"),
        *_structure(),
    )
