"""Notes on the covariates of a fit at a cutoff."""

import numpy as np

from ..._engine.arrays import Index, Mask
from ..common.batch import Batch
from ..common.notes import Notes, counted

_ROWS_PER_COVARIATE = 15


def doubt_covariates(doubts: Notes, batch: Batch, is_dropped: Mask, rows: Index) -> None:
    """`is_dropped` is shaped (column, fit), and `rows` are those in each fit's two windows."""
    covariates, source = batch.covariates, batch.expanded.source
    # Some of a label's dummies are always collinear, so it counts only once all of them are.
    left_out = np.array([is_dropped[source == k].all(axis=0) for k in range(len(covariates))])
    names = np.array([covariate.name for covariate in covariates])
    doubts.add(
        left_out.reshape(-1, len(rows)).sum(axis=0) > 0,
        lambda g: (
            "Left out as collinear or constant within the bandwidth: "
            f"{', '.join(names[left_out[:, g]])}."
        ),
    )
    used = (~is_dropped).sum(axis=0)
    doubts.add(
        rows < _ROWS_PER_COVARIATE * used,
        lambda g: (
            f"{counted(used[g], 'covariate')} for only {counted(rows[g], 'row')} within the "
            "bandwidth: they fit the noise, so the interval may be too short. Use fewer "
            "covariates, or a larger h."
        ),
    )
