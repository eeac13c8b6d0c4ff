"""Conservative Q-learning (CQL(H); Kumar, Zhou, Tucker and Levine, 2020), with a small network.

The loss of a logged step from `s` by `a` is

    (Q(s, a) - reward - discount * max Q'(s', .))^2 / 2 + caution * (logsumexp Q(s, .) - Q(s, a)),

where `Q'` is the network as it was at the start of the round. A batch draws observations as often
as they were logged, and takes the mean loss over all the steps from each. That is the same loss,
with less noise. Rewards are centred and scaled, and the network is told the action as an input.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit

from rationing.agents.learners.network import Network
from rationing.agents.logged.counts import Counts, both_actions
from rationing.agents.logged.tasks import OfflineTask
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    caution: float = 0.00299
    horizon: float = 81.6
    """The discount is `horizon / (horizon + 1)`."""
    reward_scale: float = 0.164
    """The standard deviation that the rewards are given."""
    rounds: int = 100
    updates: int = 25
    """In each round."""
    batch: int = 64
    width: int = 48
    step_size: float = 0.00351
    """Adam's. It falls in a line to 0."""


def _with_actions(inputs: Array, is_decision: Array | bool) -> Array:
    """A row for each observation and action. Where there is no decision, the two are the same."""
    rows = np.empty((len(inputs), 2, inputs.shape[1] + 1), np.float32)
    rows[..., :-1], rows[..., -1] = inputs[:, None], np.outer(is_decision, [-1, 1])
    return rows


def _slope_of_loss(outputs: Array, targets: Array, shares: Array, caution: float) -> Array:
    """`shares` has how often each action was taken at each observation of the batch."""
    q = outputs.reshape(-1, 2)
    softmax = both_actions(expit(q[:, 1] - q[:, 0]))
    return (shares * (q - targets) + caution * (softmax - shares)).ravel() / len(q)


def train(task: OfflineTask, settings: Settings) -> Callable[[Array], Array]:
    counts, rng, logged = Counts(task.data), np.random.default_rng(task.seed), task.data.rewards
    inputs = _with_actions(counts.standardised(counts.observations), counts.is_decision)
    rewards = (counts.rewards - logged.mean()) * settings.reward_scale / (logged.std() or 1)
    visits, discount = counts.visits.sum(axis=1), settings.horizon / (settings.horizon + 1)
    shares = counts.visits / np.maximum(visits, 1)[:, None]
    shape = settings.rounds, settings.updates, settings.batch
    width = inputs.shape[-1]

    network = Network(width, settings.width, 0.1, rng)
    for number, batches in enumerate(rng.choice(len(inputs), shape, p=visits / visits.sum())):
        best = network(inputs.reshape(-1, width)).reshape(-1, 2).max(axis=1)
        targets = rewards + discount * counts.expected(best)
        step_size = settings.step_size * (1 - number / settings.rounds)
        for rows in batches:
            slope = partial(
                _slope_of_loss, targets=targets[rows], shares=shares[rows], caution=settings.caution
            )
            network.descend(inputs[rows].reshape(-1, width), slope, step_size)

    def agent(observations: Array) -> Array:
        q = network(_with_actions(counts.standardised(observations), True).reshape(-1, width))
        return q[1::2] > q[::2]

    return agent
