"""A scenario that has every size in a log, and a policy carried over to it."""

import bisect
from collections.abc import Mapping

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy, RulePolicy, moved_to, per_observation
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.schema import MAX_SIZES, MAX_UNITS
from rationing.core.space import MAX_OBSERVATIONS, space_of
from rationing.solvers.model import Model

_FIX = "Check --quantity, or fit with a larger --pack."


def with_sizes(scenario: Scenario, sizes: Mapping[str, Array]) -> Scenario:
    """The scenario with these sizes for these classes. Their shares mean nothing."""
    data = scenario.to_dict()
    for table in data["demand"]:
        own = np.unique(sizes.get(table["name"], [])).tolist() or [1]
        if len(own) > MAX_SIZES or own[-1] > MAX_UNITS:
            raise InputError(
                f"the orders of {shown(table['name'])} have {len(own):,} sizes, up to {own[-1]:,}. "
                f"A replay takes {MAX_SIZES:,} sizes, up to {MAX_UNITS:,}. {_FIX}"
            )
        table["sizes"] = dict.fromkeys(own, 1 / len(own))
    return Scenario(data, source=scenario.name)


def carried(policy: Policy, wide: Scenario, potentials: Array | None = None) -> Policy:
    """The policy for `wide`, which has other sizes.

    With the optimum's `potentials`, an order of a size that its table lacks is served if it pays
    for the potential that it uses up, as those in the table are. Any other table treats it as one
    of the next size down that leaves the same stock, so critical levels stay critical levels.
    """
    if isinstance(policy, RulePolicy):
        return moved_to(policy, wide)
    known, space = space_of(policy.scenario), space_of(wide)
    if space.observations > MAX_OBSERVATIONS:
        raise InputError(
            f"{wide.name}: {space.why_large()} times the log's {len(space.offers):,} sizes pass "
            f"a policy table's limit of {MAX_OBSERVATIONS:,}. {_FIX}"
        )
    table = per_observation(policy).reshape(len(known.offers), *known.shape)
    places = {
        s: [j for j, o in enumerate(known.offers) if o.stream == s] for s in known.controllable
    }
    rows = np.empty((len(space.offers), *space.shape))
    for row, offer in zip(rows, space.offers, strict=True):
        own = places[offer.stream]
        j = own[max(0, bisect.bisect(own, offer.size, key=lambda j: known.offers[j].size) - 1)]
        chances = table[j]
        for p, need in offer.units.items():
            stocks = np.arange(space.shape[p]) + need * (known.offers[j].size - offer.size)
            chances = chances.take(stocks, axis=p, mode="clip")
        row[...] = chances
    table = rows.reshape(-1)[space.decisions]
    if potentials is not None:
        sizes = {(offer.stream, offer.size) for offer in known.offers}
        new = np.array([(offer.stream, offer.size) not in sizes for offer in space.offers], bool)
        before, after, money = Model(wide).decisions
        margins = money + potentials[after] - potentials[before]
        judged = new[space.decisions // space.states] & np.isfinite(margins)
        table[judged] = margins[judged] > 0
    return Policy.from_table(wide, table)
