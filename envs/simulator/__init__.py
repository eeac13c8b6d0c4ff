"""The event simulator. It shares the scenario with the solvers, and no arithmetic.

Start at `dynamics.py`, which plays one event. `tables.py` lays a scenario out for it, and
`kernel.py` has the compiled loops around it.
"""
