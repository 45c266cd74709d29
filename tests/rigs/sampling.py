"""Keeps `make test` short, where every case of a test costs the same and proves much the same."""

import pytest


def quick_only(cases, *quick):
    """The other cases run in `make test-slow`."""
    return [pytest.param(each, marks=[pytest.mark.slow] * (each not in quick)) for each in cases]
