"""What a critical level means. Rules, their wording and the search for the best all ask here.

An order is served if even its last unit is sold at the class's critical level or above. A lot is
taken if it lifts the position to the supply's level, its *base stock*, at most.
"""

from rationing.core.results import Array
from rationing.core.states.offers import Offer


def direction(offer: Offer) -> int:
    """1 if a higher critical level accepts more of these offers, and -1 if a lower one does."""
    return 1 if offer.is_supply else -1


def strictest_that_accepts(offer: Offer, level: Array) -> Array:
    """The critical level that only just accepts the offer when it sees `level`."""
    return level + offer.size if offer.is_supply else level - offer.size + 1


def accepts(offer: Offer, level: Array, critical_level: int) -> Array:
    """Whether the rule accepts the offer when it sees `level`."""
    return direction(offer) * (critical_level - strictest_that_accepts(offer, level)) >= 0


def choices(offer: Offer) -> range:
    """The critical levels of the offer's stream that differ in what they do."""
    lowest, highest = offer.decision_range
    return range(lowest, highest + 1 if offer.is_supply else highest + 2)
