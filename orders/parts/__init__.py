"""Plans for tables of many parts, in the order of the work.

| module | job |
| --- | --- |
| `raw_table.py` | finds the header and the rows of a file |
| `columns.py`, `units.py`, `cells.py` | what a column's name, its unit and a cell mean |
| `table.py` | makes the keys that each row sets |
| `rows.py` | lays a row over the base, which makes a part |
| `batch.py`, `planner.py`, `simulated.py` | plan all parts, one part, and a large one |
| `results.py`, `table_files.py`, `starter.py` | the table of plans, its file, an example table |
"""
