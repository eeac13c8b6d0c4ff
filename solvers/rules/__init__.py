"""Searches for the best simple rules.

`critical_levels.py` finds the best levels in a scenario as it stands. `best_plan.py` also chooses
the reorder point and the lot, under targets for the shelf rates: start there for plans.
"""
