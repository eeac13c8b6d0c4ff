"""`lspi`: least-squares policy iteration for the average reward, on features that it chooses.

Start at `learner.py`. Each of its rounds works through:

    history.py     all steps so far, and the tests that it makes of them
    memory.py      a running average of past observations, if the past foretells anything
    grid.py        an observation as a context, and a position on each axis
    features.py    the smooth functions of which values and advantages are sums
    equations.py   the weights of those functions, for a policy
"""
