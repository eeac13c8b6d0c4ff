"""Policies: tables, rules by critical levels, their stored form, and their description in words.

Start at `policies.py`. `grouped.py` has the policy for independent groups, and `filter_policy.py`
that for hidden phases, whose arithmetic is in `beliefs.py`. `records.py` reads any policy back from
a file, and `descriptions.py` turns it into sentences.
"""

from rationing.core.policy.policies import Policy

__all__ = ["Policy"]
