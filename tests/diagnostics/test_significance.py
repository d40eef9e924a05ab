"""The balance tests, against SciPy's where weights are equal."""

from fractions import Fraction
from itertools import accumulate, combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from multitreat.diagnostics.significance import independence_test, ks_p_value, mean_test


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(2, 40), st.integers(2, 40), st.integers(0, 1000))
def test_exact_ks_p_value_is_scipy_s(m, n, seed):
    rng = np.random.default_rng(seed)
    expected = stats.ks_2samp(rng.normal(size=m), rng.normal(0.5, size=n), method="exact")
    assert ks_p_value(expected.statistic, m, n, exact=True) == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 5), (6, 4)])
def test_exact_ks_p_value_counts_the_orderings_at_and_between_attainable_distances(m, n):
    def statistic(first):
        moves = (Fraction(1, m) if i in first else Fraction(-1, n) for i in range(m + n))
        return max(map(abs, accumulate(moves)))

    found = [statistic(first) for first in combinations(range(m + n), m)]
    for distance in (Fraction(k, 3 * m * n) for k in range(3 * m * n + 1)):
        expected = np.mean([value >= distance for value in found])
        for noise in (-1e-14, 0, 1e-14):
            p = ks_p_value(float(distance) + noise, m, n, exact=True)
            assert p == pytest.approx(expected)


def test_tests_hold_their_level_under_unequal_weights():
    rng, p = np.random.default_rng(0), []
    for _ in range(600):
        first, w = rng.random(400) < 0.4, rng.gamma(2, size=400)
        t = mean_test(rng.normal(size=400), first, w)
        p.append((t.p_value, independence_test(rng.integers(3, size=400), first, w).p_value))
    assert np.mean(np.array(p) < 0.05, axis=0) == pytest.approx(0.05, abs=3 * 0.009)


def test_a_constant_has_no_test():
    first, w = np.arange(20) < 8, np.linspace(1, 3, 20)
    assert np.isnan(mean_test(np.full(20, 0.1), first, w).p_value)
    assert np.isnan(independence_test(np.zeros(20), first, w).p_value)
