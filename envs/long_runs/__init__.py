"""Long runs of the simulator under a policy.

Start at `simulation.py`, which puts an interval on the profit of a path from `paths.py`.
"""
