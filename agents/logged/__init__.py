"""Logged data, its files, and the tasks that hand it to a learner in place of an environment."""
