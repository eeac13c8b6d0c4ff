"""Score an agent against the optimum, once or all along its training.

Start at `score.py`. `training.py` runs a learner and scores its reports, and `runs.py` is the
record of that.
"""
