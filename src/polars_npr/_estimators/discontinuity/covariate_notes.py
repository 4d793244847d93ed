"""Notes on the covariates of a fit at a cutoff."""

import numpy as np

from ..._engine.arrays import Index
from ..common.notes import Notes, counted
from .sides import Adjusted, Sides

_ROWS_PER_COVARIATE = 15


def doubt_covariates(doubts: Notes, sides: Sides, adjusted: Adjusted, rows: Index) -> None:
    """`rows` are those in each group's two windows."""
    covariates, source = sides.batch.covariates, sides.batch.expanded.source
    # Some of a label's dummies are always collinear, so it counts only once all of them are.
    left_out = np.array(
        [adjusted.is_dropped[source == k].all(axis=0) for k in range(len(covariates))]
    )
    names = np.array([covariate.name for covariate in covariates])
    doubts.add(
        left_out.reshape(-1, len(rows)).sum(axis=0) > 0,
        lambda g: (
            "Left out as collinear or constant within the bandwidth: "
            f"{', '.join(names[left_out[:, g]])}."
        ),
    )
    used = (~adjusted.is_dropped).sum(axis=0)
    doubts.add(
        rows < _ROWS_PER_COVARIATE * used,
        lambda g: (
            f"{counted(used[g], 'covariate')} for only {counted(rows[g], 'row')} within the "
            "bandwidth: they fit the noise, so the interval may be too short. Use fewer "
            "covariates, or a larger h."
        ),
    )
