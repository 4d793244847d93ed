"""A propensity that the treatment itself belies."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..notes import Doubt

_Z = 4
"""Standard errors between the mean and the share. Less gives more false notes."""
_LEAST_RATIO = 1.15
"""Less notes, in a large sample, a gap too small to matter."""


def propensity_doubt(
    chance: Floats, is_in: Mask, weights: Floats, cluster: Index | None, level: str
) -> str | None:
    """Say so if a level's mean `chance` is both clearly and materially off its share of the rows.

    With s = w (D - chance), the gap sum s has the variance sum w^2 chance (1 - chance). With
    clusters it has the larger of that and the variance of their sums of s.
    """
    weights = weights / weights.sum()
    share, mean = float(weights @ is_in), float(weights @ chance)
    variance = weights**2 @ (chance * (1 - chance))
    if cluster is not None:
        sums = np.bincount(cluster, weights * (is_in - chance - (share - mean)))
        variance = max(variance, sums @ sums)
    low, high = sorted((share * (1 - mean), mean * (1 - share)))
    if (share - mean) ** 2 <= _Z**2 * variance or high <= _LEAST_RATIO * low:
        return None
    return Doubt.PROPENSITY_OFF.say(mean=mean, level=level, share=share)
