"""The calibrated interval of a density, on one variable or two."""

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.inference.intervals import Inference


def with_two_rows(
    estimate: Floats, variance: Floats, row: Floats | float, df: Floats | float
) -> Inference:
    """T = max(estimate, 0) + 2 r and U = V + 2 r^2, where r is what one `row` is worth."""
    return Inference.of(np.maximum(estimate, 0) + 2 * row, variance + 2 * row**2, df, lowest=0)
