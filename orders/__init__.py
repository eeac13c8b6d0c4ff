"""From a real log of orders to a scenario, and back again.

`logs/` turns a file into orders, `fits/` turns those into demand, `parts/` plans tables of
parts, and `replay/` plays the orders under policies. Each imports only those before it. All share
`recipe.py`, the options that say how to read a log, and `labels.py`, which compares names.
"""
