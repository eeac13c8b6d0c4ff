"""A policy's true values, on the environment's own clock: one move to a step.

Start at `afterstates.py`, which has the mathematics. `two_class.py` and `general.py` solve its
equations, and `clock.py` counts the steps. `true_values.py` lists one chain's values by
observation, and `groups.py` adds up those of independent groups.
"""
