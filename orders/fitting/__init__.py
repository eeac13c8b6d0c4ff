"""Fit demand to a log's orders, and put it into a scenario.

Start at `fit` in `demand.py`. For each class, `timing` (with `two_speed`) fits when orders come,
and `sizes` how large they are. `base` is the scenario that gives the rest, `packs` converts it to
larger units, and `writing` saves the result with comments.
"""
