"""Play a log's real orders under several policies, and compare what they earn.

Start at `replay` in `comparison.py`. `scripts` merges the orders with draws of the supply, and
`phases` infers each class's phase from its orders so far. Only `simulator` knows how the simulator
and its states are laid out.
"""
