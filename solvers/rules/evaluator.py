"""The exact profit, mean stock and shelf rates of many critical levels in one scenario.

The decision process is laid out once. For each *point*, which has a level for each controllable
stream, a compiled loop then builds the chain, finds its stationary distribution and sums the
accounts. That takes microseconds for a slow mover, where `evaluate` takes milliseconds.

*Work* is counted in about the time of one multiplication in a sweep, a nanosecond or so. Searches
budget by it and not by the clock, so that they give the same answer on any machine.
"""

import copy
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, compiled
from rationing.core.policy import critical_levels
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.inventory import position
from rationing.core.states.offers import DECISION, FORCED
from rationing.solvers.chains.block import within
from rationing.solvers.chains.chain import Chain, reachable
from rationing.solvers.chains.classes import Search, room_to_search
from rationing.solvers.chains.iterative.multilevel import Effort
from rationing.solvers.chains.quick_stationary import MAX_SWEEPS, Sweeps, quick_stationary
from rationing.solvers.chains.sparse_rows import Rows, square_matrix
from rationing.solvers.general.accounts import shelf_units
from rationing.solvers.general.generator import (
    NO_OFFER,
    Generator,
    Ingredients,
    Room,
    build_chain,
    phase_moves,
)
from rationing.solvers.general.model import model_of
from rationing.solvers.rules.critical_levels import level_choices
from rationing.solvers.rules.paces import EXACT, Paces


class _Work(NamedTuple):
    fixed: int
    per_transition: int

    def of(self, transitions: int) -> int:
        return self.fixed + self.per_transition * transitions


LAYING_OUT, BUILDING, ANY_CHAIN = _Work(3 * 10**6, 30), _Work(3000, 25), _Work(10**6, 500)
_ALWAYS, _NEVER = -(2**30), 2**30


class Figures(NamedTuple):
    """Each array has a row for each point."""

    profits: Array
    mean_stocks: Array
    """Of the units on the shelf."""
    shelf_rates: Array
    """A column for each class."""


class _LevelTest(NamedTuple):
    """A row for each controllable offer. It is taken where `sign * level >= needed`."""

    places: Array
    """Where its stream's level stands in a point."""
    signs: Array
    needed: Array
    """A column for each inventory."""


class _Accounts(NamedTuple):
    """What the accounts count. The first three have a row for each offer."""

    classes: Array
    """The position of its class, or a negative number for a lot."""
    sizes: Array
    from_shelf: Array
    """A column for each inventory."""
    on_shelf: Array
    """For each inventory."""


class _Process(NamedTuple):
    """All that the kernels need of a scenario."""

    chain: Ingredients
    room: Room
    accepting: Array
    """Room for whether each controllable offer (rows) is taken in each state."""
    search: Search
    start: int
    rule: _LevelTest
    accounts: _Accounts


@bare
def _build_at(process: _Process, point: Array) -> int:
    """Fill the process's `accepting` and its `room`. Returns how many entries the rates have."""
    rule, phases, accepting = process.rule, len(process.chain.first_moves) - 1, process.accepting
    offers, inventories = rule.needed.shape
    for offer in range(offers):
        leniency = rule.signs[offer] * point[rule.places[offer]]
        for inventory in range(inventories):
            for state in range(inventory * phases, (inventory + 1) * phases):
                accepting[offer, state] = leniency >= rule.needed[offer, inventory]
    return build_chain(process.chain, accepting, 1.0, process.room)


@compiled
def _add_figures(process: _Process, pi: Array, figures: Figures, row: int) -> None:
    """Add the accounts of the point that was built last to its row of `figures`."""
    chain, accounts, phases = process.chain, process.accounts, len(process.chain.first_moves) - 1
    rewards, accepting = process.room.rewards, process.accepting
    asked, handed_over = np.zeros(figures.shelf_rates.shape[1]), figures.shelf_rates[row]
    for state in range(len(pi)):
        inventory, phase = divmod(state, phases)
        figures.profits[row] += pi[state] * rewards[state]
        figures.mean_stocks[row] += pi[state] * accounts.on_shelf[inventory]
        for move in range(chain.first_moves[phase], chain.first_moves[phase + 1]):
            offer, arrivals = chain.moves.offers[move], pi[state] * chain.moves.rates[move]
            if offer == NO_OFFER or accounts.classes[offer] < 0:
                continue
            own, taken = accounts.classes[offer], 1.0 * (chain.kinds[offer, inventory] == FORCED)
            if chain.positions[offer] >= 0:
                taken = accepting[chain.positions[offer], state]
            asked[own] += arrivals * accounts.sizes[offer]
            handed_over[own] += arrivals * taken * accounts.from_shelf[offer, inventory]
    for each in range(len(asked)):
        handed_over[each] /= asked[each]


@compiled
def _evaluate_from(
    process: _Process, sweeps: Sweeps, points: Array, first: int, figures: Figures
) -> tuple[int, int]:
    """Evaluate the points from `first` on, up to one that `quick_stationary` cannot do.

    Returns where it stopped, and the work of the distributions.
    """
    pi, work, (starts, columns, values) = np.zeros(len(sweeps.inflow)), 0, process.room.rates
    for row in range(first, len(points)):
        end = _build_at(process, points[row])
        rates = Rows(starts, columns[:end], values[:end])
        spent = quick_stationary(rates, process.start, sweeps, pi, process.search)
        if not spent:
            return row, work
        _add_figures(process, pi, figures, row)
        work += spent
    return len(points), work


class Evaluator:
    """Evaluates critical levels in one scenario, which has one product and no hidden phases."""

    def __init__(self, scenario: Scenario, paces: Paces = EXACT) -> None:
        self._model, self._paces = model_of(scenario), paces
        model = self._model
        generator, space = Generator(model), model.space
        self.choices = self._choices()
        """For each controllable stream, the levels that differ in what they do here."""
        rule, accounts = self._rule(), self._accounts()
        room, accepting = generator.room(), np.empty((len(space.offers), space.states))
        search = room_to_search(space.states)
        self._processes = [
            _Process(chain, room, accepting, search, model.start, rule, accounts)
            for chain in self._at_each_pace(generator.ingredients)
        ]
        self._order = self._order_of_a_cycle()
        self._inflows = np.zeros((len(paces.factors), space.states))
        self._effort = Effort()
        self.transitions = generator.most_entries
        self.work = LAYING_OUT.of(self.transitions)
        """All that it has done so far."""
        self.work_per_point = BUILDING.of(self.transitions) * len(paces.factors)
        """As of the latest points."""

    def _at_each_pace(self, chain: Ingredients) -> list[Ingredients]:
        """With all that the classes do sped up by each factor."""
        if len(self._paces.factors) == 1:
            return [chain]
        doubled, supplies = copy.copy(self._model), len(self._model.scenario.supplies)
        of_classes = [(2 * quiet, 2 * loud) for quiet, loud in doubled.phase_rates[supplies:]]
        doubled.phase_rates = doubled.phase_rates[:supplies] + of_classes
        moves = chain.moves
        classes_part = phase_moves(doubled).rates - moves.rates
        paced = (moves.rates + (factor - 1) * classes_part for factor in self._paces.factors)
        return [chain._replace(moves=moves._replace(rates=rates)) for rates in paced]

    def _choices(self) -> dict[str, range]:
        """All levels above the highest stock do the same: they never serve."""
        space = self._model.space
        never = int(space.inventories.every.stocks[0].max()) + 1
        choices = level_choices(space)
        for name in choices.keys() & {demand.name for demand in space.scenario.demands}:
            choices[name] = choices[name][: max(never - choices[name].start, 0) + 1]
        return choices

    def _rule(self) -> _LevelTest:
        model, inventories = self._model, self._model.space.inventories
        offers, names = model.space.offers, list(self.choices)
        signs = np.array([critical_levels.direction(offer) for offer in offers], np.int64)
        needed = np.empty((len(offers), inventories.count), np.int32)
        for row, offer in enumerate(offers):
            strictest = critical_levels.strictest_that_accepts(
                offer, offer.level(inventories.every)
            )
            kinds = model.kinds[model.controllable[row]]
            needed[row] = np.where(kinds == FORCED, _ALWAYS, _NEVER)
            np.copyto(
                needed[row], signs[row] * inventories.spread(strictest), where=kinds == DECISION
            )
        return _LevelTest(np.array([names.index(o.name) for o in offers], np.int64), signs, needed)

    def _accounts(self) -> _Accounts:
        space = self._model.space
        offers, every, spread = space.all_offers, space.inventories.every, space.inventories.spread
        return _Accounts(
            classes=np.array([offer.stream - len(space.scenario.supplies) for offer in offers]),
            sizes=np.array([offer.size for offer in offers]),
            from_shelf=np.array([spread(shelf_units(offer, every)) for offer in offers], np.int32),
            on_shelf=np.array(spread(np.maximum(every.stocks[0], 0)), np.int32),
        )

    def _order_of_a_cycle(self) -> Array:
        """The inventories from the highest position down, and then as deliveries lift the stock.

        Only ordering a lot then leads back. With no reorder point the chain wanders to and fro, and
        has no such order.
        """
        space = self._model.space
        if all(supply.reorder_point is None for supply in space.scenario.supplies):
            return np.zeros(0, np.int64)
        every, spread = space.inventories.every, space.inventories.spread
        stocks, positions = spread(every.stocks[0]), spread(position(every, 0, space.pipelines))
        return np.lexsort((stocks, -positions))

    def _evaluate_any_chain(
        self, process: _Process, point: Array, figures: Figures, row: int
    ) -> None:
        """The slower way, for a chain that is split or stiff."""
        end, (starts, columns, values) = _build_at(process, point), process.room.rates
        rates = square_matrix(Rows(starts, columns[:end], values[:end]))
        pi = np.zeros(rates.shape[0])
        states = reachable(rates, self._model.start)
        chain = Chain(within(rates, states), self._effort)
        pi[states] = chain.stationary(1.0 * (states == self._model.start))
        _add_figures(process, pi, figures, row)
        self.work += ANY_CHAIN.of(self.transitions)
        if len(self._order) and not chain.is_split:  # The sweeps did not settle: try them no more.
            self._order = self._order[:0].copy()
            self.work += MAX_SWEEPS * self.transitions

    def _at_one_pace(self, process: _Process, inflow: Array, points: Array) -> Figures:
        count, classes, row = len(points), len(self._model.scenario.demands), 0
        figures = Figures(np.zeros(count), np.zeros(count), np.zeros((count, classes)))
        while row < count:
            sweeps = Sweeps(self._order, self._model.space.phases, inflow)
            row, work = _evaluate_from(process, sweeps, points, row, figures)
            self.work += work
            if row < count:
                self._evaluate_any_chain(process, points[row], figures, row)
                row += 1
        self.work += count * BUILDING.of(self.transitions)
        return figures

    def __call__(self, points: Array) -> Figures:
        """`points` has a row for each point, and a column for each of `choices`."""
        points, before, paces = np.ascontiguousarray(points, np.int64), self.work, self._paces
        each = zip(self._processes, self._inflows, strict=True)
        by_pace = [self._at_one_pace(process, inflow, points) for process, inflow in each]
        self.work_per_point = (self.work - before) // len(points)
        profits, stocks, shelf_rates = map(np.array, zip(*by_pace, strict=True))
        shelf_rates = (paces.unit_shares[:, None, None] * shelf_rates).sum(axis=0)
        return Figures(paces.chances @ profits, paces.chances @ stocks, shelf_rates)
