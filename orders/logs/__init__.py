"""Turn a file or a data frame into orders, and account for every row that is not one.

Start at `read_log` in `log.py`. It works in three stages:

1. `sources` gives rows of cells, with the help of `containers`, `workbook` and `parquet`.
2. `table` finds the header and collects the named columns, which `columns` joins and fills in.
   `histories` makes such a table of a history by month or week.
3. `dates` (with `date_formats`, `periods` and `slots`), `amounts` and `classes` give the cells
   their meaning. `subtotals` and `unreadable` find rows that are no orders, and `span` the days
   that the log covers.
"""
