"""A linear adjustment that a risk does not follow."""

from collections.abc import Sequence

import numpy as np

from ..._engine.adjust.adjusted_scores import Adjustment
from ..contract import Batch, Notes

_MANY_IMPOSSIBLE = 0.05
"""The share of rows. Lower, and chance alone would note a rare outcome with idle covariates."""


def nonlinear_risks(batch: Batch, adjustments: Sequence[Adjustment | None]) -> Notes:
    """For each segment: covariates multiply a rare risk, so adding them biases its curve."""
    notes = Notes(len(adjustments))
    share = np.array([one.impossible if one else 0 for one in adjustments])
    notes.add(
        share > _MANY_IMPOSSIBLE,
        lambda s: (
            f"covs shift {batch.names['y']} by the same amount at every {batch.names['x']}, which "
            f"gives {share[s]:.0%} of the rows an impossible risk. Where the risk is small, the "
            "curve may be several times too high or too low. Fit strata of the covariates with "
            "by, or for an effect use cate."
        ),
    )
    return notes
