"""Where the runs of a benchmark happen.

`local.py` and `cluster.py` hand out `jobs.py`. Either way `processes.py` sends each to a child
process, whose loop is `child.py`, and `runner.py` does the run. A scenario is solved once, and
reaches the other processes through `solved.py`.
"""
