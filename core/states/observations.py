"""Batches of observations of either kind, `features` or `index`: making them and reading them."""

from typing import Any

import numpy as np

from rationing.core.errors import InputError, one_of
from rationing.core.results import Array
from rationing.core.states.features import Features
from rationing.core.states.space import Space, States

OBSERVATION_KINDS = ("features", "index")


def check_kind(observation: Any) -> str:
    """Check the `observation` argument."""
    return one_of("observation", observation, OBSERVATION_KINDS)


def check_indices(space: Space, given: Array) -> None:
    """Check a batch of `index` observations."""
    space.require_table("the 'index' observation")
    if given.size and not 0 <= given.min() <= given.max() < space.observations:
        raise InputError(f"index observations run from 0 to {space.observations - 1:,} here.")


def check_rows(features: Features, given: Array, most_axes: float = np.inf) -> None:
    """Check the shape and type of a batch of `features` observations."""
    width = len(features.names)
    if given.dtype.kind not in "iuf" or given.shape[-1:] != (width,) or given.ndim > most_axes:
        raise InputError(
            f"expected whole-number indices, or rows of {width} features, not an array of shape "
            f"{given.shape} and type {given.dtype}."
        )


def read_observations(space: Space, observations: Any) -> tuple[Array, States, bool]:
    """Offers and states from observations of either kind, and whether only one was given."""
    given = np.asarray(observations)
    if given.dtype.kind in "iu" and given.ndim <= 1:
        check_indices(space, given)
        return *space.split(given.astype(np.int64).reshape(-1)), given.ndim == 0
    features = Features(space)
    check_rows(features, given, most_axes=2)
    return *features.decode(np.atleast_2d(given)), given.ndim == 1


def observations_at(space: Space, indices: Array, observation: str) -> Array:
    """The observations of one kind that have these indices."""
    if check_kind(observation) == "index":
        return indices.copy()
    from rationing.core.states.compiled import features_at  # numba is slow to import.

    return features_at(space, indices)
