"""The scenario: its keys, their checks, its files, and the built-in ones.

Start at `schema.py`, which lists every key. `definition.py` has `Scenario` itself, `checks/` what
must hold across tables, and `load.py` the way from a name, a path or a dict to a scenario.
`groups.py` takes a scenario apart into independent groups, and `hidden.py` reveals its phases.
"""

from rationing.core.scenario.definition import Scenario

__all__ = ["Scenario"]
