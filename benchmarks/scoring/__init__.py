"""Score an agent against the optimum, exactly or along a path.

Start at `score.py`. It takes an agent with a table to `exact.py`, and any other to `path.py`, which
averages the regrets of `regret.py` over the copies of `walking.py`, and keeps their actions in
`recorded.py`. Both rest on `optimum.py`, and `scale.py` turns either profit into a score.

`hidden_solve.py` measures the filter of hidden phases, and `named.py` has the policies that agents
are compared with.
"""
