"""The engine's searches and solvers, against NumPy."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from polars_npr._engine.base.arrays import offsets_of
from polars_npr._engine.base.ordered import Ordered, Points
from polars_npr._engine.base.roots import first_minimum, power_sum_roots
from polars_npr._engine.base.sorting import sort_segments
from polars_npr._engine.local.fit import inverse_root
from polars_npr._engine.sums.fast import tiles
from polars_npr._engine.windows.design import Design
from polars_npr._engine.windows.kernels import KERNELS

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


@given(st.lists(st.lists(TENTHS, max_size=40), min_size=2, max_size=4), TENTHS, st.integers(1, 35))
def test_each_segment_is_searched_apart(segments, c, k):
    ordered = Ordered(
        np.concatenate([np.sort(x) for x in segments]), offsets_of([len(x) for x in segments])
    )
    edges = ordered.nearest(Points.of_grid(np.full((len(segments), 1), c)), k)
    expected = [np.sort(abs(np.array(x) - c))[:k][-1] if x else np.nan for x in segments]
    assert_array_equal(edges, expected)


@given(st.lists(TENTHS, min_size=8, max_size=30), TENTHS, st.integers(1, 30), st.integers(0, 3))
@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_a_window_is_widened_only_if_it_has_too_few_values(kernel, values, c, tenths, order):
    sites, h = np.unique(values), np.array([tenths / 10 / kernel.radius])
    design = Design(Ordered(np.sort(values), np.array([0, len(values)])))
    windows = design.reach(Points.of_grid(np.array([[c]])), h, order, kernel)
    # A value within rounding of the edge has weight only under the uniform kernel.
    distance = abs(sites - c) / (tenths / 10)
    inside = (abs(sites - c) <= h) if kernel.closed else distance < 1 - 1e-9
    needed = min(order + 1, len(sites))
    assert (windows.bandwidth == h) == (inside.sum() >= needed)
    assert windows.distinct >= needed


@given(
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 90)), max_size=12),
    st.sampled_from([16, 64, 4096]),
)
def test_tiles_visit_each_row_of_each_range_once(ends, size):
    start, stop = np.sort(np.array(ends, dtype=np.intp).reshape(-1, 2)).T
    x, less = np.arange(90.0) ** 2, np.arange(len(start), dtype=float)

    def sums(tile):
        return tile.mass(x, less[tile.owner]).sum(axis=1), tile.mass(None).sum(axis=1)

    with mock.patch.object(tiles, "TILE", size):
        total, count = tiles.totals(start, stop, sums)
    assert_array_equal(
        total, [(x[a:b] - c).sum() for a, b, c in zip(start, stop, less, strict=True)]
    )
    assert_array_equal(count, stop - start)


def test_the_inverse_root_is_choleskys_until_a_pivot_fails():
    rng = np.random.default_rng(0)
    design, other = rng.normal(size=(3, 9, 4)), rng.normal(size=(3, 4, 2))
    expected = np.linalg.inv(np.linalg.cholesky(design.swapaxes(1, 2) @ design))
    design[1, :, 2] = design[1, :, 0]
    expected[1, 2:] = expected[2, 3:] = np.nan
    with np.errstate(all="ignore"):
        root, product = inverse_root(
            design.swapaxes(1, 2) @ design, other, rank=np.array([4, 4, 3])
        )
    assert_allclose(root, expected, atol=1e-12)
    assert_allclose(product, expected @ other, atol=1e-12)


def test_values_in_order_are_copied_and_not_sorted():
    x = np.linspace(0, 1, 100_000).round(3)
    ordered, order = sort_segments(x, np.array([0, len(x)]))
    assert_array_equal([ordered, order], [x, np.arange(len(x))])
    assert not np.shares_memory(ordered, x)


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
