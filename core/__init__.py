"""Scenarios, policies and observations: what the simulator and the solvers share."""
