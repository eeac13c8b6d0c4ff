"""The paper's queue, in linear time at any capacity. Start at `queue.py`.

| in the paper                                         | module          |
| ---------------------------------------------------- | --------------- |
| sections 2 and 3: the model and its distribution     | `queue.py`      |
| sections 4 to 6.2: Poisson equation, differences     | `algebra.py`    |
| sections 6.3 and 7: critical penalties, one step     | `penalties.py`  |
| section 8: thresholds                                | `thresholds.py` |

`index.py` has the penalty index, which completes section 7, and `switches.py` its kernels. The
numerics are in `birth_death.py` (potentials), `cuts.py` (critical penalties) and `wide.py`.
`enumeration.py` and `rational.py` are two independent checks.
"""
