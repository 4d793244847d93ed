"""Covariates of whole clusters fit the clusters' own noise, which their residuals then hide."""

import numpy as np

from ..._engine.base.arrays import (
    Array,
    Floats,
    Index,
    dense_codes,
    offsets_of,
    reduce_segments,
    spread_over,
    times,
)
from ..contract import Batch, Notes
from ..notes import Doubt

_CLUSTERS_PER_COLUMN = 6
"""With fewer, intervals are too short. More notes some that hold. See `adjusted_curves`."""


def doubt_cluster_covariates(
    doubts: Notes, batch: Batch, group: Index, clusters: Floats | None = None
) -> None:
    """Note too many of them, where the estimate compares clusters with each other.

    `group` is that of each thing noted, and `clusters` those that it rests on: by default, all.
    """
    if "cluster" not in batch.columns or not batch.covariates:
        return
    code, levels = dense_codes(batch.columns["cluster"], batch.offsets)
    first = offsets_of(levels)
    code = code + spread_over(first[:-1], batch.offsets)
    count = levels[group] if clusters is None else clusters
    columns = _whole_columns(batch, code, levels)[group]
    if not (is_many := count < _CLUSTERS_PER_COLUMN * columns).any():
        return
    compared = [batch.columns[role] for role in ("x", "treatment") if role in batch.columns]
    between = np.max([_between_clusters(one, code, batch, levels) for one in compared], 0)
    doubts.add(
        is_many & (between[group] > 1 / 2),
        lambda k: Doubt.CLUSTER_COVARIATES.say(
            columns=columns[k], are="is" if columns[k] == 1 else "are", count=count[k]
        ),
    )


def _whole_columns(batch: Batch, code: Index, levels: Index) -> Index:
    """Each group's columns, dummies included, that vary between its clusters alone.

    A fixed effect of the clusters themselves does not count: it leaves them nothing to compare.
    """
    columns, a_row = np.zeros(len(batch), dtype=np.intp), np.zeros(levels.sum(), dtype=np.intp)
    a_row[code] = np.arange(len(code))
    for _, given, is_label, _ in batch.covariates:
        values = np.nan_to_num(given, nan=np.inf)
        is_whole = reduce_segments(values != values[a_row][code], batch.offsets) == 0
        if is_whole.any():
            of_clusters = np.unique(values[a_row], return_inverse=True)[1]
            distinct = dense_codes(of_clusters, offsets_of(levels)).levels
            own = (distinct - 1) * (distinct < levels) if is_label else distinct > 1
            columns += is_whole * own
    return columns


def _between_clusters(values: Array, code: Index, batch: Batch, levels: Index) -> Floats:
    """The share of each group's variance of `values` that lies between its clusters."""
    offsets, sizes, counts = batch.offsets, batch.sizes, batch.counts
    centred = values - spread_over(reduce_segments(times(values, counts), offsets) / sizes, offsets)
    within = centred - (np.bincount(code, times(centred, counts)) / np.bincount(code, counts))[code]
    inside, total = (reduce_segments(times(one**2, counts), offsets) for one in (within, centred))
    return np.where(sizes > levels, 1 - inside / (sizes - levels) / (total / (sizes - 1)), 1)
