"""Searches for the best simple rules.

| module | job |
| --- | --- |
| `critical_levels.py` | the best critical levels in a scenario as it stands |
| `base_stock.py` | the best policy that does not ration |
| `best_plan.py` | the best reorder point, lot and levels under service targets: start here |
| `part.py`, `plans.py` | what is to be planned, and the result |
| `plan_search.py` | one search for a plan, which `compass.py` and `bounds.py` serve |
| `plan_methods.py` | the ways to get a plan's figures |
| `evaluator.py`, `paces.py` | the figures of levels from a chain, under an error in the rates |
| `fixed_lead_times.py`, `loss_formula.py` | those of a rule under a fixed lead time |
"""
