"""The rule of thumb for the bound M (Armstrong and Kolesár 2020, section 3.3)."""

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.base.ordered import Points
from ..._engine.local import Fit
from .place import Place


def rule_of_thumb(place: Place) -> Floats:
    """The largest |second derivative| of a quartic through each whole side, shaped (target, group).

    It is NaN where a side has fewer than five distinct x.
    """
    x = place.sample.design.all
    fit = Fit.through_all(place.sample, Points(np.arange(len(x.size)), x.first), 4)
    # As x runs over the side, t runs from 0 to 1, and the second derivative is a + b t + c t^2.
    a, b, c = (j * (j - 1) * fit.coefficient(j, x.range)[: place.targets] for j in (2, 3, 4))
    vertex = np.clip(np.nan_to_num(-b / (2 * c)), 0, 1)
    largest = np.max([np.abs(a + b * t + c * t**2) for t in (0, vertex, 1)], axis=0)
    return place.by_group(largest / x.range**2).max(axis=-1)
