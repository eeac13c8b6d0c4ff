"""The steps so far, and the two things that `lspi` asks of each column of the observation."""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

_MOST_VALUES = 2**27  # Of observations. Older steps are forgotten.
_SAMPLE = 30_000  # Steps.


class History(NamedTuple):
    """By step and copy. `observations` has one step more, for what came last."""

    observations: Array
    actions: Array
    chances: Array
    """Of accepting."""
    rewards: Array

    @property
    def surprises(self) -> Array:
        """The part of each action that was left to chance.

        It is independent of all that went before, so whatever it foretells, the action causes.
        """
        return self.actions - self.chances

    def followed_by(self, later: "History") -> "History":
        kept = max(_MOST_VALUES // self.observations[0].size - len(later.actions), 1)
        earlier = self._replace(observations=self.observations[:-1])
        pairs = zip(earlier, later, strict=True)
        return History(*(np.concatenate([old[-kept:], new]) for old, new in pairs))

    def sample(self) -> tuple[Array, Array]:
        """Observations from all along the path, and those that came next."""
        stride, columns = self.actions.size // _SAMPLE + 1, self.observations.shape[-1]
        now, then = self.observations[:-1:stride], self.observations[1::stride]
        return now.reshape(-1, columns), then.reshape(-1, columns)


def standardised(columns: Array) -> Array:
    """Each with the mean 0 and the length 1, so that their products are correlations."""
    centred = columns - columns.mean(axis=0, dtype=float).astype(np.float32)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-4)


def persistence(now: Array, then: Array) -> Array:
    """Each column's correlation with itself a step later."""
    return np.einsum("sc,sc->c", standardised(now), standardised(then))


def evidence_of_effect(surprises: Array, outcomes: Array) -> Array:
    """By column of `outcomes`: the action's effect on it, in standard errors."""
    centred = outcomes - outcomes.mean(axis=0)
    spread = np.sqrt(np.square(surprises) @ np.square(centred))
    return np.abs(surprises @ centred) / np.maximum(spread, 1e-9)
