"""Policies: tables, rules by critical levels, their stored form, and their wording.

Start at `policies.py`. `wording.py` turns any policy into sentences.
"""

from rationing.core.policy.policies import Policy

__all__ = ["Policy"]
