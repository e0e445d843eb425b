"""Splits a test's cases between `make test` and `make test-long`."""

import pytest


def long(*values, id=None):
    """Return one case for `parametrize` that only `make test-long` runs."""
    return pytest.param(*values, marks=pytest.mark.long, id=id)


def tiered(cases, *, quick):
    """Return all the cases of one parameter, with those that are not in `quick` marked long."""
    assert set(quick) <= set(cases), "a quick case is not among the cases"
    return [case if case in quick else long(case) for case in cases]
