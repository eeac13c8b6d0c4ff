"""The protocol that every agent is scored through."""

from typing import Any, Protocol

from rationing.core.results import Array


class Agent(Protocol):
    """Anything with this `act` method can be scored. It need not inherit from this class.

    An agent that returns no memory is asked about every decision, and so is scored exactly. One
    with memory is scored along a path. Two attributes are optional: `observation = "index"` asks
    for that kind of observation, and `greedy = True` has it scored on its likeliest actions.

    Example:
        >>> import numpy as np
        >>> import rationing
        >>> class Reserve:
        ...     observation = "index"  # With two classes, that is the stock.
        ...     def act(self, observations, memory):
        ...         return np.where(observations >= 5, 1.0, 0.0), None
        >>> result = rationing.score("paper", Reserve())
        >>> result.score, result.exact
        (1.0, True)
    """

    def act(self, observations: Array, memory: Any) -> tuple[Any, Any]:
        """Answer one step of each of `n` copies of the environment.

        Args:
            observations: A NumPy array with a row for each copy.
            memory: None at the first step, and then whatever the last call returned.

        Returns:
            The chances of accepting, as anything that NumPy reads in the shape `(n,)`, or `(n, 2)`
            with those of declining first. And the next memory, or None if it keeps none.
        """
