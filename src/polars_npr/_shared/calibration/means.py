"""The calibrated interval of a regression curve. It is this project's, and not the papers'."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, reduce_segments, spread_over
from ..._engine.inference.intervals import Inference
from ..._engine.variance import Estimate, Pooled, pool
from .skew import lengthened, lengthened_arms

_BORROWED_DF = 10
"""What the pooled variance is worth beside the estimate's own."""


class TwoValues(NamedTuple):
    """The two values of y in each segment, or NaN where it has more or fewer."""

    low: Floats
    high: Floats

    @classmethod
    def find(cls, y: Floats, offsets: Index, group: Index) -> "TwoValues":
        """`y` holds the rows of any weight, and `group` the group of each segment.

        Nothing but 0 and 1 counts as both. An arm with one value takes its group's two.
        """
        low = reduce_segments(y, offsets, np.minimum, np.inf)
        high = reduce_segments(y, offsets, np.maximum, -np.inf)
        is_between = (y != spread_over(low, offsets)) & (y != spread_over(high, offsets))
        has_more = reduce_segments(is_between, offsets, np.maximum) > 0

        first = np.searchsorted(group, np.arange(group[-1] + 1))
        least = np.minimum.reduceat(low, first)[group]
        most = np.maximum.reduceat(high, first)[group]
        is_inside = ((least < low) & (low < most)) | ((least < high) & (high < most))
        group_has_two = (np.bincount(group, has_more | is_inside) == 0)[group] & (least < most)
        low, high = np.where(group_has_two, [least, most], [low, high])

        is_zero_or_one = (low == high) & ((low == 0) | (low == 1))
        low, high = np.where(is_zero_or_one, [[0.0], [1.0]], [low, high])
        return cls(*np.where(~has_more & (low < high), [low, high], np.nan))

    def select(self, segments: Index) -> "TwoValues":
        return TwoValues(self.low[segments], self.high[segments])


def blend(own: Floats, pooled: Floats, own_df: Floats, window_df: Floats) -> tuple[Floats, Floats]:
    """A variance that borrows from the whole window, and its degrees of freedom.

    With m and N the two degrees of freedom and lam = 10 / (10 + m),

        U = (1 - lam) own + lam pooled
        1 / df = (1 - lam)^2 / m + (1 - (1 - lam)^2) / max(m, N)
    """
    kept = own_df / (_BORROWED_DF + own_df)
    df = 1 / (kept**2 / own_df + (1 - kept**2) / np.maximum(own_df, window_df))
    return kept * own + (1 - kept) * pooled, df


def steadied(
    variance: Floats, pooled: Pooled, *, is_clustered: bool, known: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """`blend(V, pooled + known)`, for an estimate whose own variance is V.

    With clusters, both parts are first raised for the degree of freedom that the fit takes.
    """
    m, n, own, common = pooled.own_df, pooled.window_df, variance, pooled.variance
    if is_clustered:
        own, common = np.maximum(own, pooled.sandwich * (m + 1) / m), common * (n + 1) / n
    return blend(own, common + known, m, n)


def calibrate(
    corrected: Estimate,
    variance: Floats,
    values: TwoValues | None,
    if_known: Floats | None,
    skewness: Floats,
    partner: Index | None,
) -> Inference:
    """Inference for the corrected estimate at each point, whose robust variance is V.

    The centre is the estimate, and the variance is `steadied`. `values` is None for a derivative;
    otherwise it says where y has two values. Elsewhere the `skewness` of the noise lengthens the
    interval on its long side. In a contrast, `partner` is each point's counterpart.

    With covariates, `if_known` is what V would be if their coefficients and means were known.
    The rest of V is added to the pooled part.
    """
    pooled = pool(corrected.fit, corrected.windows, corrected.smoother)
    centre, is_clustered = corrected.value, corrected.windows.design.clusters is not None
    of_covariates = 0.0 if if_known is None else np.maximum(variance - if_known, 0)
    blended, df = steadied(variance, pooled, is_clustered=is_clustered, known=of_covariates)
    blended = np.where(blended <= corrected.rounding**2, 0, blended)
    rows = corrected.windows.size / 2 if is_clustered else 2 * pooled.own_df
    inference = Inference.of(centre, blended, df)
    if partner is None:
        inference = lengthened(inference, skewness, rows)
    else:
        sizes = corrected.windows.design.rows.size[corrected.windows.points.segment]
        inference = lengthened_arms(inference, skewness, rows, pooled, sizes, partner)
    if values is None:
        return inference

    if if_known is None:
        return as_share(inference, pooled.rows, values, is_clustered=is_clustered)
    # The covariates lower a share's variance, so it gains only what the four rows add.
    share, with_four = agresti_coull(centre, pooled.rows, values)
    plain = np.maximum((centre - values.low) * (values.high - centre), 0) / pooled.rows
    of_share = Inference.of(share, blended + np.maximum(with_four - plain, 0), df, *values)
    return of_share.where(~np.isnan(values.low), inference)


def as_share(
    inference: Inference, rows: Floats, values: TwoValues, *, is_clustered: bool
) -> Inference:
    """Agresti and Coull's, where y has two values. Clusters keep their df and more variance."""
    share, variance = agresti_coull(inference.centre, rows, values)
    of_share = Inference.of(share, variance, np.inf, *values)
    if is_clustered:
        of_share = of_share._replace(
            variance=np.maximum(variance, inference.variance), df=inference.df
        )
    return of_share.where(~np.isnan(values.low), inference)


def agresti_coull(estimate: Floats, rows: Floats, values: TwoValues) -> tuple[Floats, Floats]:
    """Add two successes and two failures to the n rows that the estimate is worth.

    On the scale where the two values are 0 and 1 (Agresti and Coull 1998),

        T = (n clip(estimate, 0, 1) + 2) / (n + 4)        U = T (1 - T) / (n + 4)
    """
    span = values.high - values.low
    share = (rows * np.clip((estimate - values.low) / span, 0, 1) + 2) / (rows + 4)
    return values.low + span * share, span**2 * share * (1 - share) / (rows + 4)


def difference(
    treated: Inference, control: Inference, robust: Floats, apart: Floats, *, is_clustered: bool
) -> Inference:
    """Of two calibrated means. `robust` is the difference's own variance V, which would be `apart`
    if no cluster were in both. With clusters, U is at least V.
    """
    if not is_clustered:
        return treated.minus(control)
    return treated.minus(control, (apart - robust) / 2, at_least=robust, are_clustered=True)
