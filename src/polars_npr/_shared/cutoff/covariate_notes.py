"""Notes on the covariates of a fit at a cutoff."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.local import Fit
from ..._engine.variance import count_clusters
from ..._engine.windows import Windows
from ..contract import Batch, Notes, counted
from ..doubts.cluster_covariates import doubt_cluster_covariates
from ..notes import Doubt
from .sides import Adjusted, jump, sum_sides

_ROWS_PER_COVARIATE = 15
"""With fewer, covariates fit the noise. More notes sound intervals. See `calibrated_jumps`."""
_NO_JUMP = 1e-6
"""Less than this is rounding."""
_MOST_INFLATION = 0.5
"""The share by which covariates may raise the variance unnoted. Less notes harmless jumps."""


def doubt_covariates(
    doubts: Notes, batch: Batch, is_dropped: Mask, windows: Windows, *, notes_many: bool = True
) -> None:
    """`is_dropped` is shaped (column, fit), and `windows` has the two sides of each fit."""
    if not batch.covariates:
        return
    covariates, source = batch.covariates, batch.expanded.source
    # Some of a label's dummies are always collinear, so it counts only once all of them are.
    left_out = np.array([is_dropped[source == k].all(axis=0) for k in range(len(covariates))])
    names = np.array([covariate.name for covariate in covariates])
    doubts.add(
        left_out.sum(axis=0) > 0,
        lambda g: Doubt.COLLINEAR.say(covariates=", ".join(names[left_out[:, g]])),
    )
    if notes_many:
        many = many_covariates(is_dropped, windows)
        doubts.add(
            many.present,
            lambda g: Doubt.MANY_COVARIATES.say(covariates_and_rows=many.text[g]),
        )
    if windows.design.clusters is not None:
        left = np.arange(0, len(windows.size), 2)
        clusters = count_clusters(windows, left, partner=left + 1)
        doubt_cluster_covariates(doubts, batch, windows.points.segment[left] // 2, clusters)


def many_covariates(is_dropped: Mask, windows: Windows) -> Notes:
    """A phrase for each fit that has too few rows for its covariates."""
    used, rows = (~is_dropped).sum(axis=0), sum_sides(windows.size)
    phrases = Notes(len(rows))
    phrases.add(
        rows < _ROWS_PER_COVARIATE * used,
        lambda g: (
            f"{counted(used[g], 'covariate')} for only {counted(rows[g], 'row')} within the "
            "bandwidth"
        ),
    )
    return phrases


def _inflation(combinations: Floats, fit: Fit, deriv: int) -> Floats:
    """For each combination of columns, its squared jump over e' G^-1 e. Shaped (combination, fit).

    Summed over an orthonormal basis of the covariates' residuals, it is the share by which
    estimating their coefficients raises the variance of the jump.
    """
    jumps = np.einsum("kmf,mf->kf", combinations, jump(fit.coefficient(deriv)))
    return jumps**2 / sum_sides(fit.inverse_gram(deriv) * fit.windows.bandwidth)


def explain_confounded(failures: Notes, batch: Batch, inflation: Floats) -> None:
    """Fail where redundant covariates jump, for the estimate then depends on which is left out.

    `inflation` is that of each column's redundant combination, shaped (column, fit).
    """
    failures.first(
        np.count_nonzero(inflation > _NO_JUMP, axis=0) > 0,
        lambda g: (
            f"Within the bandwidth, covs {_largest(batch, inflation[:, g])} tells which side of "
            "the cutoff a row is on, alone or with other covs, as when each of its levels lies on "
            "one side. So its effects cannot be told from the jump. If its levels recur, as "
            "seasons do, pass a wider h that holds each twice on a side. If not, take it out of "
            "covs; a label can still serve as cluster."
        ),
    )


def explain_covariates(
    failures: Notes, batch: Batch, adjusted: Adjusted, fit: Fit, deriv: int
) -> None:
    if batch.covariates:
        explain_confounded(failures, batch, _inflation(adjusted.redundant, fit, deriv))


def doubt_jumping(doubts: Notes, batch: Batch, adjusted: Adjusted, fit: Fit, deriv: int) -> None:
    """Note covariates that jump past chance, if the variance takes coefficients as known."""
    if not batch.covariates:
        return
    shares = _inflation(adjusted.basis, fit, deriv)
    inflation, used = shares.sum(axis=0), (~adjusted.is_dropped).sum(axis=0)
    by_chance = (8 * used + 20) / sum_sides(fit.windows.size)
    doubts.add(
        inflation > np.maximum(_MOST_INFLATION, by_chance),
        lambda g: Doubt.COVARIATE_TELLS_SIDE.say(name=_largest(batch, shares[:, g])),
    )


def _largest(batch: Batch, of_columns: Floats) -> str:
    """The name of the covariate whose columns have the largest sum."""
    source: Index = batch.expanded.source
    return batch.covariates[int(np.bincount(source, np.nan_to_num(of_columns)).argmax())].name
