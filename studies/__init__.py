"""One module for each question that a user asks of a scenario.

`explanation.py` says why the optimum is what it is, and `sweeps.py` how it moves with a parameter.
`paper_examples.py` and `counterexamples.py` check the paper, and `demo.py` shows the whole loop.
They work out facts; `reports/` draws them.
"""
