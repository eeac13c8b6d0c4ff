"""Our learners. Each is a function `train(task, settings)`, and sees nothing but its task.

Start at `differential_q.py`, the shortest. `sensitivity.py`, `model_based.py` and `fitted` assume a
warehouse, and share `warehouse`. `registry.py`, one folder up, lists them all.
"""
