"""What a learner can work out from its own steps, if it assumes a warehouse.

All three structured learners use:

    observations.py       the offer and the stocks in whole numbers, read off the features
    sample_path.py        the steps so far
    shifts.py             how far taking each offer moves the stocks

`sensitivity` and `model-based` keep tables, and also use:

    lattice.py            a number for each state
    experience.py         the afterstate and the money of each action
    afterstate_model.py   a Markov decision process on the afterstates, for `model-based`
"""
