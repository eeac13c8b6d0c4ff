"""Run many learners on a suite, keep their runs in a folder, and rank them.

Start at `bench.py`, which decides what to run. `suites.py` and `entries.py` say what a suite is,
`tracks.py` what it hands an agent, and `submissions.py` who takes part. `workers/` does the runs,
`board.py` ranks those in a `result_folder.py`, and `verification.py` checks them. `generation.py`
draws scenarios, among them the rungs of `ladders.py`.
"""
