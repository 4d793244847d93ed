"""A linear adjustment that a risk does not follow."""

from collections.abc import Sequence

import numpy as np

from ..._engine.adjust.adjusted_scores import Adjustment
from ..contract import Batch, Notes
from ..notes import Doubt

_MANY_IMPOSSIBLE = 0.05
"""The share of rows. Lower, and chance alone would note a rare outcome with idle covariates."""


def nonlinear_risks(batch: Batch, adjustments: Sequence[Adjustment | None]) -> Notes:
    """For each segment: covariates multiply a rare risk, so adding them biases its curve."""
    notes = Notes(len(adjustments))
    share = np.array([one.impossible if one else 0 for one in adjustments])
    notes.add(
        share > _MANY_IMPOSSIBLE,
        lambda s: Doubt.IMPOSSIBLE_RISK.say(y=batch.names["y"], x=batch.names["x"], share=share[s]),
    )
    return notes
