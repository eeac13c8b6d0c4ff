"""The paper's policy iteration, run on a sample path.

It estimates the potential `g` of each afterstate by least-squares temporal differences. The
realization factor of a decision is the `g` that accepting leaves, less the `g` that declining
leaves. With the offer's own money that is its margin, and the next policy follows its sign.
"""

import dataclasses
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse

from rationing.agents.experience import Experience, Path, digest, episodes, hats, one_hot
from rationing.agents.task import Task
from rationing.core.results import Array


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


def _basis(seen: Experience, settings: Settings) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Hat functions on the afterstates, and the penalty on their bends."""
    shape, phases = seen.lattice.shape, seen.lattice.phases
    most = max(int((settings.unknowns / phases) ** (1 / len(shape))), 2)
    knots = [np.unique(np.rint(np.linspace(0, size - 1, min(size, most, 200)))) for size in shape]
    sizes = [*map(len, knots), phases]
    bends = []
    for axis in range(len(shape)):
        parts = [
            np.diff(np.eye(n), settings.order * (a == axis), axis=0) for a, n in enumerate(sizes)
        ]
        bends.append(reduce(sparse.kron, map(sparse.csr_array, parts)))
    stacked = sparse.vstack(bends)
    basis = reduce(sparse.kron, [*map(hats, shape, knots), sparse.eye_array(phases)])
    return sparse.csr_array(basis), stacked.T @ stacked


def _improve(seen: Experience, accepts: Array, settings: Settings) -> tuple[Array, Array]:
    """Policy iteration from `accepts`, the action at each step's next observation.

    Up to noise, each step has `reward = money + rate + g(after) - money' - g(after')`, where the
    primes are the next step's under the policy, and `money` is that of the deal that was made.
    """
    basis, bends = _basis(seen, settings)
    phases, deals = seen.lattice.phases, int(seen.deals.max()) + 1
    constant = np.ones((len(seen.reward), 1))
    here = basis[seen.after * phases + seen.phase]
    tests = sparse.csr_array(sparse.hstack([one_hot(seen.deal, deals), here, constant]).T)
    fixed = (tests @ tests.T).toarray() + 1e-6 * np.eye(tests.shape[0])
    fixed[deals:-1, deals:-1] += settings.stiffness * bends
    for _ in range(settings.improvements):
        following = (seen.next_offer, seen.next_point, accepts.astype(int))
        there = basis[seen.leaves[following] * phases + seen.next_phase]
        system, right = fixed.copy(), tests @ seen.reward
        system[:, :-1] -= (
            tests @ sparse.hstack([one_hot(seen.deals[following], deals), there])
        ).toarray()
        found = np.linalg.solve(system, right)
        money, values = found[:deals], (basis @ found[deals:-1]).reshape(-1, phases)
        worth = seen.worth(money, values)[seen.next_offer, seen.next_point, :, seen.next_phase]
        accepts = worth[:, 1] >= worth[:, 0]
    return money, values


def train(task: Task, settings: Settings) -> Callable[[Array], Array]:
    copies, lengths = episodes(task.steps, settings.rounds, settings.episode)
    path, rng = Path(task.make_vec(copies, max_episode_steps=-1)), np.random.default_rng(task.seed)
    exploration = 1.0

    def always(observations: Array) -> Array:
        return np.ones(len(observations), dtype=bool)

    agent: Callable[[Array], Array] = always

    def behaviour(observations: Array) -> Array:
        coins = rng.random((2, copies))
        return np.where(coins[1] < exploration, coins[0] < 0.5, agent(observations))

    for length in lengths:
        path.extend(behaviour, length)
        seen, (rows, *_, following) = digest(path), path.arrays()
        agent = seen.policy(*_improve(seen, agent(rows)[following], settings))
        task.report(agent)
        exploration = settings.exploration
    return agent
