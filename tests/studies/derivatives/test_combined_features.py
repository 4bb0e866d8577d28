"""Derivatives against wide differences of whole solves, on seeded combinations of features."""

import pytest

from benchmarks.accuracy.derivatives import trial


@pytest.mark.parametrize("seed", range(3, 12))
def test_a_derivative_is_the_slope_of_whole_solves(seed):
    found = trial(seed)
    assert not found.misses, found
    assert found.doubt < 0.2 * abs(found.expected), "the reference is too rough to check anything"
