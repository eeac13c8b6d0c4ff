"""Share a test's cases between the quick tier and the slow one."""

import pytest


def first_quick(count, cases):
    """For `parametrize` with one argument: all but the first `count` cases are marked slow."""
    cases = list(cases)
    return cases[:count] + [pytest.param(case, marks=pytest.mark.slow) for case in cases[count:]]
