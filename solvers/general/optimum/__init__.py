"""The ways to the optimum of any scenario.

Start at `policy_iteration.py`. `linear_program.py` is a check on it.
"""
