"""Fit demand to a log's orders, and put it into a scenario.

Start at `fit` in `demand.py`, or in `catalogue.py` for many parts. For each class, `arrival_fit`
(with `two_speed`) fits when orders come, and `sizes` how large they are. `pooling` says what to
expect of both, and `variability` (with `windows`) how demand swings over the lead time. `base` is
the scenario that gives the rest, and `packs` converts it to larger units. `scenario_file` saves the
result with comments, and `starter` a base to edit.
"""
