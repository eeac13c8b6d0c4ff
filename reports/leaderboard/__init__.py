"""A leaderboard as tables, data files, plots and a page. Start at `page.py`, which writes all."""
