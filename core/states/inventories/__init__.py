"""The two ways to number inventories. `Space` picks one, and both have the same methods.

`box.py` numbers every combination of stocks. With lead times most combinations cannot occur, so
`reachable.py` lists those that `search.py` reaches, and `stages.py` numbers the lots' stages.
"""
