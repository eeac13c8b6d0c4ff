"""Measurements: the score, the leaderboard and validation. Each has a package."""
