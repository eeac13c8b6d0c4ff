"""Estimate a Markov decision process on afterstates, which `experience.py` defines.

**Rewards.** A step's reward is taken to be

    reward = money(deal) + trend(point left) + rest(afterstate) + noise.

The money comes from least squares among the steps that leave the same afterstate. The trend is a
sum of one smooth curve for each axis, such as a holding cost. The rest is a local mean.

**Moves.** An *outcome* is a move of the position, with the next offer and phase. Away from an
empty or a full store, outcomes are as likely from one point as from another. So each point `x`
borrows the steps that were seen from the others, `y`:

    P(outcome | x, phase) = sum_y K(x, y) n(y, phase, outcome) / sum_y K(x, y) n(y, phase).

`n` counts steps. `K` is a product of a Gaussian kernel for each axis, which compares how near
`x` and `y` are to that axis's edges. The local mean of the rest uses the same `K`.

With lead times, points are not alike: deliveries depend on the lots on order, and a reorder point
acts at one stock. There a point borrows only if it has no steps of its own.
"""

import dataclasses

import numpy as np
from scipy import sparse

from rationing.agents.learners.warehouse.experience import Experience
from rationing.agents.learners.warehouse.lattice import Lattice, hat_functions, one_hot
from rationing.core.results import Array

_RIDGE = 1e-3  # Keeps least squares solvable where a column has no data.
_TINY = 1e-300  # Keeps 0 / 0 at 0.
_LEAST_CHANCE = 1e-6  # Rarer outcomes are dropped, which keeps the matrix sparse.
_MAX_KNOTS = 100
_STIFFNESSES = 10.0 ** np.arange(2, 10)


@dataclasses.dataclass(frozen=True)
class AfterstateModel:
    money: Array
    """Of each deal."""
    earnings: Array
    """The mean reward that follows each afterstate: `(points, phases)`."""
    chances: sparse.csr_array
    """From each afterstate to the next observation: `(states, observations)`."""


def estimate(
    experience: Experience, *, sharing: float, reach: float, caution: float
) -> AfterstateModel:
    """The model of the steps seen so far. `model_based.Settings` explains the options."""
    lattice = experience.lattice
    moves = lattice.positions[experience.next.point] - lattice.positions[experience.point_left]
    nearness = _nearness_to_edges(lattice, moves, reach)
    if lattice.has_lead_times:
        kernels = [_own_steps_only(size) for size in lattice.shape]
    else:
        kernels = [_kernel(near, sharing) for near in nearness]

    # Split the rewards in three.
    money = _money_of_deals(experience, moves)
    after_deal = experience.reward - money[experience.deal]
    trend = _trend(experience, after_deal, moves, nearness)
    rest = after_deal - trend[experience.point_left]

    # Average the rest, and count the outcomes, over like points.
    visits = _pooled_sums(experience, kernels, experience.phase, lattice.phases) + _TINY
    mean_rest = _pooled_sums(experience, kernels, experience.phase, lattice.phases, rest) / visits
    chances = _chances(experience, moves, kernels, visits)

    # Without caution, a few lucky steps among rare afterstates look like a loop that pays for ever.
    doubt = caution * rest.std() / (1 + visits)
    return AfterstateModel(money, trend[:, None] + mean_rest - doubt, chances)


def _nearness_to_edges(lattice: Lattice, moves: Array, reach: float) -> list[Array]:
    """For each axis, `(positions, edges)`: 1 at an edge, and falling exponentially from there.

    The edges are the lowest and the highest position and, with backorders, the empty shelf.
    """

    def felt_for(lengths: Array) -> float:
        """`reach` mean moves. One more move of length 1 gives a mean where there are none."""
        return reach * (1 + lengths.sum()) / (1 + len(lengths))

    nearness = []
    for size, empty, move in zip(lattice.shape, lattice.empty, moves.T, strict=True):
        positions = np.arange(size)
        downward, upward = felt_for(-move[move < 0]), felt_for(move[move > 0])
        edges = [np.exp(-positions / downward), np.exp((positions - size + 1) / upward)]
        if empty:
            edges.append(np.exp(-np.maximum(positions - empty, 0) / downward))
        nearness.append(np.array(edges).T)
    return nearness


def _kernel(nearness: Array, sharing: float) -> Array:
    """How much each position of an axis borrows from each other."""
    distances = np.linalg.norm(nearness[:, None] - nearness, axis=-1) / sharing
    # The faint long tail gives a position with no like ones something to go on.
    return np.exp(-(distances**2) / 2) + 1e-9 * np.exp(-distances)


def _own_steps_only(size: int) -> Array:
    """The kernel by which a position borrows from its neighbours only if it has no steps."""
    positions = np.arange(size)
    return np.eye(size) + 1e-9 * np.exp(-np.abs(positions[:, None] - positions))


def _rises_and_falls(moves: Array) -> list[Array]:
    """Regressors that soak up noise: the other streams' sales and purchases show in the moves."""
    return [np.maximum(moves, 0), np.minimum(moves, 0)]


def _money_of_deals(experience: Experience, moves: Array) -> Array:
    """Regress rewards on deals, with the mean of each afterstate taken off both."""
    deals = experience.actions.deals
    others_and_reward = np.column_stack([*_rises_and_falls(moves), experience.reward])
    columns = sparse.hstack([one_hot(experience.deal, deals), others_and_reward], format="csr")

    membership = one_hot(experience.afterstate, experience.lattice.states).T
    sums = membership @ columns
    means = sparse.diags_array(1 / np.maximum(membership.sum(axis=1), 1)) @ sums
    products = (columns.T @ columns - sums.T @ means).toarray()

    gram, with_reward = products[:-1, :-1], products[:-1, -1]
    weights = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), with_reward)
    return weights[:deals]


def _trend(experience: Experience, rewards: Array, moves: Array, nearness: list[Array]) -> Array:
    """At each point, the part of `rewards` that is a sum of a smooth curve for each axis."""
    lattice = experience.lattice

    # Each curve is linear between knots. It pays for its bends, but for one at the empty shelf.
    hats, bends = [], []
    for size, empty in zip(lattice.shape, lattice.empty, strict=True):
        knots = np.union1d(np.rint(np.linspace(0, size - 1, min(size, _MAX_KNOTS))), [empty])
        slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
        hats.append(hat_functions(size, knots))
        bends.append(np.diff(slopes, axis=0)[knots[1:-1] != empty])

    def curves_at(positions: Array) -> list[sparse.csr_array]:
        return [hat[position] for hat, position in zip(hats, positions.T, strict=True)]

    # The phase, the moves and the edges are fitted too, so that the curves need not explain them.
    left = lattice.positions[experience.point_left]
    edges = [near[position] for near, position in zip(nearness, left.T, strict=True)]
    others = [
        one_hot(experience.phase, lattice.phases),
        np.hstack([*_rises_and_falls(moves), *edges]),
    ]
    design = sparse.hstack([*curves_at(left), *others], format="csr")

    heights = _smoothest_fit(design, rewards, sparse.block_diag(bends).toarray())
    return sparse.hstack(curves_at(lattice.positions)) @ heights


def _smoothest_fit(design: sparse.csr_array, targets: Array, bends: Array) -> Array:
    """The first weights `w` of least squares with a penalty of `stiffness * |bends @ w|^2`.

    The stiffness is the one with the least squared error, once that is inflated by the fit's
    degrees of freedom as in generalised cross-validation.
    """
    gram, with_targets = (design.T @ design).toarray(), design.T @ targets
    penalised = bends.shape[1]
    penalty = np.pad(bends.T @ bends, (0, len(gram) - penalised))
    fits, errors = [], []
    for stiffness in _STIFFNESSES:
        inverse = np.linalg.inv(gram + stiffness * penalty + _RIDGE * np.eye(len(gram)))
        weights = inverse @ with_targets
        squared_error = targets @ targets - weights @ (2 * with_targets - gram @ weights)
        freedom = np.sum(inverse * gram)
        fits.append(weights)
        errors.append(squared_error * np.exp(4 * freedom / len(targets)))
    return fits[np.argmin(errors)][:penalised]


def _pooled_sums(
    experience: Experience,
    kernels: list[Array],
    labels: Array,
    count: int,
    values: Array | float = 1.0,
) -> Array:
    """`(points, count)`: the steps' `values` summed by point left and label, and pooled."""
    sums = np.zeros((experience.lattice.points, count))
    np.add.at(sums, (experience.point_left, labels), values)
    return experience.lattice.smooth(sums, kernels)


def _chances(
    experience: Experience, moves: Array, kernels: list[Array], visits: Array
) -> sparse.csr_array:
    """The transition matrix. A borrowed move that would leave the lattice stops at its edge."""
    lattice = experience.lattice
    phase, (next_offer, _, next_phase) = experience.phase, experience.next

    # Number the distinct outcomes, with the phases that they came from. A step stands for each.
    sizes = np.array(lattice.shape)  # A move on an axis of n positions lies between -n and n.
    ranges = (lattice.phases, lattice.offers, lattice.phases, *(2 * sizes))
    codes = np.ravel_multi_index((phase, next_offer, next_phase, *(moves + sizes).T), ranges)
    _, step_of, outcome_of = np.unique(codes, return_index=True, return_inverse=True)
    counts = _pooled_sums(experience, kernels, outcome_of, len(step_of))
    shares = counts / visits[:, phase[step_of]]  # (points, outcomes)

    point, outcome = np.nonzero(shares > _LEAST_CHANCE)
    step = step_of[outcome]
    next_point = lattice.point(lattice.positions[point] + moves[step])
    sources = lattice.state(point, phase[step])
    targets = lattice.observation(next_offer[step], next_point, next_phase[step])
    kept = sparse.csr_array(
        (shares[point, outcome], (sources, targets)), (lattice.states, lattice.observations)
    )
    return sparse.diags_array(1 / (kept.sum(axis=1) + _TINY)) @ kept
