"""How much an agent may lose through what a path was too short to meet.

No policy changes how often an offer comes, or how long a phase lasts. So we know which of them a
path of a given length is likely to miss, and charge each as if the agent did its worst there. All
amounts are money per unit time.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.envs.simulator.phases import PhaseChain
from rationing.solvers.oracles import Oracle
from rationing.solvers.oracles.solved_chain import SolvedChain

FEW = 5
"""What a path is expected to meet less often than this is rare."""
UNSEEN = 3.7
"""The 97.5% limit on the expected count of an event that was never seen: minus the log of 0.025."""


class Allowance(NamedTuple):
    for_rare_events: float
    """Rare offers and rare phases, in full."""
    for_rare_errors: float
    """`UNSEEN` more of the costliest error at any other offer."""


def _worst_regrets(chain: SolvedChain, regrets: Array) -> Array:
    """For each of the chain's `all_offers`, the most that a wrong answer to it can cost."""
    space, worst = chain.space, np.zeros(len(chain.space.all_offers))
    if space.offers:
        by_offer = regrets[: space.observations].reshape(len(space.offers), -1)
        worst[chain.model.controllable] = by_offer.max(axis=1)
    return worst


def _of_chain(
    chain: SolvedChain, regrets: Array, copies: int, time: float, settling_time: float
) -> Allowance:
    offers, worst = chain.space.all_offers, _worst_regrets(chain, regrets)
    streams = list(map(PhaseChain, chain.space.streams))
    rates = np.array([streams[offer.stream].offer_rate * offer.share for offer in offers])
    worst_loss = float(rates @ worst)

    # A rare offer may be answered wrongly, and leave stocks at which the agent errs for a while.
    is_rare = rates * time < FEW
    aftermath = min(rates[is_rare].sum() * settling_time, 1) * worst_loss
    rare = rates[is_rare] @ worst[is_rare] + aftermath

    for position in chain.space.phased:
        stream = streams[position]
        shares, looks = stream.stationary, copies + time / stream.mixing_time
        per_offer = sum(
            offer.share * own
            for offer, own in zip(offers, worst, strict=True)
            if offer.stream == position
        )
        worst_in_phase = worst_loss + stream.offers.sum(axis=1) * per_offer
        if (is_missed := shares * looks < FEW).any():
            in_full = shares[is_missed] @ worst_in_phase[is_missed]
            rare += min(in_full, FEW / looks * worst_in_phase[is_missed].max())
    return Allowance(float(rare), UNSEEN * worst[~is_rare].max(initial=0) / time)


def allowance(oracle: Oracle, copies: int, burn_in: int, length: int) -> Allowance:
    """For a path whose copies each settled within `burn_in` steps, and then counted `length`."""
    table = oracle.regrets
    time, settling_time = copies * length / table.steps_per_time, burn_in / table.steps_per_time
    found = [
        _of_chain(chain, table.regrets[start:], copies, time, settling_time)
        for chain, start in zip(oracle.chains, table.starts, strict=False)
    ]
    rare_events, rare_errors = zip(*found, strict=True)
    return Allowance(sum(rare_events), max(rare_errors))
