"""Measurements: the score, the leaderboard, validation and speed. Each has a package."""
