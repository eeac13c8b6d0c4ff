"""`fitted-sensitivity`: the paper's policy iteration with fitted potentials and no table of states.

Start at `learner.py`. Each of its rounds works through:

    hidden_phase.py   a belief about a phase that cannot be seen, if there is one
    afterstates.py    where each action leaves the stocks, and which money it brings
    basis.py          the smooth functions of which the potentials are a sum
    credit.py         the rewards of each independent part
    poisson.py        the Poisson equation along the path

`smooth/posterior.py` solves that equation, and says how uncertain the solution is.
"""
