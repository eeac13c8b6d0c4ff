"""Agents, and the learners that make them. Nothing here may import a solver.

`agent.py` has the protocol, and `adapters/` turns each outside kind of agent into it. The result is
a `Deployment`, which `tables.py` reads as a table and `actors.py` runs on the simulator.
`refusals.py` stops an agent that would be scored without the wrappers that it learned behind.
A learner gets the `Task` of `task.py`.
"""
