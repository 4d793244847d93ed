"""Bias-aware intervals, which stay valid when x is discrete."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Eval, Frame, Numbers, OtherTable, Width


@frame_method
def rdhonest(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    c: Cutoffs = 0,
    M: Numbers | Sequence[Sequence[float]] | None = None,
    h: Width | None = None,
    fuzzy: Column | None = None,
    covs: Columns | None = None,
    kernel: str = "tri",
    criterion: str = "mse",
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    cluster: Column | None = None,
    vce: str = "nn",
    nnmatch: int = 3,
    level: float = 95,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the jump at a cutoff, with an interval that allows for the worst possible bias.

    The fit is local linear. The interval holds whenever the second derivative of the regression
    is at most `M` in size on each side, however few values `x` takes (Armstrong and Kolesár 2018).

    Parameters
    ----------
    M : float, pair or a list of them, optional
        The bound, in units of `y` per squared unit of `x` (per squared day for times). With
        `fuzzy` it is a pair, for `y` and for the treatment. A list gives a row each. By
        default it is the largest curvature of a quartic through each side: a rule of thumb.
    h : value, optional
        The bandwidth. By default it is the best under `criterion`.
    criterion : {"mse", "length"}
        Minimise the worst mean squared error, or the length of the interval.
    weights : str or Expr, optional
        Weights for the fit. Rows of weight zero are dropped.
    cluster : str or Expr, optional
        Clusters, which may span both sides. There is no small-sample factor.
    vce : {"nn", "hc0"}
        Residuals from nearest neighbours, or from the fit. Clusters always use the fit's.
    frame, y, x, c, fuzzy, covs, kernel, nnmatch, counts, sd, level, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `M`: `cutoff`, `M`, with `fuzzy` `M_treatment` and `first_stage`, `estimate`,
        `std_error`, `max_bias`, the interval `conf_low` and `conf_high` and its critical value
        `conf_crit`, the one-sided bounds `onesided_low` and `onesided_high`, `p_value`, `h`,
        `n_eff`, `n_equivalent` (the rows that a uniform kernel would need for this variance),
        `max_leverage` (the largest share of one row in the variance) and `n`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> fit = npr.datasets.load("lee08").npr.rdhonest("voteshare", "margin", M=0.1, h=8)
    >>> [round(fit[name][0], 3) for name in ("estimate", "conf_low", "conf_high")]
    [5.874, 2.934, 8.813]
    """
    return deferred.estimate(deferred.RDHONEST, frame, locals())


@frame_method
def lphonest(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    eval: Eval,
    neval: int = 30,
    M: Numbers | None = None,
    h: Width | None = None,
    kernel: str = "tri",
    criterion: str = "mse",
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    cluster: Column | None = None,
    vce: str = "nn",
    nnmatch: int = 3,
    level: float = 95,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate points of a regression curve, with intervals that allow for the worst bias.

    Parameters
    ----------
    eval : value, sequence or "data"
        Where to estimate. Each point gets its own bandwidth.
    neval : int
        With `eval="data"`, the most points.
    frame, y, x, M, h, kernel, criterion, weights, cluster, vce, nnmatch, level
        As in `rdhonest`.
    counts, sd, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `rdhonest`, with `eval` for `cutoff`, and a row for each point and `M`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> fit = npr.datasets.load("senate").npr.lphonest("vote", "margin", eval=-92)
    >>> round(fit["h"][0], 2)
    53.02
    """
    return deferred.estimate(deferred.LPHONEST, frame, locals())
