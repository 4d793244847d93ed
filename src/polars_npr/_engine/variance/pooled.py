"""The variance that an estimate would have if all rows of its window were equally noisy.

It is steadier than the estimate's own variance, which a few rows or clusters may decide.
Throughout, a holds the estimate's weights on y, k the rows' weights times the window's kernel,
and eff(v) = (sum v)^2 / sum v^2 is the number of equal terms that the terms v are worth.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Index
from ..local.fit import Fit
from ..sums.clusters import ClusterSums, in_runs, sum_by_cluster, sum_rows_by_cluster
from ..sums.fast.compression import Summands
from ..sums.fast.stand_ins import StandIns
from ..sums.fast.tiles import Tile, totals
from ..windows.design import Windows
from ..windows.smoother import Smoother, Term
from .residuals import Rows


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

    # a^4 has twice the degree that blocks reproduce. They come close if each is short.
    k, k2, k_f2, a2, a4 = fit.sample.masses.totals(
        windows.points.at,
        smoother.breaks(windows.low, windows.high),
        ["w", "w^2", "w^4", "w f^2"],
        summands,
        2 * smoother.degree,
        fewest_blocks=8,
        span=smoother.span,
    )
    return _of_row_sums(k, k2, k_f2, a2 * unit**2, a2**2 / a4)


def pool_errors(fit: Fit, windows: Windows, smoother: Smoother, combination: Floats) -> Pooled:
    """`pool` for a combination of columns, with the fit's own residuals e in place of f."""
    if windows.design.clusters is not None:
        return _pool_clusters(fit, windows, smoother, combination)
    unit = smoother.magnitude
    scaled = smoother * (1 / unit)

    def summands(tile: Tile) -> list[Floats]:
        rows = Rows(fit, tile)
        k = windows.kernel_at(tile.owner, rows.d) * rows.weight
        a = scaled(tile.owner, rows.d) * rows.weight
        return _row_sums(a, rows.error_of(combination), k)

    k, k2, k_e2, a2, a4 = totals(windows.start, windows.stop, summands)
    return _of_row_sums(k, k2, k_e2, a2 * unit**2, a2**2 / a4)


def pool_rows(a: Floats, e: Floats, k: Floats, cluster: Index | None) -> Pooled:
    """`pool_errors` for the rows of one window, which are at hand. a is shaped (estimate, row)."""
    if cluster is not None:
        quantities = _cluster_quantities(e, k, _own_terms(a[None], e))
        return Pooled(*_of_cluster_sums(sum_rows_by_cluster(quantities, cluster, in_total=3)))
    unit = np.abs(a).max(axis=1)
    k1, k2, k_e2, a2, a4 = np.broadcast_arrays(*_row_sums(a / unit[:, None], e, k))
    return _of_row_sums(k1, k2, k_e2, a2 * unit**2, a2**2 / a4)


def cluster_correlation(e: Floats, k: Floats, cluster: Index) -> float:
    """The tau / sigma of `_cluster_noise`, for rows that are at hand."""
    table = sum_rows_by_cluster(_cluster_quantities(e, k[None], []), cluster, in_total=3)
    return float(_cluster_noise(table)[1][0])


def effective_rows(windows: Windows) -> Floats:
    """eff(k) for each window."""

    def summands(tile: Tile) -> list[Floats]:
        k = _kernel_weights(windows, tile)
        return [k.sum(axis=1), np.vecdot(k, k)]

    k, k2 = totals(windows.start, windows.stop, summands)
    return k**2 / k2


def effective_clusters(windows: Windows) -> tuple[Floats, Floats]:
    """eff([k]) for each window, and the count of its clusters."""
    runs = []
    for run in in_runs(windows):
        table = sum_by_cluster(windows, run, lambda tile: [_kernel_weights(windows, tile)])
        (k,) = table.sums
        runs.append([table.total(k) ** 2 / table.total(k**2), table.total(table.seen)])
    worth, count = np.concatenate(runs, axis=1)
    return worth, count


def typical_square(fit: Fit, windows: Windows, smoother: Smoother) -> Floats:
    """sum a^4 / sum a^2: the a^2 of a typical one of the rows that carry the estimate."""
    unit = smoother.magnitude
    scaled = smoother * (1 / unit)

    def summands(tile: Tile) -> list[Floats]:
        rows = Rows(fit, tile)
        a2 = np.square(scaled(tile.owner, rows.d) * rows.weight)
        return [a2.sum(axis=1), np.vecdot(a2, a2)]

    a2, a4 = totals(windows.start, windows.stop, summands)
    return a4 / a2 * unit**2


def _kernel_weights(windows: Windows, tile: Tile) -> Floats:
    d = tile.take(windows.design.rows.x) - windows.points.at[tile.owner, None]
    return windows.kernel_at(tile.owner, d) * tile.mass(windows.design.weights)


def _row_sums(a: Floats, e: Floats, k: Floats) -> list[Floats]:
    a2 = a * a
    return [
        k.sum(axis=-1),
        np.vecdot(k, k),
        np.vecdot(k, e * e),
        a2.sum(axis=-1),
        np.vecdot(a2, a2),
    ]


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
    windows, masses = fit.windows, fit.sample.masses
    if windows.design.clusters is not None:
        return _cluster_variances(fit, [smoothers[0], *(smoothers[k] - b for k, b in gaps)])

    stack = Smoother.stack([_kernel_of(windows, fit), *smoothers])

    def sums(inside: Smoother, names: list[str], summands: Summands) -> list[Floats]:
        (own,), degree = inside.windows, 2 * max(one.degree for one in (inside, *smoothers))
        return masses.totals(own.points.at, own.breaks, names, summands, degree, span=inside.span)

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

    k, k_f2, *squares = sums(smoothers[0], ["w", "w f^2", "w^2"], in_wide)
    summed = [squares[0]]
    for number, narrower in gaps:
        (change,) = sums(narrower, ["w^2"], partial(in_narrow, smoothers[number], narrower))
        summed.append(np.maximum(squares[number] + change, 0))
    return [total * np.maximum(k_f2, 0) / k for total in summed]


def _kernel_of(windows: Windows, fit: Fit) -> Smoother:
    """The kernel itself. In a stack with smoothers of `fit`, it costs next to nothing."""
    return Smoother([Term(windows, fit.nodes, np.ones((len(fit.nodes), 1)))])


def _pool_clusters(
    fit: Fit, windows: Windows, smoother: Smoother, combination: Floats | None = None
) -> Pooled:
    tables = _cluster_tables(fit, windows, [smoother], _own_terms, combination=combination)
    return Pooled(*np.concatenate([_of_cluster_sums(table) for table in tables], axis=-1))


def _own_terms(a: Floats, e: Floats) -> list[Floats]:
    return [*(a * a), *a, *(a * e)]


def _of_cluster_sums(table: ClusterSums) -> list[Floats]:
    """With [v] the cluster sums of v, and sigma and tau those of `_cluster_noise`,

    parts = (sigma - tau) [a^2] + tau [a]^2        variance = sum of parts
    own_df = max(eff(parts) - 1, 1)                window_df = max(eff([k]) - 1, 1)
    """
    (sigma, share), (a2, a, a_e, k, _) = _cluster_noise(table), table.sums
    parts = table.spread(1 - share) * a2 + table.spread(share) * a**2
    dfs = cluster_df(table, parts), cluster_df(table, k)
    return [sigma * table.total(parts), 1 / table.total(a2), *dfs, table.total(a_e**2)]


def _cluster_variances(fit: Fit, smoothers: Sequence[Smoother]) -> list[Floats]:
    """The variance of `_pool_clusters` alone, for which a^2 need not be summed by cluster."""
    runs, count = [], len(smoothers)
    for table in _cluster_tables(fit, fit.windows, smoothers, lambda a, _: [*(a * a), *a], count):
        (sigma, share), a2, a = _cluster_noise(table), table.totals[-count:], table.sums[:count]
        runs.append(sigma * ((1 - share) * a2 + share * table.total(a**2)))
    return list(np.concatenate(runs, axis=-1))


def _cluster_tables(
    fit: Fit,
    windows: Windows,
    smoothers: Sequence[Smoother],
    terms: Callable[[Floats, Floats], list[Floats]],
    in_total: int = 0,
    combination: Floats | None = None,
) -> Iterator[ClusterSums]:
    """The sums of `_cluster_quantities`, with `terms(a, e)` in the middle.

    a has a first axis over the smoothers. The first `in_total` of the terms join the totals.
    """
    stack = Smoother.stack(smoothers)

    def quantities(tile: Tile | StandIns) -> list[Floats]:
        rows = Rows(fit, tile)
        e, a = rows.error_of(combination), stack(tile.owner, rows.d) * rows.weight
        k = windows.kernel_at(tile.owner, rows.d) * rows.weight
        return _cluster_quantities(e, k, terms(a, e))

    for run in in_runs(windows):
        cover = fit.sample.cover([windows, *stack.windows], run)
        yield sum_by_cluster(windows, run, quantities, cover, in_total=3 + in_total)


def _cluster_quantities(e: Floats, k: Floats, terms: list[Floats]) -> list[Floats]:
    """k^2, k e^2 and (k e)^2, which are totalled; the `terms`; then k and k e."""
    k_e = k * e
    return [k * k, k_e * e, k_e * k_e, *terms, k, k_e]


def _cluster_noise(table: ClusterSums) -> tuple[Floats, Floats]:
    """The variance sigma of a row, and tau / sigma for the covariance tau within a cluster.

    sigma = (k . e^2) / sum k        tau = (|[k e]|^2 - |k e|^2) / (|[k]|^2 - |k|^2)
    """
    (k2, k_e2, k2_e2), (k, k_e) = table.totals[:3], table.sums[-2:]
    sigma, pairs = k_e2 / table.total(k), table.total(k**2) - k2
    tau = np.clip((table.total(k_e**2) - k2_e2) / pairs, 0, sigma)
    return sigma, np.where((pairs > 1e-12 * k2) & (sigma > 0), tau / sigma, 0)


def cluster_df(table: ClusterSums, values: Floats) -> Floats:
    """max(eff(v) - 1, 1) for each window, where v has a value for each of its clusters."""
    return np.maximum(1 / table.total((values / table.spread(table.total(values))) ** 2) - 1, 1)
