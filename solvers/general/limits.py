"""How large a scenario the general solver takes.

Its memory grows with the transitions, which are about the states times the kinds of event in each:
the offers, the changes of phase, and the ends of stages.
"""

import numpy as np

from rationing.core.errors import InputError
from rationing.core.scenario import Scenario
from rationing.core.scenario.lead_times import require_stages
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import Space, count_text, space_of

MAX_STATES = 11 * 10**6
MAX_TRANSITIONS = 10**8


def _events_per_state(space: Space) -> int:
    """The kinds of event that a state has, on average over the phases."""
    rates = [phase_rates(stream) for stream in space.streams]
    phase_changes = sum(np.count_nonzero(no_offer) / len(no_offer) for no_offer, _ in rates)
    ways_to_offer = [max(np.count_nonzero(each) / len(each), 1) for _, each in rates]
    offers = sum(ways_to_offer[offer.stream] for offer in space.all_offers)
    return round(phase_changes + offers) + sum(pipeline.stages for pipeline in space.pipelines)


def transitions(space: Space) -> int:
    """About how many transitions its chains have. Nothing is allocated for a state."""
    return _events_per_state(space) * space.states


def require_solvable(scenario: Scenario) -> None:
    """Stop if the general solver would be out of its depth. Nothing is allocated for a state."""
    require_stages(scenario)
    space = space_of(scenario)
    fix = (
        f"{space.how_to_shrink()}; simulation under a rule policy and the 'features' observation "
        "work at any size."
    )
    if space.states > MAX_STATES:
        raise InputError(
            f"{scenario.name}: {space.why_large()} pass the solver's limit of {MAX_STATES:,}. {fix}"
        )
    each = _events_per_state(space)
    if each * space.states > MAX_TRANSITIONS:
        raise InputError(
            f"{scenario.name}: {space.why_large()} times {each:,} kinds of event in each make "
            f"{count_text(each * space.states)} transitions, past the solver's limit of "
            f"{MAX_TRANSITIONS:,}. {fix}"
        )
    space.require_table("the solver")
