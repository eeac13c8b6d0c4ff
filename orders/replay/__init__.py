"""Play a log's real orders under several policies, and compare what they earn.

| module | job |
| --- | --- |
| `comparison.py`, `deliveries.py` | replay one scenario or plan, and a table of plans: start here |
| `promises.py`, `spreadsheet.py` | read plans back, and make the rule to compare a table with |
| `scripts.py`, `phases.py` | merge the orders, and beliefs in their phases, with draws of supply |
| `stand_ins.py` | carries a policy over to the log's order sizes |
| `simulator.py`, `expected_margins.py` | play the scripts under a policy, and under the optimum |
| `caveats.py` | words the notes |
"""
