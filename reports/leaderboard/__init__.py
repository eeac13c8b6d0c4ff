"""A leaderboard as tables, data files, plots and a page.

Start at `page.py`, which writes them all. `comparison.py` checks stored ones against their runs.
"""
