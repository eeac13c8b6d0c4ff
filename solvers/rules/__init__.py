"""Searches for the best simple rules. Start at `critical_levels.py`."""
