"""`rationing.scenarios`."""

from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.load import load


def scenarios() -> dict[str, Scenario]:
    """The built-in scenarios, the frontier's rungs among them.

    Returns:
        Each `Scenario`, by the name that `load` takes.

    Example:
        >>> import rationing
        >>> [demand.name for demand in rationing.scenarios()["paper"].demands]
        ['priority', 'regular']
    """
    return {name: load(name) for name in builtin.files()}
