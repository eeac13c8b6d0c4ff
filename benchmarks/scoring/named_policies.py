"""The policies that have a name or can be written out in a line, such as `levels:regular=5`."""

import re
from typing import TYPE_CHECKING, Any

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.policy.policies import RulePolicy, constant, threshold
from rationing.core.results import silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.overrides import parse_assignments

if TYPE_CHECKING:
    from rationing.solvers.oracles import Oracle

CHANCES = {"never": 0.0, "always": 1.0, "random": 0.5}
NAMES = ("optimal", "best-levels", *CHANCES, "threshold:N", "levels:NAME=N,...")


def _levels(text: str) -> dict[str, Any]:
    """Read `NAME=N,NAME=N`. A name may hold `=` and `,`: only `=N` before a comma ends an entry."""
    levels, unread = {}, ""
    for piece in text.split(","):
        unread += piece
        name, _, level = unread.rpartition("=")
        if name.strip() and re.fullmatch(r"\s*[-+]?[\d.][\d._eE+-]*\s*", level):
            levels[name.strip()] = parse_assignments([f"level={level}"])["level"]
            unread = ""
        else:
            unread += ","
    if unread:
        raise InputError(f"levels: {shown(unread[:-1])}: write it as NAME=N, with a whole number.")
    return levels


def rule_named(scenario: Scenario, text: str) -> Policy | None:
    """The policy, if `text` has one of the forms in `NAMES` that need no solve."""
    name, colon, rest = text.strip().partition(":")
    name = name.lower()
    if not colon and name in CHANCES:
        return constant(scenario, CHANCES[name])
    if colon and name == "threshold":
        return threshold(scenario, parse_assignments([f"n={rest.strip() or '?'}"])["n"])
    if colon and name == "levels":
        return Policy.critical_levels(scenario, _levels(rest))
    return None


def needs_oracle(text: str) -> bool:
    return text.strip().lower() in ("optimal", "best-levels")


def policy_named(oracle: "Oracle", text: str) -> Policy | None:
    """The policy, or None if `text` has none of the forms in `NAMES`."""
    if not needs_oracle(text):
        return rule_named(oracle.scenario, text)
    return oracle.policy if text.strip().lower() == "optimal" else oracle.best_levels(silent).policy


def name_of(baseline: Policy | None) -> str:
    """A baseline as `rule_named` reads it, if it is a rule. None is the uniform random policy."""
    if baseline is None:
        return "random"
    pieces = baseline.pieces if isinstance(baseline, GroupPolicy) else (baseline,)
    rules = [piece for piece in pieces if isinstance(piece, RulePolicy)]
    chances = {rule.chance for rule in rules} if len(rules) == len(pieces) else set()
    levels = [f"{name}={level}" for rule in rules for name, level in rule.levels.items()]
    if levels and chances == {1}:
        return "levels:" + ",".join(levels)
    names = [name for name, chance in CHANCES.items() if chances == {chance}]
    return names[0] if names and not levels else "a given policy"
