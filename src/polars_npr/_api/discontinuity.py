"""Regression discontinuity and kink designs."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Frame, OtherTable, Widths


@frame_method
def rdrobust(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    c: Cutoffs = 0,
    fuzzy: Column | None = None,
    deriv: int = 0,
    p: int | None = None,
    q: int | None = None,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    kernel: str = "tri",
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    bwselect: str = "mserd",
    vce: str = "nn",
    cluster: Column | None = None,
    nnmatch: int = 3,
    level: float = 95,
    interval: str = "normal",
    scalepar: float = 1,
    scaleregul: float = 1,
    sharpbw: bool = False,
    masspoints: str = "adjust",
    bwcheck: int | None = None,
    bwrestrict: bool = True,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the jump or kink in `y` at a cutoff of `x`, with a robust bias-corrected interval.

    Parameters
    ----------
    y : str, Expr or a list of them
        The outcome. Several give a block of rows each.
    x : str or Expr
        The running variable: numbers, dates, datetimes or durations. Rows with a null or NaN in any
        column used are dropped.
    c : value, sequence, str or Expr
        The cutoff. Rows at it belong to the right side. Several values give a row each, as for
        placebo cutoffs. A column gives each group of `by` its own, and must not vary within one.
    fuzzy : str or Expr, optional
        The treatment received, when the cutoff does not decide it.
    deriv : int
        0 for a jump, 1 for a kink.
    p, q : int, optional
        The order of the fit (by default `deriv + 1`), and of the bias correction (`p + 1`, or
        `p + 2` with `mmse`).
    h, b : value or (left, right), optional
        The bandwidths of the fit and of the bias correction. By default both are selected; with
        `h` alone, `b` is `h`.
    rho : float, optional
        Set `b` to `h / rho`.
    covs : str, Expr or a list of them, optional
        Covariates. Text becomes a dummy for each label. Collinear ones are left out, with a note.
        A label whose levels each lie on one side of the cutoff is refused.
    missing : {"drop", "keep"}
        What to do with a row that lacks a covariate, as in `cate`.
    kernel : {"tri", "epa", "uni"}
        Triangular, Epanechnikov or uniform.
    bwselect : str
        One of the selectors of `rdbwselect`. With `mmse` the interval removes two bias terms.
    vce : {"nn", "hc0", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3", "hac"}
        The variance estimator. With `cluster`, `nn`, `hc0` and `hc1` mean `cr1`, and `hc2` and
        `hc3` mean `cr2` and `cr3`. `hac` is for a break in a time series, whose noise is
        correlated over `x`. It needs 40 distinct times.
    interval : {"normal", "calibrated"}
        `normal` is rdrobust's. `calibrated` allows for few rows or clusters, a rare outcome, many
        covariates and a weak first stage, and moves only `conf_*` and `p_value`. If the first stage
        cannot bound the effect, its ends are infinite. A note says when it is needed.
    scalepar : float
        A factor for the estimate.
    scaleregul : float
        The weight of the term that keeps a plug-in bandwidth finite where the bias is near zero.
    sharpbw : bool
        In a fuzzy design, select the bandwidth for `y` alone.
    masspoints : {"adjust", "check", "off"}
        For repeated values of `x`: adapt the pilot bandwidths, only note them, or do neither.
        `adjust` notes them only if a window has few values, or a heap at the cutoff.
    bwcheck : int, optional
        The distinct values of `x` that a pilot window must reach on each side.
    bwrestrict : bool
        Keep selected bandwidths within the range of `x`.
    frame, weights, counts, sd, cluster, nnmatch, level, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each group and outcome: `cutoff`, the estimates and interval of `lprobust`,
        `p_value`, and `h_`, `b_`, `n_eff_` and `n_` for the `left` and the `right`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> fit = npr.datasets.load("senate").npr.rdrobust("vote", "margin")
    >>> [round(fit[name][0], 3) for name in ("estimate", "conf_low", "conf_high")]
    [7.414, 4.094, 10.919]
    """
    return deferred.estimate(deferred.RDROBUST, frame, locals())


@frame_method
def rdbwselect(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    bwselect: str | Sequence[str] = "mserd",
    c: Cutoffs = 0,
    fuzzy: Column | None = None,
    deriv: int = 0,
    p: int | None = None,
    q: int | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    kernel: str = "tri",
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    vce: str = "nn",
    cluster: Column | None = None,
    nnmatch: int = 3,
    scaleregul: float = 1,
    sharpbw: bool = False,
    masspoints: str = "adjust",
    bwcheck: int | None = None,
    bwrestrict: bool = True,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Select bandwidths for `rdrobust`.

    Parameters
    ----------
    bwselect : str or a list of them
        `mserd`, `msetwo`, `msesum`, `msecomb1`, `msecomb2`; the same five with `cer` for `mse`;
        `ik` (Imbens and Kalyanaraman); `mmse` and `ind` (Arai and Ichimura); or `all` for every
        one that applies. The last three look only at `x` and `y`.
    frame, y, x, c, fuzzy, deriv, p, q, covs, kernel, weights, vce, cluster, nnmatch, scaleregul
        As in `rdrobust`.
    missing
        As in `rdrobust`.
    sharpbw, masspoints, bwcheck, bwrestrict, counts, sd, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each selector: `bwselect`, `h_left`, `h_right`, `b_left`, `b_right` and `n`.
        With a list or a column as `c`, `cutoff` comes first.

    Examples
    --------
    >>> import polars_npr as npr
    >>> lee = npr.datasets.load("lee08")
    >>> round(lee.npr.rdbwselect("voteshare", "margin", bwselect="ik")["h_left"][0], 1)
    29.4
    """
    return deferred.estimate(deferred.RDBWSELECT, frame, locals())


@frame_method
def rdbins(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    c: Cutoffs = 0,
    nbins: int | tuple[int, int] | None = None,
    binselect: str = "esmv",
    p: int = 4,
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Average `y` in bins of `x` on each side of a cutoff.

    Parameters
    ----------
    nbins : int or (left, right), optional
        The number of bins on each side. By default it is selected.
    binselect : str
        `es` (even) or `qs` (quantile spacing); then `mv` to mimic the variance of the data,
        rather than minimise the error; then `pr` to take the noise from a regression.
    p : int
        The order of the global polynomials that the selection uses.
    weights : str or Expr, optional
        Weights for the means. They play no part in choosing the bins. Rows of weight zero are
        dropped.
    frame, y, x, c, counts, sd, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each bin that is not empty: `side`, `bin_low`, `bin_high`, `n`, `mean_x`,
        `mean_y`, `std_error` and `cutoff`.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> steps = pl.DataFrame({"x": [-2, -1, 1, 2], "y": [1, 3, 10, 20]})
    >>> steps.npr.rdbins("y", "x", nbins=1)["mean_y"].to_list()
    [2.0, 15.0]
    """
    return deferred.estimate(deferred.RDBINS, frame, locals())
