"""Search for a learner's settings with Optuna, on scenarios like those of a suite.

spaces.py     the values that each setting may take, and those for our own learners
siblings.py   the runs that make a trial
study.py      the search and its folder
trials.py     its result
"""
