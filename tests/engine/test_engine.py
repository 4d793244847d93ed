"""The engine's searches and solvers, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from polars_npr._engine.ordered import Ordered, Points
from polars_npr._engine.roots import first_minimum, power_sum_roots
from polars_npr._engine.sorting import sort_segments

TENTHS = st.integers(-30, 30).map(lambda k: k / 10)


@given(st.lists(TENTHS, min_size=1, max_size=30), TENTHS, st.integers(1, 35))
def test_a_window_that_ends_on_a_row_is_decided_by_the_rounded_distance(values, c, k):
    x = np.sort(values)
    ordered, point = Ordered(x, np.array([0, len(x)])), Points(np.array([0]), np.array([c]))
    edge = ordered.nearest(point, k)
    assert edge[0] == np.sort(abs(x - c))[:k][-1]
    low, high = ordered.within(point, edge)
    assert_array_equal(x[low[0] : high[0]], x[abs(x - c) < edge])
    assert ordered.count(point, edge)[0] == (abs(x - c) <= edge).sum()
    assert_array_equal(ordered.quantiles([0, 0.33, 0.9])[0], np.quantile(x, [0, 0.33, 0.9]))


@pytest.mark.parametrize("first", [0.5, -0.0, -1e5, -1e15])
@pytest.mark.parametrize("decimals", [2, 17])
def test_the_packed_sort_is_a_sort(first, decimals):
    x = np.append(first, np.random.default_rng(0).random(100_000).round(decimals))
    ordered, order = sort_segments(x, np.array([0, len(x)]))
    assert_array_equal(ordered, np.sort(x))
    assert_array_equal(x[order], ordered)
    assert_array_equal(np.sort(order), np.arange(len(x)))


def test_close_roots_are_told_apart():
    roots = [0.2, 0.5, 0.5001, 3]
    coefficients = np.polynomial.polynomial.polyfromroots(roots)[:, None]
    found = power_sum_roots(coefficients, range(5), np.array([1e-9]), np.array([1.0]))
    assert_allclose(found[:, 0], [*roots[:3], 1])


def test_the_first_minimum_is_not_the_lowest():
    def terms(variance):
        # variance / t + t^2 (1 - t)^2 has a deeper minimum near 1, where the bias cancels.
        return [np.array([variance]), np.array([1.0]), np.array([-2.0]), np.array([1.0])]

    t = first_minimum(terms(1e-3), [-1, 2, 3, 4], np.array([2.0]))[0]
    assert t < 0.1
    assert 2 * t**3 * (1 - t) * (1 - 2 * t) == pytest.approx(1e-3)
    assert first_minimum(terms(100.0), [-1, 2, 3, 4], np.array([2.0]))[0] == 2
