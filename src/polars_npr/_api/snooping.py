"""Estimates along a list of bandwidths, with a band that holds at all of them."""

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Frame, Numbers, OtherTable, Points, Widths


@frame_method
def rdsnoop(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    c: Cutoffs = 0,
    h: Widths,
    fuzzy: Column | None = None,
    p: int = 1,
    deriv: int = 0,
    kernel: str = "tri",
    vce: str = "nn",
    covs: Columns | None = None,
    cluster: Column | None = None,
    weights: Column | None = None,
    level: float = 95,
    sided: int = 2,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate a discontinuity at many bandwidths, with a band that allows for trying them all.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. A LazyFrame gives a LazyFrame, and nothing is read before `collect()`. A pandas
        or Arrow table gives a Polars DataFrame.
    h : value or sequence
        The bandwidths. The band holds over the whole range from the smallest to the largest.
    p : int
        The order of the fit. Raising it by one gives a bias-corrected band.
    sided : {2, 1}
        With 1, each limit is a one-sided bound at `level`.
    y, x, c, fuzzy, deriv, kernel, vce, covs, cluster, weights, level, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `h`, in increasing order: `cutoff`,
        `estimate`, `std_error`, the conventional interval `conf_low` and
        `conf_high`, the band `band_low`, `band_high` and `band_crit`, `n_eff` and `n`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> lee = npr.datasets.load("lee08")
    >>> sweep = lee.npr.rdsnoop("voteshare", "margin", h=[2, 29.4, 40], p=2)
    >>> round(sweep["conf_low"][1], 1), round(sweep["band_low"][1], 1)
    (4.5, 3.8)
    """
    return deferred.estimate(deferred.RDSNOOP, frame, locals())


@frame_method
def lpsnoop(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    eval: Points,
    h: Widths,
    p: int = 1,
    deriv: int = 0,
    kernel: str = "epa",
    vce: str = "nn",
    covs: Columns | None = None,
    cluster: Column | None = None,
    weights: Column | None = None,
    level: float = 95,
    sided: int = 2,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate points of a curve at many bandwidths, with a band that allows for trying them all.

    Parameters
    ----------
    eval : value or sequence
        Where to estimate the curve. The band adapts to a point's distance from the edges.
    frame, h, p, kernel, vce, sided
        As in `rdsnoop`.
    y, x, deriv, covs, cluster, weights, level, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `rdsnoop`, with `eval` for `cutoff`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> sweep = npr.datasets.load("curve_sim").npr.lpsnoop("y", "x", eval=0.5, h=[0.1, 0.2])
    >>> sweep["band_crit"].round(1).to_list()
    [2.2, 2.2]
    """
    return deferred.estimate(deferred.LPSNOOP, frame, locals())


@frame_method
def trimmed_ate(
    frame: Frame | OtherTable,
    y: Columns,
    treatment: Column,
    *,
    covs: Columns | None = None,
    propensity: Column | None = None,
    trim: Numbers,
    level: float = 95,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the average treatment effect as extreme propensity scores are trimmed.

    The estimator is normalised inverse probability weighting. The band allows for trying every
    amount of trimming in the range.

    Parameters
    ----------
    treatment : str or Expr
        A Boolean or 0/1 column.
    covs : str, Expr or a list of them, optional
        Covariates for a logit of the treatment, fitted once on all rows of a group. Text becomes
        a dummy for each label.
    propensity : str or Expr, optional
        Known propensity scores, in place of `covs`.
    trim : float or sequence
        Keep the rows whose score lies between `trim` and `1 - trim`.
    frame, y, level, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `rdsnoop`, with `trim` for `h` and no `cutoff`. `ratio` is the span of
        variances that sets `band_crit`.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> trial = pl.DataFrame({"y": [1, 3, 6, 8], "drug": [0, 0, 1, 1]})
    >>> trial.npr.trimmed_ate("y", "drug", propensity=pl.lit(0.5), trim=0)["estimate"].to_list()
    [5.0]
    """
    return deferred.estimate(deferred.TRIMMED_ATE, frame, locals())


@frame_method
def late(
    frame: Frame | OtherTable,
    y: Columns,
    treatment: Column,
    instrument: Column,
    *,
    h: Widths,
    level: float = 95,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate local average treatment effects between the two ends of an instrument.

    Parameters
    ----------
    treatment, instrument : str or Expr
        The treatment received, and the instrument that moves it.
    h : value or sequence
        Compare the rows within `h` of the instrument's largest value with those within `h` of
        its smallest. At most half its range.
    frame, y, level, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `rdsnoop` without `cutoff`, and `ratio`: the largest `h` over the smallest.

    Examples
    --------
    >>> import polars_npr as npr
    >>> npr.datasets.load("iv_sim").npr.late("y", "d", "z", h=[0.1, 0.4])["ratio"].to_list()
    [4.0, 4.0]
    """
    return deferred.estimate(deferred.LATE, frame, locals())
