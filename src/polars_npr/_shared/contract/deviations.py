"""A cell's mean and deviation, as two kinds of identical rows.

A fit and its variances need only sum y and sum y^2 of rows that are otherwise alike. So of a cell's
n rows, k can be put at one value above its mean and the rest at one below:

    mean + sqrt(S (n - k) / (n k))        mean - sqrt(S k / (n (n - k)))        S = (n - 1) sd^2

If y is a share, k = n mean gives back the ones and the zeros. Otherwise k is half of n.
"""

from dataclasses import replace

import numpy as np

from ..._engine.base.arrays import offsets_of
from .batch import KNOWN_Y, Batch

_ROUNDING = 1e-6
"""An sd this near to a share's is one, stored in single precision."""


def with_deviations(batch: Batch) -> Batch:
    """The same cells as rows with counts alone."""
    if "sd" not in batch.columns:
        return batch
    n, mean, sd = (batch.columns[role] for role in ("counts", "y", "sd"))
    scatter, of_share = (n - 1) * sd**2, n * mean * (1 - mean)
    is_share = np.abs(scatter - of_share) <= _ROUNDING * of_share + 1e-15 * n * mean
    high = np.clip(np.where(is_share, n * mean, n / 2).round().astype(n.dtype), 1, n - 1)

    is_split = scatter > 0
    place = offsets_of(1 + is_split)
    split = batch.regrouped(
        np.arange(len(n)).repeat(1 + is_split), place[batch.offsets], slice(None)
    )
    y, counts = split.columns["y"], split.columns["counts"]
    known, first = y.copy(), place[:-1][is_split]
    for value, own in enumerate([(n - high)[is_split], high[is_split]]):
        distance = np.sqrt(scatter[is_split] / own * (n[is_split] - own) / n[is_split])
        y[first + value] += distance if value else -distance
        counts[first + value] = own
        known[first + value] = np.where(is_share[is_split], value, np.nan)
    return replace(split, columns={**split.columns, KNOWN_Y: known}, labels=batch.labels)
