"""Long runs of the simulator under a policy.

Start at `simulation.py`, which measures the profit of paths from `paths.py`. `intervals.py` has the
statistics, and `recurrence.py` the checks that runs forget their start.
"""
