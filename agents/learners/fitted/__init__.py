"""`fitted-sensitivity`: the paper's policy iteration with fitted potentials and no table of states.

Start at `learner.py`. It keeps what it sees in a `logbook.py`, and each round works through:

    hidden_phase.py   a belief about a phase that cannot be seen, if there is one
    afterstates.py    where each answer leaves the stocks, and which money it brings
    basis.py          the smooth functions of which the potentials are a sum
    poisson.py        the Poisson equation along the path, and its solution
"""
