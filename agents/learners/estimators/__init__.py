"""Estimators for the track `evaluate`. Each gives the reward rate of every target policy."""
