"""A leaderboard as tables, plots and a page. Start at `page.py`."""
