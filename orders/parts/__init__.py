"""Plans for tables of many parts. Start at `planning.py`, which plans each row on all cores.

`reading.py` makes rows of a file, with `columns.py`, `cells.py` and `as_shown.py`. `rows.py` makes
a part of a row, and `fast_movers.py` plans it, in packs if it is large. `results.py` and
`writing.py` make the table of plans, and `promises.py` reads plans back.
"""
