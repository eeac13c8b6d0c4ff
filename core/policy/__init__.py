"""Policies: tables, rules by critical levels, their stored form, and their wording.

Start at `policies.py`. `grouped.py` has the policy for independent groups, and `filtering.py` that
for hidden phases, whose arithmetic is in `beliefs.py`. `storing.py` reads any policy back from a
file, and `wording.py` turns it into sentences.
"""

from rationing.core.policy.policies import Policy

__all__ = ["Policy"]
