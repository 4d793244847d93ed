"""Densities with no bias at an edge, and tests for sorting around a cutoff."""

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Eval, Frame, OtherTable, Widths


@frame_method
def lpdensity(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    eval: Eval | None = None,
    neval: int = 19,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    cdf: bool = False,
    h: Widths | None = None,
    kernel: str = "tri",
    bwselect: str | None = None,
    bwcheck: int = 21,
    masspoints: bool = True,
    weights: Column | None = None,
    counts: Column | None = None,
    level: float = 95,
    band: bool = False,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate a density, its derivative or the distribution function, with no bias at an edge.

    A local polynomial is fitted to the empirical distribution function, and its slope is the
    density (Cattaneo, Jansson and Ma 2020). Unlike `kdrobust`, it need not be told of the edges.

    Parameters
    ----------
    x : str, Expr or a list of them
        The variable: numbers, dates, datetimes or durations. Several give a block of rows each.
    eval : value, sequence or "data", optional
        Where to estimate. By default at `neval` evenly spaced quantiles. With "data" the points
        run on into both tails.
    neval : int
        The number of default points.
    p, q : int, optional
        The order of the fit (by default `deriv + 2`), and of that behind the interval (`p + 1`).
    deriv : int
        The derivative of the density to estimate.
    cdf : bool
        Estimate the distribution function instead.
    h : value or sequence, optional
        The bandwidth, or one for each point. It is used as given.
    kernel : {"tri", "epa", "uni"}
        Triangular, Epanechnikov or uniform.
    bwselect : {"imse-dpi", "mse-dpi", "imse-rot", "mse-rot"}, optional
        One bandwidth for the curve (`imse`) or one for each point (`mse`), from pilot fits (`dpi`)
        or a normal density (`rot`). By default `imse-dpi`.
    bwcheck : int
        A selected window holds at least `p + bwcheck` rows.
    masspoints : bool
        Give tied rows one value of the distribution function. Pass False if `x` was rounded.
    weights : str or Expr, optional
        Sampling weights. Rows of weight zero are dropped.
    compat : bool
        Select the bandwidth as R's lpdensity does, by default with `mse-dpi`.
    frame, counts, level, band, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each point: `eval`, the estimates and interval of `lprobust`, the band if asked,
        `h`, `n_eff` and `n`. Nothing is clipped at 0 or 1.

    Examples
    --------
    >>> import polars_npr as npr
    >>> fit = npr.datasets.load("senate").npr.lpdensity("margin", eval=0, h=20)
    >>> round(fit["estimate"][0], 5), round(fit["std_error"][0], 5)
    (0.01642, 0.00054)
    """
    return deferred.estimate(deferred.LPDENSITY, frame, locals())


@frame_method
def rddensity(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    c: Cutoffs = 0,
    p: int = 2,
    q: int | None = None,
    h: Widths | None = None,
    kernel: str = "tri",
    bwselect: str = "comb",
    bwcheck: int = 21,
    vce: str = "jackknife",
    fitselect: str = "unrestricted",
    masspoints: bool = True,
    level: float = 95,
    compat: bool = False,
    counts: Column | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Test whether the density of `x` jumps at a cutoff, as it would if units chose their side.

    Parameters
    ----------
    x : str, Expr or a list of them
        The running variable.
    h : value or (left, right), optional
        The bandwidths. By default they are selected.
    bwselect : {"comb", "each", "diff", "sum"}
        Best for each side's density, for their difference or for their sum. `comb` takes each
        side's median of the three; in a restricted fit, the smaller of `diff` and `sum`.
    vce : {"jackknife", "plugin"}
        The variance estimator.
    fitselect : {"unrestricted", "restricted"}
        A restricted fit lets only the density jump, and not its derivatives. It has more power,
        and needs one bandwidth.
    compat : bool
        Select as the rddensity package does, which ties and far outliers can mislead.
    frame, p, q, kernel, bwcheck, masspoints
        As in `lpdensity`.
    c, counts, level, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each group: `cutoff`, the right density minus the left as `estimate` with its
        robust interval and `p_value`, and `density_`, `h_`, `n_eff_` and `n_` for each side.

    Examples
    --------
    >>> import polars_npr as npr
    >>> test = npr.datasets.load("senate").npr.rddensity("margin")
    >>> round(test["p_value"][0], 4), round(test["h_left"][0], 3)
    (0.3814, 19.841)
    """
    return deferred.estimate(deferred.RDDENSITY, frame, locals())


@frame_method
def rdbinomial(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    c: Cutoffs = 0,
    h: Widths | None = None,
    nwindows: int = 10,
    compat: bool = False,
    counts: Column | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Test whether small windows around a cutoff hold as many rows on the left as on the right.

    The test is exact if the density is flat within the window. Where it slopes, a wide window
    rejects without any sorting, so read the first rows first.

    Parameters
    ----------
    h : value or sequence, optional
        The half-widths of the windows. By default the first holds 20 rows on each side, and the
        others grow evenly toward the bandwidth of `rddensity`.
    nwindows : int
        The most default windows.
    compat : bool
        Count as R's rddensity does: windows may have unequal halves, and rows at the cutoff are
        not allowed for.
    frame, x, c, counts, details, by, subset, progress
        As in `rddensity`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each window: `cutoff`, `h_left`, `h_right`, the counts `n_eff_left` and
        `n_eff_right`, `p_value` and `n`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> tests = npr.datasets.load("senate").npr.rdbinomial("margin", h=[1, 2])
    >>> tests["n_eff_left"].to_list(), tests["n_eff_right"].to_list()
    ([18, 50], [28, 52])
    """
    return deferred.estimate(deferred.RDBINOMIAL, frame, locals())
