"""Our learners. Each is a function `train(task, settings)`, and sees nothing but its task.

Start at `differential_q.py`, the shortest. `sensitivity.py` and `model_based.py` assume a
warehouse, and share `sample_path.py`, `lattice.py` and `experience.py`. `registry.py`, one folder
up, lists them all.
"""
