"""Any scenario, as a Markov decision process with sparse transitions.

Start at `model.py`, which says what each offer does in each state. `generator.py` makes a policy's
chain of that, `evaluation.py` solves the chain, and `optimum` finds the optimum.
"""
