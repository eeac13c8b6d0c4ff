"""Searches for the best simple rules.

| module | job |
| --- | --- |
| `critical_levels.py` | the best critical levels in a scenario as it stands |
| `base_stock.py` | the best policy that does not ration |
| `best_plan.py` | the best reorder point, lot and levels under service targets: start here |
| `part.py`, `plans.py` | what is to be planned, and the result |
| `plan_search.py` | one search for a plan, which `compass.py` and `bounds.py` serve |
| `evaluator.py` | the profit and shelf rates of critical levels, at one reorder point and lot |
"""
