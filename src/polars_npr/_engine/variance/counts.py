"""How many rows and clusters a window has, and what they are worth.

k is the rows' weights times the kernel, [k] its sums by cluster, and eff(v) = (sum v)^2 / sum v^2.
"""

import numpy as np

from ..base.arrays import Floats, Index
from ..sums.choice import sums_over
from ..sums.clusters import ClusterSums, in_runs
from ..sums.interface import Rows
from ..windows import Windows


def effective_rows(windows: Windows) -> Floats:
    """eff(k) for each window."""

    def summand(rows: Rows) -> list[Floats]:
        k = rows.kernel_weight
        return [rows.sum(k), rows.dot(k, k)]

    k, k2 = sums_over(windows.design).total(windows, summand)
    return k**2 / k2


def effective_clusters(windows: Windows) -> tuple[Floats, Floats]:
    """eff([k]) for each window, and the count of its clusters."""
    tables = sums_over(windows.design).cluster_tables(
        windows, lambda rows: {"k": rows.kernel_weight}
    )
    worth, count = np.hstack([(_eff(one, one["k"]), one.total(one.seen)) for one in tables])
    return worth, count


def cluster_df(table: ClusterSums, values: Floats) -> Floats:
    """max(eff(v) - 1, 1) for each window, where v has a value for each of its clusters."""
    return np.maximum(_eff(table, values) - 1, 1)


def _eff(table: ClusterSums, values: Floats) -> Floats:
    return 1 / table.total((values / table.spread(table.total(values))) ** 2)


def count_clusters(
    windows: Windows, which: Index | None = None, partner: Index | None = None
) -> Floats:
    """The clusters with a row in each of some windows, or in its partner from the same group."""
    sums, counts, done = sums_over(windows.design), [], 0
    for run in in_runs(windows, which):
        table = sums.by_cluster(windows, run, lambda _: {})
        if partner is not None:
            table.seen |= sums.by_cluster(windows, partner[done:][: len(run)], lambda _: {}).seen
        counts.append(table.total(table.seen))
        done += len(run)
    return np.concatenate(counts)
