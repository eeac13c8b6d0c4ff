"""Measure our speed beside that of peers. Start at `works.py`, which lists what is timed."""
