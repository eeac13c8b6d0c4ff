"""Learn how the stock moves on from each afterstate, explore where data are scarce, and plan.

Away from an empty or a full store, the stock moves alike from every level. So each level borrows
the moves that were seen at others, and the more so the further both are from an edge.
"""

import dataclasses
from collections.abc import Callable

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
    curious: float = 0.3
    """The share of copies that steer for the afterstates that were seen least."""
    sharing: float = 0.04
    """How unlike in their nearness to an edge two levels may be, and still share moves."""
    reach: float = 2.0
    """An edge is felt for about this many mean moves towards it."""
    caution: float = 3.0
    """An afterstate that was seen n times loses this many standard deviations, over n + 1."""
    work: float = 3e8
    """The most multiplications in one plan. The last plan has five times as many."""


def _nearness(seen: Experience, moves: Array, settings: Settings) -> list[Array]:
    """For each product and level: how near it is to the lowest, the highest and an empty shelf."""
    found = []
    for size, zero, move in zip(seen.lattice.shape, seen.lattice.zero, moves.T, strict=True):
        levels = np.arange(size)
        down, up = (
            settings.reach * (1 + x.sum()) / (1 + len(x)) for x in (-move[move < 0], move[move > 0])
        )
        edges = [np.exp(-levels / down), np.exp((levels - size + 1) / up)]
        if zero:
            edges.append(np.exp(-np.maximum(levels - zero, 0) / down))
        found.append(np.array(edges).T)
    return found


def _money(seen: Experience, moves: Array) -> Array:
    """Each deal's money, from how rewards differ between steps that leave the same afterstate.

    The moves are there to soak up noise.
    """
    deals, lattice = int(seen.deals.max()) + 1, seen.lattice
    groups = one_hot(seen.after * lattice.phases + seen.phase, lattice.points * lattice.phases).T
    rest = np.column_stack([np.maximum(moves, 0), np.minimum(moves, 0), seen.reward])
    columns = sparse.hstack([one_hot(seen.deal, deals), rest], format="csr")
    sums = groups @ columns
    means = sparse.diags_array(1 / np.maximum(groups.sum(axis=1), 1)) @ sums
    gram = (columns.T @ columns - sums.T @ means).toarray()
    return np.linalg.solve(gram[:-1, :-1] + 1e-3 * np.eye(len(gram) - 1), gram[:-1, -1])[:deals]


def _trend(seen: Experience, rewards: Array, moves: Array, nearness: list[Array]) -> Array:
    """A smooth cost of each product's stock, at every point. Cross-validation picks how smooth."""
    lattice, stocks = seen.lattice, seen.lattice.grid[seen.after]
    bases, bends = [], []
    for size, zero in zip(lattice.shape, lattice.zero, strict=True):
        knots = np.union1d(np.rint(np.linspace(0, size - 1, min(size, 100))), [zero])
        slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
        bases.append(hats(size, knots))
        bends.append(np.diff(slopes, axis=0)[knots[1:-1] != zero])

    def levels(points: Array) -> list[sparse.csr_array]:
        return [basis[stock] for basis, stock in zip(bases, points.T, strict=True)]

    others = [np.maximum(moves, 0), np.minimum(moves, 0)]
    others += [near[stock] for near, stock in zip(nearness, stocks.T, strict=True)]
    columns = [*levels(stocks), one_hot(seen.phase, lattice.phases), np.hstack(others)]
    design, bent = sparse.hstack(columns, format="csr"), sparse.block_diag(bends).toarray()
    gram, right = (design.T @ design).toarray(), design.T @ rewards
    penalty = np.pad(bent.T @ bent, (0, len(gram) - bent.shape[1]))

    def fit(stiffness: float) -> tuple[float, Array]:
        inverse = np.linalg.inv(gram + stiffness * penalty + 1e-3 * np.eye(len(gram)))
        weights = inverse @ right
        error = rewards @ rewards - weights @ (2 * right - gram @ weights)
        return error * np.exp(4 * np.sum(inverse * gram) / len(rewards)), weights

    weights = min(map(fit, 10.0 ** np.arange(2, 10)), key=lambda pair: pair[0])[1]
    return sparse.hstack(levels(lattice.grid)) @ weights[: bent.shape[1]]


@dataclasses.dataclass
class Model:
    money: Array
    """Of each deal."""
    earnings: Array
    """The mean reward that follows each afterstate, by point and phase."""
    chances: sparse.csr_array
    """From each afterstate to each offer, point and phase."""


def _learn(seen: Experience, settings: Settings) -> Model:
    lattice = seen.lattice
    shape, phases, grid = lattice.shape, lattice.phases, lattice.grid
    moves = grid[seen.next_point] - grid[seen.after]
    nearness = _nearness(seen, moves, settings)
    money = _money(seen, moves)
    trend = _trend(seen, seen.reward - money[seen.deal], moves, nearness)
    rest = seen.reward - money[seen.deal] - trend[seen.after]

    kernels = []
    for near in nearness:
        distances = np.linalg.norm(near[:, None] - near, axis=-1) / settings.sharing
        kernels.append(np.exp(-(distances**2) / 2) + 1e-9 * np.exp(-distances))

    def shared(columns: Array, count: int, weights: Array | None = None) -> Array:
        """Sums over the steps by afterstate and column, each with what it borrows."""
        sums = np.bincount(seen.after * count + columns, weights, lattice.points * count)
        sums = sums.reshape(*shape, count)
        for axis, kernel in enumerate(kernels):
            sums = np.moveaxis(np.tensordot(kernel, sums, (1, axis)), 0, axis)
        return sums.reshape(-1, count)

    # An outcome is a phase and what came of it: a move, and the next offer and phase.
    spans = (phases, lattice.offers, phases, *(2 * np.array(shape)))
    codes = np.ravel_multi_index(
        (seen.phase, seen.next_offer, seen.next_phase, *(moves + shape).T), spans
    )
    codes, outcome = np.unique(codes, return_inverse=True)
    phase, next_offer, next_phase, *move = np.unravel_index(codes, spans)
    totals = shared(seen.phase, phases) + 1e-300
    weights = shared(outcome, len(codes)) / totals[:, phase]
    point, kept = np.nonzero(weights > 1e-6)
    target = lattice.point(grid[point] + (np.array(move).T - shape)[kept])
    places = (
        point * phases + phase[kept],
        (next_offer[kept] * lattice.points + target) * phases + next_phase[kept],
    )
    chances = sparse.csr_array(
        (weights[point, kept], places), (totals.size, totals.size * lattice.offers)
    )
    chances = sparse.diags_array(1 / (chances.sum(axis=1) + 1e-300)) @ chances
    # Without caution, a few lucky steps among rare afterstates look like a loop that pays for ever.
    doubt = settings.caution * rest.std() / (1 + totals)
    return Model(money, trend[:, None] + shared(seen.phase, phases, rest) / totals - doubt, chances)


def _plan(seen: Experience, model: Model, values: Array | None, work: float) -> Array:
    """Relative value iteration on the afterstates, until it settles or the work is spent."""
    if values is None or values.shape != model.earnings.shape:
        values = np.zeros(model.earnings.shape)
    money, tolerance = model.money[seen.deals][..., None], 1e-5 * np.ptp(model.earnings)
    declining, accepting = (np.ascontiguousarray(seen.leaves[..., action]) for action in (0, 1))
    for _ in range(int(work / (model.chances.nnz + 3e4)) + 1):
        best = np.maximum(money[:, :, 0] + values[declining], money[:, :, 1] + values[accepting])
        change = model.earnings + (model.chances @ best.ravel()).reshape(values.shape) - values
        values = values + change - change[0, 0]
        if np.ptp(change) <= tolerance:
            break
    return values


def train(task: Task, settings: Settings) -> Callable[[Array], Array]:
    copies, lengths = episodes(task.steps, settings.rounds, settings.episode)
    path, rng = Path(task.make_vec(copies, max_episode_steps=-1)), np.random.default_rng(task.seed)
    curious = np.arange(copies) < settings.curious * copies
    values = agent = explorer = None

    def behaviour(observations: Array) -> Array:
        coins = rng.random((2, copies))
        if agent is None or explorer is None:
            return coins[0] < 0.5
        planned = np.where(curious, explorer(observations), agent(observations))
        return np.where(coins[1] < settings.exploration, coins[0] < 0.5, planned)

    for done, length in enumerate(lengths, start=1):
        path.extend(behaviour, length)
        seen = digest(path)
        model = _learn(seen, settings)
        values = _plan(seen, model, values, settings.work * (5 if done == len(lengths) else 1))
        agent = seen.policy(model.money, values)
        task.report(agent)

        visits = np.bincount(seen.after * seen.lattice.phases + seen.phase, minlength=values.size)
        novelty = Model(0 * model.money, (1 + visits.reshape(values.shape)) ** -0.5, model.chances)
        explorer = seen.policy(novelty.money, _plan(seen, novelty, None, settings.work / 10))
    assert agent is not None
    return agent
