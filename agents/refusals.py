"""Refuse an agent that would be scored without the wrappers that it learned behind.

Each such refusal is here. What is known of an agent's training comes as a `History`: from an SB3
model's own environment and last observations, or from the environments of a task.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array

_NORMALIZE = (
    "Pass `normalize=`, to score or to task.report: the wrapper that keeps the statistics (open "
    "SB3's with VecNormalize.load(path, make_vec_env(scenario))), a function that does the same to "
    "a batch, or `normalize=lambda x: x` if the agent takes raw observations."
)
_WRAP = "`wrap=`, a function that puts the wrappers on an environment"


class History(NamedTuple):
    """The signs that something stood between an agent and the environment while it learned."""

    observation_wrapper: str | None = None
    """The name of one."""
    action_wrapper: str | None = None
    last_observations: Array | None = None
    """As the agent was given them, or as its own `VecNormalize` was."""
    may_lack_statistics: bool = False
    """Whether it may have learned under a `VecNormalize` that it no longer has."""


def _look_scaled(observations: Array, fields: Sequence[str]) -> bool:
    """Raw features lie between -1 and 1, and `decision` is 0 or 1."""
    if "decision" not in fields or observations.shape[-1] % len(fields):
        return False
    is_decision = observations.reshape(-1, len(fields))[:, list(fields).index("decision")]
    return bool(np.abs(observations).max() > 1 or not np.isin(is_decision, (0, 1)).all())


def check(history: History, fields: Sequence[str] = (), *, is_normalized: bool) -> None:
    """For an agent that is about to act in a bare environment, whose observation has `fields`.

    `is_normalized` says that the user has told us what to do to observations.
    """
    if history.action_wrapper:
        raise InputError(
            f"{history.action_wrapper} changes this agent's actions. Pass {_WRAP}, or score a "
            "function that gives the probabilities of accepting."
        )
    if is_normalized:
        return
    if history.observation_wrapper:
        problem = f"passes its observations through {history.observation_wrapper}"
    elif history.last_observations is not None and _look_scaled(history.last_observations, fields):
        problem = "was trained on scaled observations"
    elif history.may_lack_statistics:
        problem = "may have been trained under a VecNormalize that its new environment lacks"
    else:
        return
    raise InputError(f"this agent {problem}. {_NORMALIZE} Or pass {_WRAP}.")
