"""Fit demand to a log's orders, and put it into a scenario.

Start at `fit` in `demand.py`, or in `by_part.py` for many parts. For each class, `timing` (with
`two_speed`) fits when orders come, and `sizes` how large they are. `variability` (with `windows`
and `swings`) then matches how demand varies over the lead time. `base` is the scenario that gives
the rest, and `packs` converts it to larger units. `writing` saves the result with comments, and
`starter` a base to edit.
"""
