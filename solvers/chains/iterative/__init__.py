"""Solves for chains that are too wide to eliminate.

Start at `multilevel.py`.
"""
