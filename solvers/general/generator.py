"""The continuous-time Markov chain that a policy makes of a decision process.

Three kinds of event leave a state. A stream changes its phase. An offer comes, perhaps with a
change of phase, and is taken with the policy's probability. Or a lot on order ends its stage. The
first two have rates that depend on the phases alone, and the last on the inventory alone. A state's
reward is the money of its offers times their rates, less what its stock costs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.core.states.offers import FORCED
from rationing.solvers.chains.chain import reachable
from rationing.solvers.chains.sparse_rows import Matrix, Rows, add_rate, rows_of, square_matrix
from rationing.solvers.general.model import DecisionProcess

NO_OFFER = -1
_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


class Dynamics(NamedTuple):
    """Rates between distinct states, the money per unit time in each, and the rate of leaking."""

    rates: Matrix
    rewards: Array
    leak: Array


class PhaseMoves(NamedTuple):
    """Every event of the streams, out of every joint phase, sorted by the phase that it leaves."""

    leaves: Array
    enters: Array
    offers: Array
    """Its row in `space.all_offers`, or NO_OFFER."""
    rates: Array


class Ingredients(NamedTuple):
    """All that a chain is made of, but the policy. `DecisionProcess` describes the first six."""

    kinds: Array
    advantages: Array
    successors: Array
    declined: Array
    positions: Array
    stock_costs: Array
    moves: PhaseMoves
    first_moves: Array
    """Where each joint phase's `moves` start."""
    advances: Rows
    """The rates between inventories at which lots end their stages."""


class Room(NamedTuple):
    """Where a chain is built."""

    rates: Rows
    rewards: Array
    leak: Array
    slots: Array
    """Scratch space for `add_rate`."""


@bare
def build_chain(given: Ingredients, accepting: Array, discount: float, out: Room) -> int:
    """Write the rates, the rewards and the leaks. Returns how many entries the rates have."""
    moves, advances, phases = given.moves, given.advances, len(given.first_moves) - 1
    (starts, columns, values), rewards, leak, slots = out
    for state in range(len(slots)):
        slots[state] = -1
    starts[0] = end = 0
    for inventory in range(_U(len(given.stock_costs))):
        for phase in range(_U(phases)):
            state, first = inventory * _U(phases) + phase, end
            reward, leaking = -given.stock_costs[inventory], 0.0
            for move in range(_U(given.first_moves[phase]), _U(given.first_moves[phase + _U(1)])):
                rate, enters = moves.rates[move], _U(moves.enters[move])
                found, chance = inventory * _U(phases) + enters, 0.0
                if moves.offers[move] != NO_OFFER:
                    offer = _U(moves.offers[move])
                    if given.positions[offer] >= 0:
                        chance = accepting[_U(given.positions[offer]), found]
                        leaking += rate * (1 - discount)
                        rate *= discount
                    else:
                        chance = 1.0 * (given.kinds[offer, inventory] == FORCED)
                    money = given.declined[offer] + chance * given.advantages[offer, inventory]
                    reward += rate * money
                    if rate * chance > 0:
                        after = _U(given.successors[offer, inventory]) * _U(phases) + enters
                        end = add_rate(slots, columns, values, first, end, after, rate * chance)
                if found != state and rate * (1 - chance) > 0:
                    end = add_rate(slots, columns, values, first, end, found, rate * (1 - chance))
            for entry in range(advances.starts[inventory], advances.starts[inventory + _U(1)]):
                after = _U(advances.columns[_U(entry)]) * _U(phases) + phase
                rate = advances.values[_U(entry)]
                end = add_rate(slots, columns, values, first, end, after, rate)
            rewards[state], leak[state], starts[state + _U(1)] = reward, leaking, end
    return end


def chain_of(given: Ingredients, accepting: Array, discount: float, room: Room) -> Dynamics:
    """`accepting` has the chance for each controllable offer (rows) in each state."""
    (starts, columns, values), rewards, leak, _ = room
    end = build_chain(given, accepting, float(discount), room)
    return Dynamics(square_matrix(Rows(starts, columns[:end], values[:end])), rewards, leak)


def _moves_of(model: DecisionProcess, stream: int, rates: Array, offer: int) -> PhaseMoves:
    """From one stream's rates between its own phases, to those between joint phases."""
    joint = model.space.by_phase_of(stream, np.arange(model.space.phases)).swapaxes(1, 2)
    old, new = np.nonzero(rates)
    leaves, enters = joint[..., old].ravel(), joint[..., new].ravel()
    repeated = np.tile(rates[old, new], len(leaves) // len(old))
    return PhaseMoves(leaves, enters, np.full(len(leaves), offer), repeated)


def phase_moves(model: DecisionProcess) -> PhaseMoves:
    """The offers, and the changes of phase that bring none."""
    parts = [
        _moves_of(model, offer.stream, offer.share * model.phase_rates[offer.stream][1], row)
        for row, offer in enumerate(model.space.all_offers)
    ]
    for stream, (no_offer, _) in enumerate(model.phase_rates):
        if no_offer.any():
            parts.append(_moves_of(model, stream, no_offer, NO_OFFER))
    moves = PhaseMoves(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    order = np.argsort(moves.leaves, kind="stable")
    return PhaseMoves(*(column[order] for column in moves))


def _advance_rates(model: DecisionProcess) -> Rows:
    """The rates between inventories at which lots move on to their next stage, or into stock."""
    count = model.space.inventories.count
    before, after, rates = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
    for advance in model.space.inventories.advances():
        before.append(advance.before.astype(np.int32))
        after.append(advance.after.astype(np.int32))
        rates.append(advance.lots * model.stage_rates[advance.pipeline])
    entries = np.concatenate(rates), (np.concatenate(before), np.concatenate(after))
    return rows_of(Matrix(entries, shape=(count, count)))


class Generator:
    """Makes the chains of one decision process."""

    def __init__(self, model: DecisionProcess) -> None:
        self.model, space = model, model.space
        moves, advances = phase_moves(model), _advance_rates(model)
        self.ingredients = Ingredients(
            kinds=model.kinds,
            advantages=model.advantages,
            successors=model.successors,
            declined=model.declined,
            positions=model.positions,
            stock_costs=model.stock_costs.astype(float, copy=False),
            moves=moves,
            first_moves=np.searchsorted(moves.leaves, np.arange(space.phases + 1)),
            advances=advances,
        )
        # A move makes one entry if it is taken, and another if it is declined and changes a phase.
        entries_each = len(moves.rates) + int(np.count_nonzero(moves.leaves != moves.enters))
        of_lots = space.phases * len(advances.values)
        self.most_entries = space.inventories.count * entries_each + of_lots

    def room(self) -> Room:
        """Enough for the chain of any policy."""
        states, entries = self.model.space.states, self.most_entries
        rates = Rows(np.empty(states + 1, np.int32), np.empty(entries, np.int32), np.empty(entries))
        return Room(rates, np.empty(states), np.empty(states), np.empty(states, np.int32))

    def __call__(self, table: Array, discount: float = 1.0) -> Dynamics:
        """The chain under `table`. At each controllable offer, `1 - discount` of it leaks away."""
        return chain_of(self.ingredients, self.model.accepting(table), discount, self.room())

    def every_move(self) -> Matrix:
        """The rates under the uniform random policy, which makes every possible move."""
        return self(np.full(len(self.model.space.decisions), 0.5)).rates

    def reachable_states(self) -> Array:
        """The states that some policy can reach from the start."""
        return reachable(self.every_move(), self.model.start)


def arrival_matrix(model: DecisionProcess) -> Matrix:
    """The rate at which each state (rows) leads straight to each observation."""
    space, moves = model.space, phase_moves(model)
    same_inventory = sparse.eye_array(space.inventories.count)
    blocks = [Matrix((space.states, 0))]
    for offer in model.controllable:
        own = moves.offers == offer
        entries = moves.rates[own], (moves.leaves[own], moves.enters[own])
        between_phases = Matrix(entries, shape=(space.phases, space.phases))
        blocks.append(sparse.kron(same_inventory, between_phases, format="csr"))
    return Matrix(sparse.hstack(blocks, format="csr"))


def between_offers(model: DecisionProcess) -> Dynamics:
    """The chain with no controllable offer in it. Their rate is its leak."""
    return Generator(model)(np.zeros(len(model.space.decisions)), 0.0)


def with_diagonal(rates: Matrix, leak: Array | float = 0.0) -> Matrix:
    """The generator matrix: `rates`, with minus each state's rate out on the diagonal."""
    return Matrix(rates - sparse.diags_array(rates.sum(axis=1) + leak))
