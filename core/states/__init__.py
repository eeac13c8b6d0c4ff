"""States and observations. This package alone knows how they are laid out and numbered.

Start at `space.py`. Other code asks a `Space`, and never works out a stride or a shift for itself.

- `offers.py` and `inventory.py` say which offers are decisions, and what each event moves.
- `inventories/` numbers the stocks and what is on order.
- `features.py` and `observations.py` say what an agent sees, and `compiled.py` writes it.
- `parts.py` finds an independent group's state within the whole, and `situations.py` numbers it.
"""
