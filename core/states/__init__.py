"""States and observations. This package alone knows how they are laid out and numbered.

Start at `space.py`. Other code asks a `Space`, and never works out a stride or a shift for itself.

- `offers.py` and `inventory.py` say which offers are decisions, and what each event moves.
- `box.py` numbers the stocks. With lead times `listing.py` does, using `search.py` and `stages.py`.
- `features.py` and `observations.py` say what an agent sees, and `compiled.py` writes it.
"""
