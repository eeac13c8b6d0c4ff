"""Credit each part of a warehouse with its own rewards, if the parts move independently.

With a hundred products, nearly all of a step's reward is the others' doing, and is mere noise to
any one. Regressions on the offers taken, and on each stock's rises, falls and level, tell most of
that money. A part's reward is the whole, less what they put down to the other parts. That adds no
bias, however poor the regressions, since those parts are independent of it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rationing.agents.learners.fitted.afterstates import NO_COLUMN, Effects, afterstates_of
from rationing.agents.learners.fitted.basis import SmoothBasis, links_of
from rationing.agents.learners.smooth.rare_rewards import spread_out
from rationing.agents.learners.warehouse.observations import Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.jit import compiled
from rationing.core.results import Array

_CHUNK = 4000  # Steps.


class Credit(NamedTuple):
    """Rewards are centred and scaled, which changes no decision."""

    part: Array
    """By unknown."""
    unexplained: Array
    """By step."""
    explained: Array
    """`(parts, steps)`."""

    def rewards(self, steps: Array) -> Array:
        """`(parts, steps)`."""
        return self.explained.take(steps, axis=1) + self.unexplained[steps]


@compiled
def _events(position: Array, next_rows: Array, left: Array) -> tuple[Array, Array, Array]:
    """Each rise or fall since an afterstate: its size, its step, and `2 * axis + it rose`."""
    count = 0
    for step, row in enumerate(next_rows):
        for axis in range(left.shape[1]):
            count += position[row, axis] != left[step, axis]
    sizes, steps, kinds = np.empty(count), np.empty(count, np.intp), np.empty(count, np.intp)
    for step, row in enumerate(next_rows):
        for axis in range(left.shape[1]):
            move = position[row, axis] - left[step, axis]
            if move != 0:
                count -= 1
                sizes[count], steps[count], kinds[count] = abs(move), step, 2 * axis + (move > 0)
    return sizes, steps, kinds


def _money_of_events(events: sparse.csr_array, rewards: Array) -> Array:
    """The regression of centred rewards on the columns."""
    means = events.mean(axis=0)
    scatter = (events.T @ events).toarray() - len(rewards) * np.outer(means, means)
    return np.linalg.solve(scatter + np.eye(len(means)), events.T @ rewards)


def _explain_by_levels(credit: Credit, left: Array, empty: Array, of_axis: Array) -> None:
    """Move to `explained` what goes with each stock's level, and with its being empty.

    That money is small, but it lasts for many steps, so it does not average out.
    """
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(left), _CHUNK)]
    sample = left[:: len(left) // _CHUNK + 1]
    means = np.hstack([sample, sample <= empty]).mean(axis=0, dtype="f4")

    def levels(chunk: slice) -> Array:
        return np.hstack([left[chunk], left[chunk] <= empty], dtype="f4") - means

    scatter, products = np.eye(len(means)), np.zeros(len(means))
    for chunk in chunks:
        columns = levels(chunk)
        scatter += columns.T @ columns
        products += credit.unexplained[chunk] @ columns
    is_own = np.arange(len(credit.explained))[:, None] == np.tile(of_axis, 2)
    money = (is_own * np.linalg.solve(scatter, products)).astype("f4")
    for chunk in chunks:
        by_part = money @ levels(chunk).T
        credit.explained[:, chunk] += by_part
        credit.unexplained[chunk] -= by_part.sum(axis=0)


def credit_of(
    basis: SmoothBasis, effects: Effects, situations: Situations, steps: Steps, kinds: Array
) -> Credit:
    left, taken = afterstates_of(effects, situations, steps.row, steps.action)
    rewards = spread_out(steps.reward.astype(float), lambda: left.T)
    rewards = (rewards - rewards.mean()) / (rewards.std() or 1)

    # Any link that can be told from chance joins two axes, as does an offer that moves both.
    moved = effects.shift != 0
    links = links_of(situations.position, steps, kinds, least=0) | (moved.T @ moved)
    parts, of_axis = connected_components(links)
    of_offer = of_axis[moved.argmax(axis=1)]
    of_money = of_offer[np.nonzero(effects.columns != NO_COLUMN)[0]]
    part = np.concatenate([of_axis[basis.axis_of[basis.factors[:, 0]]], of_money])
    if parts == 1:
        return Credit(part, rewards.astype("f4"), np.zeros((1, len(rewards)), "f4"))

    sizes, *places = _events(situations.position, steps.next_row, left)
    moves = sparse.coo_array((sizes, places), shape=(len(rewards), 2 * len(of_axis)))
    places = [np.arange(len(rewards)), situations.offer[steps.row]]
    deals = sparse.coo_array((1.0 * taken, places), shape=(len(rewards), len(of_offer)))
    events = sparse.hstack([moves, deals], format="csr")
    money, owners = _money_of_events(events, rewards), np.append(of_axis.repeat(2), of_offer)
    by_part = sparse.csr_array((money, (np.arange(len(money)), owners)), shape=(len(money), parts))
    explained = (events @ by_part).astype("f4").T.toarray(order="C")
    unexplained = rewards - events @ money
    credit = Credit(part, (unexplained - unexplained.mean()).astype("f4"), explained)
    _explain_by_levels(credit, left, effects.empty, of_axis)
    return credit
