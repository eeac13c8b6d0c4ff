"""Learners for the track `offline`. Each gets a data set, and returns an agent."""
