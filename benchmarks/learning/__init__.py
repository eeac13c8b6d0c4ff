"""Score a learner all through its training.

Start at `training.py`, which runs it. `reports.py` scores what it reports, `online.py` adds up what
its own steps cost, and `runs.py` is the record of both.
"""
