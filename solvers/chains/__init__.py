"""Linear algebra of Markov chains, which knows no warehouse.

Start at `chain.py`. It cuts a chain into closed sets, and picks a way to solve each.
"""
