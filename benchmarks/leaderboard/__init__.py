"""Run many learners on a suite, keep their runs in a folder, and rank them.

Start at `bench.py`, which decides what to run. `suites.py` says what a suite is, `submitting` what
an entry is, and `ranking.py` how the runs in a `result_folder.py` become a table.
`generation.py` draws scenarios to tune on, among them the rungs of `ladders.py`.
"""
