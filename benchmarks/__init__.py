"""Scores, checks and measurements."""
