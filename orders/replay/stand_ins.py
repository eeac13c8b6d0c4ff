"""Carry a policy over to the order sizes of a log, and to the states that they lead to.

The simulator knows only the sizes that its scenario lists, so a replay *widens* the scenario to
every size in the log. A rule applies there as it stands. A table does not, so each decision of the
wide scenario gets a *stand-in* among the table's observations: the next size down, at the stock
from which that size leaves the same stock. Critical levels thus stay critical levels.

With lead times a table lists only the states that its own sizes can reach. Any other state is
replaced by the nearest listed one: the nearest stock, then the nearest numbers of lots on order.
"""

import bisect
from collections.abc import Iterator, Mapping

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, moved_to, per_observation
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MAX_SIZES, MAX_UNITS
from rationing.core.scenario.streams import size_shares
from rationing.core.states.inventories.reachable import NOT_LISTED
from rationing.core.states.inventory import Inventory
from rationing.core.states.offers import FORCED, Offer
from rationing.core.states.space import MAX_OBSERVATIONS, Space, States, space_of
from rationing.solvers.general.model import DecisionProcess
from rationing.solvers.solution import Evaluation

_FIX = "Check `quantity=`, or fit with a larger `pack=`."
_COORDINATES_AT_ONCE = 2**22
# Margins are kept between these sizes, so that a weighted sum of them always has a sign.
_SLIGHT, _DECISIVE = 1e-200, 1e200


def with_sizes(scenario: Scenario, sizes: Mapping[str, Array]) -> Scenario:
    """The scenario with these sizes for these classes. Their shares mean nothing."""
    data = scenario.to_dict()
    for table, demand in zip(data["demand"], scenario.demands, strict=True):
        own = np.unique(sizes.get(demand.name, [])).tolist() or [min(size_shares(demand))]
        if len(own) > MAX_SIZES or own[-1] > MAX_UNITS:
            raise InputError(
                f"the orders of {shown(demand.name)} have {len(own):,} sizes, up to {own[-1]:,}. "
                f"A replay takes {MAX_SIZES:,} sizes, up to {MAX_UNITS:,}. {_FIX}"
            )
        table["sizes"] = dict.fromkeys(own, 1 / len(own))
    return Scenario(data, source=scenario.name)


def _batches(count: int, space: Space) -> Iterator[slice]:
    """Cut `count` states into batches whose coordinates fit in memory."""
    length = max(1, _COORDINATES_AT_ONCE // len(space.coordinate_names()))
    return (slice(start, min(start + length, count)) for start in range(0, count, length))


# States that a table does not list


def _stocks_and_lots(inventory: Inventory) -> Array:
    return np.column_stack([*inventory.stocks, *inventory.lots])


def _with_lots(counts: Array, lots: Array, channels: int) -> Array:
    """One pipeline's counts, changed to total `lots` by adding or dropping the newest lots."""
    working = np.minimum(lots, channels)
    from_there = np.minimum(counts[:, :0:-1].cumsum(axis=1)[:, ::-1], working[:, None])
    from_there[:, 0] = working
    return np.column_stack([lots - working, -np.diff(from_there, axis=1, append=0)])


class NearestStates:
    """Finds, for any state, the nearest one that a space lists."""

    def __init__(self, space: Space) -> None:
        self._space, self._products = space, len(space.lowest)
        if space.pipelines:
            from scipy.spatial import KDTree

            # A quarter of a unit of stock outweighs any difference in the lots.
            stock_weight = 4 * (1 + sum(pipeline.most_lots for pipeline in space.pipelines))
            self._weights = np.repeat([stock_weight, 1], [self._products, len(space.pipelines)])
            self._listed = _stocks_and_lots(space.inventories.every)
            self._tree = KDTree(self._listed * self._weights)

    def numbers(self, states: States) -> Array:
        """The number of each state, or else of the nearest listed one."""
        space = self._space
        numbers = space.numbers(
            states._replace(stocks=states.stocks.clip(space.lowest, space.highest))
        )
        if (unlisted := numbers == NOT_LISTED).any():
            numbers[unlisted] = space.numbers(self._nearest(states.rows(unlisted)))
        return numbers

    def _nearest(self, states: States) -> States:
        wanted = _stocks_and_lots(self._space.inventory(states)).astype(float)
        wanted[:, : self._products] -= 0.25  # Between two stocks, take the lower.
        _, rows = self._tree.query(wanted * self._weights, p=1)
        stocks, lots = np.split(self._listed[rows], [self._products], axis=1)
        counts = [
            _with_lots(states.pipelines[:, each.columns], lots[:, each.number], each.channels)
            for each in self._space.pipelines
        ]
        return States(stocks, states.phases, np.hstack(counts))


def _numbers_in(known: Space, wide: Space) -> Array:
    """For each state of `wide`, its number in `known`, or NOT_LISTED."""
    numbers = np.arange(wide.states)
    for batch in _batches(wide.states, wide) if wide.pipelines else ():
        numbers[batch] = known.numbers(wide.coordinates(numbers[batch]))
    return numbers


def reaches_new_states(wide: Scenario, scenario: Scenario) -> bool:
    """Whether the sizes of `wide` can lead to states that `scenario` does not list."""
    return bool((_numbers_in(space_of(scenario), space_of(wide)) == NOT_LISTED).any())


# Tables


def _next_size_down(offer: Offer, known: Space) -> int:
    """The position of the stream's largest known offer that is no larger; or of its smallest."""
    positions = [j for j, other in enumerate(known.offers) if other.stream == offer.stream]
    no_larger = bisect.bisect(positions, offer.size, key=lambda j: known.offers[j].size)
    return positions[max(0, no_larger - 1)]


def _at_stand_ins(values: Array, known: Space, wide: Space) -> Array:
    """From a value for each observation of `known`, to one for each decision of `wide`."""
    if wide.observations > MAX_OBSERVATIONS:
        raise InputError(
            f"{wide.scenario.name}: {wide.why_large()} times the log's {len(wide.offers):,} sizes "
            f"pass a policy table's limit of {MAX_OBSERVATIONS:,}. {_FIX}"
        )
    stand_ins = np.array([_next_size_down(offer, known) for offer in wide.offers], dtype=int)
    stock_shifts = np.zeros((len(wide.offers), len(wide.scenario.products)), dtype=int)
    for j, offer in enumerate(wide.offers):
        for p, need in offer.units.items():
            stock_shifts[j, p] = need * (known.offers[stand_ins[j]].size - offer.size)

    by_offer, nearest = known.by_offer_and_state(values), NearestStates(known)
    found = np.empty(len(wide.decisions))
    for batch in _batches(len(found), wide):
        offers, states = wide.split(wide.decisions[batch])
        shifted = states._replace(stocks=states.stocks + stock_shifts[offers])
        found[batch] = by_offer[stand_ins[offers], nearest.numbers(shifted)]
    return found


def carried(policy: Policy, wide: Scenario) -> Policy:
    """The policy for `wide`. A table decides as it does at each decision's stand-in."""
    if isinstance(policy, RulePolicy):
        return moved_to(policy, wide)
    known = space_of(policy.scenario)
    return Policy.from_table(wide, _at_stand_ins(per_observation(policy), known, space_of(wide)))


# The optimum


def _has_new_size(wide: Space, known: Space) -> Array:
    """For each decision of `wide`, whether `known` lacks its offer."""
    known_sizes = {(offer.stream, offer.size) for offer in known.offers}
    is_new = [(offer.stream, offer.size) not in known_sizes for offer in wide.offers]
    offers, _ = wide.offers_and_states(wide.decisions)
    return np.array(is_new, dtype=bool)[offers]


def carried_margins(optimum: Evaluation, wide: Scenario) -> Array:
    """For each decision of `wide`, what accepting is worth to the optimum over declining.

    An order of a new size is judged as the known ones are: by its money, less the potential that
    it uses up. Where the potentials cannot say that, it takes its stand-in's margin.
    """
    known, space = space_of(optimum.policy.scenario), space_of(wide)
    # The table gives the signs, so that it also settles the ties.
    sizes = np.abs(np.nan_to_num(optimum.margins)).clip(_SLIGHT, _DECISIVE)
    by_observation = np.where(known.kinds == FORCED, _DECISIVE, -_DECISIVE)
    by_observation[known.decisions] = np.where(np.asarray(optimum.policy) > 0, sizes, -sizes)
    margins = _at_stand_ins(by_observation, known, space)

    # Where the chain splits into parts that earn differently, potentials cannot be compared.
    if not np.isinf(optimum.margins).any():
        numbers = _numbers_in(known, space)
        potentials = np.where(numbers == NOT_LISTED, np.nan, optimum.potentials.ravel()[numbers])
        before, after, money = DecisionProcess(wide).decisions
        own = money + potentials[after] - potentials[before]
        judged = _has_new_size(space, known) & np.isfinite(own)
        margins[judged] = own[judged]
    return margins
