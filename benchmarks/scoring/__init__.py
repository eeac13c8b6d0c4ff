"""Score an agent against an oracle, exactly or along a path.

Start at `scorer.py`. An agent with a table is evaluated by the oracle. Any other goes to `path.py`,
which averages its `step_regrets.py` over the copies of `walk.py`, allows for `rare_events.py`, and
keeps its actions in `recorded_path.py`. `scale.py` turns either profit into a score and nines.
"""
