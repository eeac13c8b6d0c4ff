"""The paper's policy iteration, run on a sample path.

Let `g` be the potential of each afterstate under a policy, and `money` that of each deal
(`warehouse/experience.py` defines both terms). By the Poisson equation, each step has, up to noise,

    reward = rate + money(deal) + g(afterstate) - money(deal') - g(afterstate'),

where the primes are what the policy would do at the next observation. That is linear in the
unknowns, so least-squares temporal differences estimate them from steps taken under any
behaviour. With `x` a step's row of coefficients for `rate + money + g`, and `x'` the row for the
primed terms, the unknowns `w` solve

    (sum of x^T (x - x') + a penalty on the bends of g) w = sum of x^T reward.

A decision's realization factor is the `g` that accepting leaves, less the `g` that declining
leaves. With the offer's own money that is its margin, and the next policy follows its sign.

**It assumes a warehouse.** It reads stocks, offers and phases off the features by their names.
Taking an offer must move the stocks by a fixed amount and bring a fixed sum, and the potential
should be smooth in each stock. It is told no rate, price or cost. With lead times it counts each
supply's lots on order, as if they were one more stock, and ignores their stages.
"""

import dataclasses
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rationing.agents.learners.schedules import copies_and_episodes, epsilon_greedy, epsilon_now
from rationing.agents.learners.warehouse.experience import Experience, TabularAgent, experience_of
from rationing.agents.learners.warehouse.lattice import Lattice, hat_functions, one_hot
from rationing.agents.learners.warehouse.observations import Observations
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.agents.task import Task
from rationing.core.results import Array

_MAX_KNOTS = 200
_RIDGE = 1e-6  # Potentials are fixed only up to a constant, and some unknowns have no data.


@dataclasses.dataclass(frozen=True)
class Settings:
    rounds: int = 10
    episode: int = 1000
    exploration: float = 0.4
    """The chance of a random action, after a first round that is all random."""
    improvements: int = 3
    """Steps of policy iteration after each round."""
    unknowns: int = 1500
    """Past this many afterstates, potentials are linear between evenly spaced knots."""
    stiffness: float = 300.0
    """A bend in the potentials weighs as much as this many steps of evidence."""
    order: int = 3
    """The order of the differences that count as bends. With 3, a parabola has none."""


class _Basis(NamedTuple):
    """The potentials are `functions @ heights`, with a height at each knot in each phase."""

    functions: sparse.csr_array
    roughness: sparse.csr_array
    """`heights @ roughness @ heights` is the sum of the squared bends."""


def _basis(lattice: Lattice, settings: Settings) -> _Basis:
    axes = len(lattice.shape)
    knots_per_axis = max(int((settings.unknowns / lattice.phases) ** (1 / axes)), 2)
    hats = []
    for size in lattice.shape:
        knots = np.rint(np.linspace(0, size - 1, min(size, knots_per_axis, _MAX_KNOTS)))
        hats.append(hat_functions(size, np.unique(knots)))

    # The bends along one axis are differences on that axis, at every knot of the others.
    bends = []
    for axis in range(axes):
        factors = [np.eye(hat.shape[1]) for hat in hats] + [np.eye(lattice.phases)]
        factors[axis] = np.diff(factors[axis], settings.order, axis=0)
        bends.append(reduce(sparse.kron, map(sparse.csr_array, factors)))
    all_bends = sparse.vstack(bends)
    functions = reduce(sparse.kron, [*hats, sparse.eye_array(lattice.phases)])
    return _Basis(sparse.csr_array(functions), roughness=all_bends.T @ all_bends)


def _improve(experience: Experience, next_actions: Array, settings: Settings) -> TabularAgent:
    """Policy iteration, from the policy that takes `next_actions` at each step's next offer."""
    lattice, actions, following = experience.lattice, experience.actions, experience.next
    basis = _basis(lattice, settings)
    # The unknowns are each deal's money, then the heights of the potentials, then the rate.
    of_money, of_heights, but_rate = slice(actions.deals), slice(actions.deals, -1), slice(-1)

    def coefficients(deal: Array, afterstate: Array) -> list[sparse.csr_array]:
        return [one_hot(deal, actions.deals), basis.functions[afterstate]]

    # These parts of the equations are the same under every policy.
    ones = np.ones((len(experience.reward), 1))
    x_transposed = sparse.csr_array(
        sparse.hstack([*coefficients(experience.deal, experience.afterstate), ones]).T
    )
    gram = (x_transposed @ x_transposed.T).toarray() + _RIDGE * np.eye(x_transposed.shape[0])
    gram[of_heights, of_heights] += settings.stiffness * basis.roughness
    with_reward = x_transposed @ experience.reward

    for _ in range(settings.improvements):
        # Evaluate the policy.
        entries = (following.offer, following.point, next_actions.astype(int))
        next_afterstate = lattice.state(actions.point_left[entries], following.phase)
        x_next = sparse.hstack(coefficients(actions.deal[entries], next_afterstate))
        system = gram.copy()
        system[:, but_rate] -= (x_transposed @ x_next).toarray()
        unknowns = np.linalg.solve(system, with_reward)
        money = unknowns[of_money]
        potentials = (basis.functions @ unknowns[of_heights]).reshape(-1, lattice.phases)

        # Follow the signs of the margins.
        agent = actions.greedy_agent(money, potentials)
        next_actions = agent.table[following]
    return agent


def train(task: Task, settings: Settings) -> TabularAgent:
    copies, episodes = copies_and_episodes(task, settings.rounds, settings.episode)
    path, rng = SamplePath(task, copies), np.random.default_rng(task.seed)
    agent = None

    def greedy(seen: Observations) -> Array:
        """The first policy always accepts."""
        return agent.accepts(seen) if agent else np.ones(len(seen.stream), dtype=bool)

    for length in episodes:
        epsilon = epsilon_now(task, settings.exploration) if agent else 1.0
        path.start_episode()
        for _ in range(length):
            path.step(epsilon_greedy(greedy(path.latest), epsilon, rng))

        seen, steps = path.so_far()
        agent = _improve(experience_of(path), greedy(seen)[steps.next_row], settings)
        task.report(agent)
    assert agent is not None
    return agent
