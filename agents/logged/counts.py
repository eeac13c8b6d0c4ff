"""A data set summed up by observation and action: the empirical model that the baselines share.

It leaves out `elapsed`, so with hidden phases it takes the rest of an observation for a state.
"""

import numpy as np
from scipy import sparse

from rationing.agents.logged.data_set import DataSet
from rationing.core.results import Array


class Counts:
    """The `n` distinct observations are numbered. Arrays by *pair* have the shape `(n, 2)`."""

    def __init__(self, data: DataSet) -> None:
        columns = [column for column, name in enumerate(data.fields) if name != "elapsed"]
        keys = data.observations[:, columns] if data.indices is None else data.indices
        _, first, numbers = np.unique(
            keys, return_index=True, return_inverse=True, axis=0 if keys.ndim > 1 else None
        )
        self.observations = data.observations[first]
        """One row of features for each."""
        self.indices = None if data.indices is None else data.indices[first]
        """The same, of the kind `index`. They are sorted."""
        self.is_decision = self.observations[:, data.fields.index("decision")] == 1

        count, numbers = len(first), numbers.ravel()
        pairs = 2 * numbers[:-1] + data.actions
        self.visits = np.bincount(pairs, minlength=2 * count).reshape(count, 2)
        """How often each pair was logged."""
        weights = 1 / self.visits.ravel()[pairs]
        self.rewards = np.bincount(pairs, weights * data.rewards, 2 * count).reshape(count, 2)
        """The mean reward of each pair. It is 0 for one that was never logged."""
        self.moves = sparse.csr_array((weights, (pairs, numbers[1:])), shape=(2 * count, count))
        """The share of each pair's steps that led to each observation."""

        kept = self.observations[:, columns]
        spread = kept.std(axis=0)
        self._columns, self._mean = columns, kept.mean(axis=0)
        self._spread = np.where(spread > 1e-6, spread, 1)

    def expected(self, values: Array) -> Array:
        """For each pair, the mean of `values` at the observations that followed it."""
        return (self.moves @ values).reshape(-1, 2)

    def standardised(self, observations: Array) -> Array:
        """Any rows of features, on the scale of those that were logged."""
        return (observations[:, self._columns] - self._mean) / self._spread


def both_actions(accepting: Array) -> Array:
    """From the chances of accepting, to those of each pair."""
    return np.column_stack([1 - accepting, accepting])
