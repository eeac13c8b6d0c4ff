"""Linear values on smooth features, as `fitted-sensitivity` and `lspi` both fit them.

curves.py         smooth functions of one axis, and which of their products to keep
rare_rewards.py   what to learn from in place of a few huge rewards
posterior.py      the weights that some equations give, under a prior with fitted scales
"""
