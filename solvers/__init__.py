"""The exact solvers. Their functions take a `Scenario` and a `Policy`, never a name or a path."""
