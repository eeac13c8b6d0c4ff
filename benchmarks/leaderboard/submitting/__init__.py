"""The agents that enter a benchmark, and how to tell that one has changed.

Start at `submissions.py`.
"""
