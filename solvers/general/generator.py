"""The continuous-time Markov chain that a policy makes of a model."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.core.states.space import FORCED
from rationing.solvers.general.model import Model

Matrix: TypeAlias = sparse.csr_array


class Dynamics(NamedTuple):
    """Rates between distinct states, the money per unit time in each, and the rate of leaking."""

    rates: Matrix
    rewards: Array
    leak: Array


@compiled
def add_rate(
    slots: Array, columns: Array, values: Array, first: int, end: int, column: int, rate: float
) -> int:
    """Add to the sparse row that runs from `first` to `end`, and return its new end."""
    if slots[column] >= first:
        values[slots[column]] += rate
        return end
    slots[column], columns[end], values[end] = end, column, rate
    return end + 1


@compiled
def _build(
    kinds: Array, advantages: Array, declined: Array, shifts: Array, positions: Array,
    stock_costs: Array, accepting: Array, discount: float,
    moves: Array, move_offers: Array, move_phases: Array, move_rates: Array, room: int,
) -> tuple[Array, Array, Array, Array, Array]:  # fmt: skip
    phases = len(moves) - 1
    states = len(stock_costs) * phases
    starts, slots = np.zeros(states + 1, np.int32), np.full(states, -1, np.int32)
    columns, values = np.empty(room, np.int32), np.empty(room)
    rewards, leak = np.empty(states), np.zeros(states)
    end = 0
    for stock in range(len(stock_costs)):
        for phase in range(phases):
            state, first, reward = stock * phases + phase, end, -stock_costs[stock]
            for move in range(moves[phase], moves[phase + 1]):
                offer, rate = move_offers[move], move_rates[move]
                found, chance = stock * phases + move_phases[move], 0.0
                if offer >= 0:
                    chance = 1.0 * (kinds[offer, stock] == FORCED)
                    if positions[offer] >= 0:
                        chance = accepting[positions[offer], found]
                        leak[state] += rate * (1 - discount)
                        rate *= discount
                    reward += rate * (declined[offer] + chance * advantages[offer, stock])
                if rate * chance > 0:
                    after = found + shifts[offer]
                    end = add_rate(slots, columns, values, first, end, after, rate * chance)
                if rate * (1 - chance) > 0 and found != state:
                    end = add_rate(slots, columns, values, first, end, found, rate * (1 - chance))
            rewards[state], starts[state + 1] = reward, end
    return starts, columns[:end], values[:end], rewards, leak


def phase_moves(model: Model) -> tuple[Array, Array, Array, Array]:
    """Every event out of every joint phase: that phase, the offer or -1, the next phase, the rate.

    They are sorted by the phase that they leave.
    """
    space, joint = model.space, np.arange(model.space.phases)
    strides = dict(zip(space.phased, space.strides[len(space.lowest) :], strict=True))
    sources = [(j, o.stream, 1, o.share) for j, o in enumerate(space.all_offers)]
    sources += [(-1, s, 0, 1.0) for s in space.phased]
    parts = []
    for offer, s, loud, share in sources:
        matrix, stride = model.phase_rates[s][loud], strides.get(s, 1)
        old, new = np.nonzero(matrix)
        bases = joint[joint // stride % len(matrix) == 0, None]
        rates = np.tile(share * matrix[old, new], len(bases))
        old, new = (bases + old * stride).ravel(), (bases + new * stride).ravel()
        parts.append((old, np.full(len(old), offer), new, rates))
    old, offers, new, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(old, kind="stable")
    return old[order], offers[order], new[order], rates[order]


class Generator:
    """Makes the chains of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        old, *rest = phase_moves(model)
        self._moves = (np.searchsorted(old, np.arange(model.space.phases + 1)), *rest)
        self._room = model.space.stocks * (len(old) + np.count_nonzero(old != rest[1]))

    def __call__(self, table: Array, discount: float = 1.0) -> Dynamics:
        """The chain under `table`. At each controllable offer, `1 - discount` of it leaks away."""
        model = self.model
        starts, columns, values, rewards, leak = _build(
            *(model.kinds, model.advantages, model.declined, model.shifts, model.positions),
            *(model.stock_costs.astype(float), model.accepting(table), float(discount)),
            *(*self._moves, self._room),
        )
        return Dynamics(Matrix((values, columns, starts), shape=(len(leak),) * 2), rewards, leak)


def arrival_matrix(model: Model) -> Matrix:
    """The rate at which each state (rows) leads straight to each observation."""
    space = model.space
    old, offers, new, rates = phase_moves(model)
    blocks = [Matrix((space.states, 0))]
    for offer in model.controllable:
        own = offers == offer
        moves = Matrix((rates[own], (old[own], new[own])), shape=(space.phases,) * 2)
        blocks.append(sparse.kron(sparse.eye_array(space.stocks), moves, format="csr"))
    return Matrix(sparse.hstack(blocks, format="csr"))


def between_offers(model: Model) -> Dynamics:
    """The chain with no controllable offer in it. Their rate is its leak."""
    return Generator(model)(np.zeros(len(model.space.decisions)), 0.0)


def with_diagonal(rates: Matrix, leak: Array | float = 0.0) -> Matrix:
    """The generator matrix: `rates`, with minus each state's rate out on the diagonal."""
    return Matrix(rates - sparse.diags_array(rates.sum(axis=1) + leak))
