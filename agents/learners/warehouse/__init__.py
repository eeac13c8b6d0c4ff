"""What a learner can work out from its own steps, if it assumes a warehouse.

Start at `experience.py`, which learns from a `sample_path.py` what each answer does, on the states
of `lattice.py`.
"""
