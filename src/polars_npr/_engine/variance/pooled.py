"""The variance that an estimate would have if all rows of its window were equally noisy.

It is steadier than the estimate's own variance, which a few rows or clusters may decide.
Throughout, a holds the estimate's weights on y, k the rows' weights times the window's kernel,
and eff(v) = (sum v)^2 / sum v^2 is the number of equal terms that the terms v are worth.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Index, times
from ..local import Fit
from ..sums.clusters import ClusterSums, Quantities
from ..sums.interface import Rows
from ..windows import Smoother, Term, Windows
from .counts import cluster_df
from .residuals import FitRows

_OF_ROWS = ("k^2", "k e^2", "(k e)^2")
"""The terms of `_noise_terms` that are not needed by cluster."""


class Pooled(NamedTuple):
    """What is known of one estimate. Every field is shaped (window,)."""

    variance: Floats
    rows: Floats
    """1 / sum a^2: the estimate is as precise as a mean of so many rows."""
    own_df: Floats
    """The degrees of freedom of the estimate's own variance."""
    window_df: Floats
    """Those of `variance`."""
    sandwich: Floats
    """With clusters, the sum of the squared cluster sums of a times the residuals."""


def pool(fit: Fit, windows: Windows, smoother: Smoother) -> Pooled:
    """Pool the noise of `windows` for one estimate. With clusters the residuals are `fit`'s.

    Without them, own_df = max(eff(a^2) / 2, 1) and window_df = eff(k) / 2.
    """
    if windows.design.clusters is not None:
        return _pool_clusters(fit, windows, smoother)
    # A common unit keeps the fourth powers of a derivative's weights in range.
    unit = smoother.magnitude
    stack = Smoother.stack([_kernel_of(windows, fit), smoother * (1 / unit)])

    def summands(
        owner: Index, d: Floats, w: Array, w2: Array, w4: Array, w_f2: Array
    ) -> list[Floats]:
        values = stack(owner, d)
        k, k_f2 = np.vecdot(values[0], w), np.vecdot(values[0], w_f2)
        k2, a2 = np.vecdot(np.square(values, out=values), w2)
        return [k, k2, k_f2, a2, np.vecdot(values[1] ** 2, w4)]

    shape = smoother.shape(4)._replace(is_rough=True)
    masses = ["w", "w^2", "w^4", "w f^2"]
    k, k2, k_f2, a2, a4 = fit.sample.sums.over_sites(windows, masses, summands, shape)
    return _of_row_sums(k, k2, k_f2, a2 * unit**2, a2**2 / a4)


def pool_errors(fit: Fit, windows: Windows, smoother: Smoother, combination: Floats) -> Pooled:
    """`pool` for a combination of columns, with the fit's own residuals e in place of f."""
    if windows.design.clusters is not None:
        return _pool_clusters(fit, windows, smoother, combination)
    unit = smoother.magnitude
    scaled = smoother * (1 / unit)

    def summands(rows: Rows) -> list[Floats]:
        errors = FitRows(fit, rows).error_of(combination)
        return _row_sums(rows.shares(scaled), errors, rows.kernel_weight, rows.count)

    k, k2, k_e2, a2, a4 = fit.sample.sums.total(windows, summands)
    return _of_row_sums(k, k2, k_e2, a2 * unit**2, a2**2 / a4)


def pool_rows(
    a: Floats, e: Floats, k: Floats, cluster: Index | None, counts: Index | None = None
) -> Pooled:
    """`pool_errors` for the rows of one window, which are at hand. a is shaped (estimate, row)."""
    if cluster is not None:
        terms = _noise_terms(e, k) | _own_terms(a, e)
        return _of_cluster_sums(ClusterSums.of_rows(terms, cluster, len(a), _OF_ROWS, counts))
    unit = np.abs(a).max(axis=1)
    k1, k2, k_e2, a2, a4 = np.broadcast_arrays(*_row_sums(a / unit[:, None], e, k, counts))
    return _of_row_sums(k1, k2, k_e2, a2 * unit**2, a2**2 / a4)


def cluster_correlation(e: Floats, k: Floats, cluster: Index) -> float:
    """The tau / sigma of `_cluster_noise`, for rows that are at hand."""
    table = ClusterSums.of_rows(_noise_terms(e, k), cluster, 1, _OF_ROWS)
    return float(_cluster_noise(table)[1][0])


def typical_square(fit: Fit, windows: Windows, smoother: Smoother) -> Floats:
    """sum a^4 / sum a^2: the a^2 of a typical one of the rows that carry the estimate."""
    unit = smoother.magnitude
    scaled = smoother * (1 / unit)

    def summands(rows: Rows) -> list[Floats]:
        a2 = np.square(rows.shares(scaled))
        return [rows.sum(a2), rows.dot(a2, a2)]

    a2, a4 = fit.sample.sums.total(windows, summands)
    return a4 / a2 * unit**2


def _row_sums(a: Floats, e: Floats, k: Floats, count: Index | None = None) -> list[Floats]:
    a2 = a * a
    all_k, all_a2 = times(k, count), times(a2, count)
    of_noise = [all_k.sum(axis=-1), np.vecdot(all_k, k), np.vecdot(all_k, e * e)]
    return [*of_noise, all_a2.sum(axis=-1), np.vecdot(all_a2, a2)]


def _of_row_sums(k: Floats, k2: Floats, k_f2: Floats, a2: Floats, eff_a2: Floats) -> Pooled:
    own_df = np.maximum(eff_a2 / 2, 1)
    return Pooled(a2 * np.maximum(k_f2, 0) / k, 1 / a2, own_df, k**2 / k2 / 2, np.zeros(len(k)))


def pooled_variances(
    fit: Fit, smoothers: Sequence[Smoother], gaps: Sequence[tuple[int, Smoother]]
) -> list[Floats]:
    """The variance of `pool` alone, for estimates in the windows of `fit`.

    That of the first smoother comes first. Each of `gaps` then stands for the smoother of that
    number less one in narrower windows. Without clusters a variance is (sum a^2) (k . f^2) / sum k,
    with f the whole sample's neighbour residuals.
    """
    windows, over_sites = fit.windows, fit.sample.sums.over_sites
    if windows.design.clusters is not None:
        return _cluster_variances(fit, [smoothers[0], *(smoothers[k] - b for k, b in gaps)])

    stack = Smoother.stack([_kernel_of(windows, fit), *smoothers])

    def in_wide(owner: Index, d: Floats, w: Array, w_f2: Array, w2: Array) -> list[Floats]:
        values = stack(owner, d)
        squares = np.vecdot(np.square(values[1:]), w2)
        return [np.vecdot(values[0], w), np.vecdot(values[0], w_f2), *squares]

    def in_narrow(
        wide: Smoother, narrow: Smoother, owner: Index, d: Floats, w2: Array
    ) -> list[Floats]:
        """What (a - b)^2 adds to a^2, which is nothing outside the windows of b."""
        a, b = wide(owner, d), narrow(owner, d)
        weighted = w2 * b
        return [np.vecdot(weighted, b) - 2 * np.vecdot(weighted, a)]

    k, k_f2, *squares = over_sites(windows, ["w", "w f^2", "w^2"], in_wide, stack.shape(2))
    summed = [squares[0]]
    for number, narrower in gaps:
        summand, shape = partial(in_narrow, smoothers[number], narrower), narrower.shape(2, stack)
        (change,) = over_sites(narrower.terms[0].windows, ["w^2"], summand, shape)
        summed.append(np.maximum(squares[number] + change, 0))
    return [total * np.maximum(k_f2, 0) / k for total in summed]


def _kernel_of(windows: Windows, fit: Fit) -> Smoother:
    """The kernel itself. In a stack with smoothers of `fit`, it costs next to nothing."""
    return Smoother([Term(windows, fit.nodes, np.ones((len(fit.nodes), 1)))])


def _pool_clusters(
    fit: Fit, windows: Windows, smoother: Smoother, combination: Floats | None = None
) -> Pooled:
    def terms(rows: Rows) -> Quantities:
        e = FitRows(fit, rows).error_of(combination)
        return _noise_terms(e, rows.kernel_weight) | _own_terms(rows.shares(smoother), e)

    tables = fit.sample.sums.cluster_tables(windows, terms, smoother.shape(2), _OF_ROWS)
    return Pooled(*np.concatenate([_of_cluster_sums(table) for table in tables], axis=-1))


def _own_terms(a: Floats, e: Floats) -> dict[str, Floats]:
    return {"a^2": a * a, "a": a, "a e": a * e}


def _of_cluster_sums(table: ClusterSums) -> Pooled:
    """With [v] the cluster sums of v, and sigma and tau those of `_cluster_noise`,

    parts = (sigma - tau) [a^2] + tau [a]^2        variance = sum of parts
    own_df = max(eff(parts) - 1, 1)                window_df = max(eff([k]) - 1, 1)
    """
    sigma, share = _cluster_noise(table)
    parts = table.spread(1 - share) * table["a^2"] + table.spread(share) * table["a"] ** 2
    return Pooled(
        variance=sigma * table.total(parts),
        rows=1 / table.total(table["a^2"]),
        own_df=cluster_df(table, parts),
        window_df=cluster_df(table, table["k"]),
        sandwich=table.total(table["a e"] ** 2),
    )


def _cluster_variances(fit: Fit, smoothers: Sequence[Smoother]) -> list[Floats]:
    """The variance of `_pool_clusters` alone, for which a^2 need not be summed by cluster."""
    stack, runs = Smoother.stack(smoothers), []

    def terms(rows: Rows) -> Quantities:
        e, a = FitRows(fit, rows).error_of(None), rows.shares(stack)
        return {**_noise_terms(e, rows.kernel_weight), "a^2": list(a * a), "a": list(a)}

    totalled = (*_OF_ROWS, "a^2")
    for table in fit.sample.sums.cluster_tables(fit.windows, terms, stack.shape(2), totalled):
        sigma, share = _cluster_noise(table)
        runs.append(sigma * ((1 - share) * table["a^2"] + share * table.total(table["a"] ** 2)))
    return list(np.concatenate(runs, axis=-1))


def _noise_terms(e: Floats, k: Floats) -> dict[str, Floats]:
    k_e = k * e
    return {"k": k, "k e": k_e, "k^2": k * k, "k e^2": k_e * e, "(k e)^2": k_e * k_e}


def _cluster_noise(table: ClusterSums) -> tuple[Floats, Floats]:
    """The variance sigma of a row, and tau / sigma for the covariance tau within a cluster.

    sigma = (k . e^2) / sum k        tau = (|[k e]|^2 - |k e|^2) / (|[k]|^2 - |k|^2)
    """
    sigma = table["k e^2"] / table.total(table["k"])
    pairs = table.total(table["k"] ** 2) - table["k^2"]
    tau = np.clip((table.total(table["k e"] ** 2) - table["(k e)^2"]) / pairs, 0, sigma)
    return sigma, np.where((pairs > 1e-12 * table["k^2"]) & (sigma > 0), tau / sigma, 0)
