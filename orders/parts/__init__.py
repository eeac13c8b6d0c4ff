"""Plans for tables of many parts. Start at `planning.py`, which plans each row on all cores.

`reading.py`, `columns.py` and `cells.py` make rows of a file, and `rows.py` a part of a row.
`fast_movers.py` plans one part, in packs if it is large. `results.py` and `writing.py` make the
table of plans, and `promises.py` reads plans back.
"""
