"""Play a log's real orders under several policies, and compare what they earn.

Start at `replay` in `comparison.py`. `scripts` merges the orders with draws of the supply, and
`phases` infers each class's phase from its orders so far. `carrying` extends a policy to the log's
order sizes. `simulator` plays the scripts, and `weighing` does so for the optimum.
`promises` sets a plan's shelf rates beside the delivered ones, for one part or a table of them, and
`caveats` words the notes.
"""
