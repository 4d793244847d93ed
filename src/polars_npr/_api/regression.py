"""Local polynomial regression, its bandwidths, and contrasts between arms."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Eval, Frame, OtherTable, Widths


@frame_method
def lprobust(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    level: float = 95,
    interval: str | None = None,
    band: bool = False,
    covgrid: bool = False,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the mean of `y` given `x`, or a derivative, with robust bias-corrected intervals.

    The interval is for the smooth curve, not for the mean at one value of `x`.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. A LazyFrame gives a LazyFrame, and nothing is read before `collect()`. A pandas
        or Arrow table gives a Polars DataFrame.
    y : str, Expr or a list of them
        The outcome. Several give a block of rows each.
    x : str or Expr
        The regressor: numbers, dates, datetimes, times of day or durations. Rows with a null or
        NaN in any column used are dropped.
    eval : value, sequence or "data", optional
        Where to estimate the curve, in the type of `x`. With "data" the points are closer where
        rows are dense and stop where a tail is thin, or are the values of `x` if those are few.
    neval : int
        Without `eval`, the number of points, evenly spaced over each group's range of `x`. With
        "data", the most points.
    p, q : int, optional
        The order of the fit (by default `deriv + 1`), and of the bias correction (`p + 1`).
    deriv : int
        The derivative to estimate. It is per day when `x` is a time.
    h, b : value or sequence, optional
        The half-width of the window for the fit, and for the bias correction: one value, or one
        for each point. By default `h` is selected, and `b` is `h / rho`. If `x` is a time, pass a
        timedelta or text such as "30d".
    rho : float
        The ratio `h / b`. With 0, `b` is the selector's own.
    kernel : {"epa", "tri", "uni", "gau"}
        Epanechnikov, triangular, uniform or Gaussian.
    bwselect : str, optional
        The bandwidth selector. `imse-checked` narrows `imse-dpi`'s bandwidth where the data show
        it to be too wide. The default, `adaptive`, also keeps each point's window from holding too
        many of the rows. The papers' are `imse-dpi`, `imse-rot`, `mse-dpi`, `mse-rot`, `ce-dpi`
        and `ce-rot`. With `vce="hac"` the default is `imse-checked`.
    bwcheck : int or None
        Raise each bandwidth until it reaches this many rows.
    bwregul : float
        The weight of the term that keeps a plug-in bandwidth finite where the bias is near zero.
    imsegrid : int
        The number of points over which `imse-dpi` averages.
    interior : bool
        Select as though every point were far from the edges of the data.
    vce : {"nn", "hc0", "hc1", "hc2", "hc3", "nncluster", "cr1", "cr2", "cr3", "hac"}, optional
        The variance estimator: by default `nn`, or `cr1` with `cluster`. `hac` is for a time
        series, whose noise is correlated over `x`. It needs 40 distinct times.
    cluster : str or Expr, optional
        Labels of rows that may be dependent.
    nnmatch : int
        The number of neighbours for `nn` and `nncluster`.
    weights : str or Expr, optional
        Weights, none of them negative. Only their ratios matter: they are not counts of rows.
    counts : str or Expr, optional
        How many rows each row stands for. The result is that of so many copies, which are not made.
    sd : str, Expr or a list with one for each `y`, optional
        With `counts`: `y` is the mean of those rows, and this is their standard deviation.
        `collapse` makes such cells.
    covs : str, Expr or a list of them, optional
        Covariates that shift `y` by the same amount at every `x`. The curve is that at their means,
        and its standard errors allow for the adjustment. Text becomes a fixed effect; the one with
        the most labels may have any number. With `by`, each group is at its own means.
    missing : {"drop", "keep"}
        What to do with a row that lacks a covariate, as in `cate`.
    level : float
        The confidence level, in percent.
    interval : {"calibrated", "normal"}, optional
        The default, `calibrated`, allows for few rows or clusters at a point, and for a 0/1 or
        skewed outcome. `normal` is the papers' `estimate_bc` -/+ z `std_error_rb`.
    band : bool
        Add a band that covers the curve at all of its points at once.
    covgrid : bool
        Add each point's covariances with all points of its curve.
    compat : bool
        Give the numbers of nprobust 1.0.0 where the defaults correct it. The default `interval`
        is then `normal`, and the default selector `imse-dpi`, or `mse-dpi` for a single point.
    details : bool
        Add `n_dropped`, the group's rows that had a null, and those that apply of `n_clusters`
        (within `h`), `df` (null for a normal quantile), and a fuzzy design's `first_stage`,
        `first_stage_std_error` and `reduced_form`.
    by : str, Expr or a list of them, optional
        Fit each group on its own. One that cannot be fitted keeps its rows, with a note.
    subset : Expr, optional
        Use only the rows where this is true.
    progress : bool
        Show a progress bar over the groups.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each group, outcome and point: `eval`, `estimate`, `std_error`, `conf_low`,
        `conf_high`, `estimate_bc`, `std_error_rb`, `h`, `b`, `n_eff` and `n`, then `outcome`,
        `regressor`, `method`, `level` and `note`. The interval is built on `estimate_bc`.
        `band` adds `band_low`, `band_high` and `band_crit`; `covgrid` adds `cov` and `cov_rb`.

    Raises
    ------
    NprError
        For a bad option or column, an infinite value, a negative weight, or, without `by`, data
        from which nothing can be estimated.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> trial = pl.DataFrame({"dose": range(50), "gain": range(1, 101, 2)})
    >>> trial.npr.lprobust("gain", "dose", eval=[10], h=12)["estimate"].round(6).to_list()
    [21.0]
    """
    return deferred.estimate(deferred.LPROBUST, frame, locals())


@frame_method
def lpbwselect(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    bwselect: str | Sequence[str] = "mse-dpi",
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    kernel: str = "epa",
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    level: float = 95,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Select bandwidths for `lprobust`.

    Where the curve looks straight, the bias is near zero and a selected bandwidth may far exceed
    the range of `x`. It is not capped: the fit is then one polynomial through all the rows.

    Parameters
    ----------
    frame, y, x, eval, neval, p, deriv, kernel, bwcheck, bwregul, imsegrid, interior
        As in `lprobust`.
    bwselect : str or a list of them
        `mse-dpi`, `mse-rot`, `ce-dpi`, `ce-rot`, `imse-dpi`, `imse-rot`, or `all` for these six;
        or `imse-checked`; or `adaptive`, the default of `lprobust`.
    q : int, optional
        Checked, but the selectors always use `p + 1`.
    level : float
        The level, in percent, whose coverage error `ce-dpi` minimises.
    vce, cluster, nnmatch, weights, counts, sd, covs, missing, compat, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        `bwselect`, `eval`, `h`, `b` and `n`: a row for each selector and point. An `imse`
        selector has one row, whose `eval` is null.

    Examples
    --------
    >>> import polars_npr as npr
    >>> data = npr.datasets.load("curve_sim")
    >>> chosen = data.npr.lpbwselect("y", "x", eval=[0.25, 0.5], bwselect=["mse-dpi", "imse-dpi"])
    >>> chosen["eval"].to_list()
    [0.25, 0.5, None]
    """
    return deferred.estimate(deferred.LPBWSELECT, frame, locals())


@frame_method
def contrast(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    treatment: Column,
    control: object = None,
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    level: float = 95,
    interval: str | None = None,
    band: bool = True,
    covgrid: bool = False,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate each arm's curve minus the control's: where does the treatment help?

    Each arm and the control are fitted as by `lprobust`, with their own bandwidths, at common
    points. By default these span the overlap of their ranges of `x`.

    Parameters
    ----------
    treatment : str or Expr
        The arm of each row.
    control : optional
        The control's label. For a Boolean or numeric `treatment` it defaults to False or 0.
    band : bool
        Add a band that covers the effect at all points at once.
    cluster : str or Expr, optional
        Labels of rows that may be dependent. A cluster may span arms.
    covs : str, Expr or a list of them, optional
        Covariates that shift `y` alike in an arm and the control, as in `lprobust`. If the effect
        may depend on them, use `cate`.
    missing : {"drop", "keep"}
        What to do with a row that lacks a covariate, as in `cate`.
    bwselect : str, optional
        One of the selectors of `lprobust`. The default is `imse-checked`.
    frame, y, x, eval, neval, p, q, deriv, h, b, rho, kernel, bwcheck, bwregul, imsegrid
        As in `lprobust`.
    interior, vce, nnmatch, weights, counts, sd, level, interval, covgrid, compat
        As in `lprobust`.
    details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `arm` and point, with the estimates, interval and band of `lprobust`, a
        pointwise `p_value`, each side's `estimate_`, `h_` and `n_eff_` (`treated` and `control`),
        `n` and `control`.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> age = pl.int_range(100, eager=True) // 2
    >>> trial = pl.DataFrame({"age": age, "drug": [0, 1] * 50})
    >>> gain = (pl.col("age") * (1 + pl.col("drug"))).alias("gain")
    >>> effect = trial.npr.contrast(gain, "age", treatment="drug", eval=[10, 30], h=15)
    >>> effect["estimate"].round(6).to_list()
    [10.0, 30.0]
    """
    return deferred.estimate(deferred.CONTRAST, frame, locals())


@frame_method
def contrast_test(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    treatment: Column,
    control: object = None,
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Columns | None = None,
    covs: Columns | None = None,
    missing: str = "drop",
    level: float = 95,
    interval: str | None = None,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Test whether each arm has no effect anywhere, and whether it has the same effect everywhere.

    Parameters
    ----------
    frame, y, x, treatment, control, eval, neval, p, q, deriv, h, b, rho, kernel, bwselect, bwcheck
        As in `contrast`.
    bwregul, imsegrid, interior, vce, cluster, nnmatch, weights, covs, level, interval, compat
        As in `contrast`.
    missing
        As in `contrast`.
    counts, sd, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        Two rows for each `arm`, with `hypothesis` `zero` and `constant`. `statistic` is the
        largest t-statistic over the points, as a normal deviate, and `p_value` allows for taking
        the largest. `note` carries the doubts of the points.

    Examples
    --------
    >>> import polars_npr as npr
    >>> hiv = npr.datasets.load("thornton_hiv")
    >>> tests = hiv.npr.contrast_test("got", "distance", treatment="incentive")
    >>> tests["hypothesis"][0], tests["p_value"][0] < 0.001
    ('zero', True)
    """
    return deferred.estimate(deferred.CONTRAST_TEST, frame, locals())
