"""The environment's MDP as dense matrices, from `PlainWarehouse`, and the textbook's values on it.

It asks the package only for the order of the observations.
"""

from types import SimpleNamespace

import numpy as np
from plain_warehouse import PlainWarehouse

import rationing
from rationing.core.states.space import space_of


class _UntilAnOffer(PlainWarehouse):
    """A controllable offer leads to an observation: its stream, its size and the state."""

    def offers(self, state, s, chance):
        stream = self.streams[s]
        if getattr(stream, "optional", False) or getattr(stream, "low_stock", None) is not None:
            return [(share, (s, size, state), 0) for size, share in stream.sizes.items()]
        return super().offers(state, s, chance)

    def act(self, observation, accept):
        """The state that the action leaves, and its money."""
        s, size, state = observation
        stream, (stocks, phases, pipelines) = self.streams[s], self.unpack(state)
        is_supply = hasattr(stream, "unit_cost")
        outcome = (self.take_lot if is_supply else self.take_order)(stream, size, stocks, pipelines)
        if outcome is not None and (accept or not outcome[1]):
            return self.pack(stocks, phases, pipelines), outcome[0]
        return state, -size * (stream.reject_cost if is_supply else stream.lost_sale_cost)


def _plain_states(space):
    for stocks, own_phases, lots in zip(*space.coordinates(np.arange(space.states)), strict=True):
        phases = np.zeros(len(space.streams), int)
        phases[space.phased] = own_phases
        pipelines = tuple(tuple(lots[each.columns].tolist()) for each in space.pipelines)
        yield tuple(stocks.tolist()), tuple(phases.tolist()), pipelines


class PlainSteps:
    def __init__(self, scenario):
        scenario = rationing.load(scenario)
        space, warehouse = space_of(scenario), _UntilAnOffer(scenario)
        states = list(_plain_states(space))
        observations = [(o.stream, o.size, state) for o in space.offers for state in states]
        count, place = len(states), {x: n for n, x in enumerate(states + observations)}

        rates = np.zeros((count, len(place)))
        earning = -np.array([warehouse.stock_cost(state) for state in states], dtype=float)
        for n, state in enumerate(states):
            for rate, after, money in warehouse.events(state, None):
                if rate > 0:
                    rates[n, place[after]] += rate
                    earning[n] += rate * money
        stays = np.linalg.inv(np.diag(rates.sum(axis=1)) - rates[:, :count])
        ends, earned = stays @ rates[:, count:], stays @ earning
        ends[ends < 1e-15] = 0

        acts = [[warehouse.act(o, action) for o in observations] for action in (0, 1)]
        after = np.array([[place[state] for state, _ in row] for row in acts])
        self.transitions = ends[after]
        self.rewards = (np.array([[money for _, money in row] for row in acts]) + earned[after]).T
        self.initial = ends[place[warehouse.start]]

    def values(self, accepting, discount=None):
        return textbook_values(self.transitions, self.rewards, self.initial, accepting, discount)


def textbook_values(transitions, rewards, initial, accepting, discount=None):
    """By the formulas of Puterman's chapters 6 and 8. `objective` is what the gradient is of."""
    chances, identity = np.column_stack([1 - accepting, accepting]), np.eye(len(accepting))
    chain, earned = np.einsum("oa,aop->op", chances, transitions), (chances * rewards).sum(axis=1)
    limit = (chain + identity) / 2
    for _ in range(30):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    visits, gains = initial @ limit, (transitions @ (limit @ earned)).T
    if discount is None:
        v = np.linalg.solve(identity - chain + limit, earned - limit @ earned)
        q, objective = rewards - gains + (transitions @ v).T, visits @ earned
    else:
        v = np.linalg.solve(identity - discount * chain, earned)
        q, objective = rewards + discount * (transitions @ v).T, initial @ v
    return SimpleNamespace(
        q=q, v=v, visits=visits, gains=gains, reward_rate=visits @ earned, objective=objective
    )
