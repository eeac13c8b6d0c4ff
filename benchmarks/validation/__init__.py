"""Check the simulator and the environment against the solver.

Start at `comparison.py`. `expectations.py` is the solver's side and `samples.py` the measured
side. They share only the names in `quantities.py`.
"""
