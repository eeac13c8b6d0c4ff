"""States and observations. This package alone knows how they are laid out and numbered.

Start at `space.py`. `offers.py` says which offers are decisions, and `features.py` what an agent
sees. Other code asks a `Space`, and never works out a stride or a shift for itself.
"""
