"""Turn a file or a data frame into orders, and account for every row that is not one.

Start at `read_log` in `log.py`. It works in three stages:

1. `sources` gives rows of cells, with the help of `containers` and `workbook`.
2. `table` finds the header and collects the named columns, which `columns` joins and fills in.
3. `dates` (with `spellings` and `slots`), `amounts` and `classes` give the cells their meaning.
"""
