"""The policies that have a name or can be written out in a line, such as `levels:regular=5`."""

import re
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant, threshold
from rationing.core.scenario import Scenario
from rationing.core.scenario.overrides import parse_assignments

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


def policy_named(scenario: Scenario, text: str) -> Policy | None:
    """The policy, or None if `text` has none of the forms in `NAMES`."""
    name, colon, rest = text.strip().partition(":")
    name = name.lower()
    if not colon and name in CHANCES:
        return constant(scenario, CHANCES[name])
    if not colon and name in ("optimal", "best-levels"):
        from rationing.solvers import by_group

        if name == "optimal":
            return by_group.optimal_policy(scenario)
        return by_group.best_levels(scenario).policy
    if colon and name == "threshold":
        return threshold(scenario, parse_assignments([f"n={rest.strip() or '?'}"])["n"])
    if colon and name == "levels":
        return Policy.critical_levels(scenario, _levels(rest))
    return None
