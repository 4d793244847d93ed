"""How the effect at a cutoff varies with other columns."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Frame, Numbers, OtherTable, Widths


@frame_method
def rdhte(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    modifier: Columns,
    discrete: str | Sequence[str] | None = None,
    eval: Numbers | None = None,
    c: Cutoffs = 0,
    p: int = 1,
    q: int | None = None,
    h: Widths | None = None,
    common_h: bool = False,
    covs: Columns | None = None,
    kernel: str = "tri",
    weights: Column | None = None,
    bwselect: str = "mserd",
    vce: str | None = None,
    cluster: Column | None = None,
    level: float = 95,
    interval: str = "normal",
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate how the jump at a sharp cutoff varies: by category, or linearly with a number.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. A LazyFrame gives a LazyFrame, and nothing is read before `collect()`. A pandas
        or Arrow table gives a Polars DataFrame.
    modifier : str, Expr or a list of them
        What the effect may vary with, fixed before the treatment. Text and Boolean columns are
        discrete: each observed combination is a category with its own fit. Numbers get a slope.
    discrete : str or a list of them, optional
        The names of numeric modifiers to treat as discrete.
    eval : float or sequence, optional
        With one continuous modifier, the values of it at which to give the effect. By default 0.
    h : value or (left, right), optional
        The bandwidth of the fit and of its bias correction. By default each category has its own.
    common_h : bool
        Select one bandwidth from all rows.
    bwselect : str
        One of the ten `mse` and `cer` selectors of `rdbwselect`.
    vce : {"hc0", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3"}, optional
        By default `hc3`, or `cr1` with `cluster`. Clusters may span sides and categories.
    y, x, c, p, q, covs, kernel, weights, cluster, level, interval, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        For each `category`, a row whose `term` is "effect" for each `eval`, then a row for each
        slope, whose `term` is the modifier's name. Each has `cutoff`, the estimates and interval of
        `rdrobust`, `p_value`, `h_left`, `h_right`, `n_eff_left`, `n_eff_right` and `n`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> senate = npr.datasets.load("senate")
    >>> fit = senate.npr.rdhte("vote", "margin", modifier="class", discrete="class")
    >>> fit["estimate"].round(2).to_list()
    [5.21, 8.95, 7.84]
    """
    return deferred.estimate(deferred.RDHTE, frame, locals())


@frame_method
def rdhte_test(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    modifier: Columns,
    discrete: str | Sequence[str] | None = None,
    c: Cutoffs = 0,
    p: int = 1,
    q: int | None = None,
    h: Widths | None = None,
    common_h: bool = False,
    covs: Columns | None = None,
    kernel: str = "tri",
    weights: Column | None = None,
    bwselect: str = "mserd",
    vce: str | None = None,
    cluster: Column | None = None,
    interval: str = "normal",
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Test whether the jump at a sharp cutoff is zero, and whether it varies with the modifiers.

    Parameters
    ----------
    y, x, modifier, discrete, c, p, q, h, common_h, covs, kernel, weights, bwselect, vce, cluster
        As in `rdhte`.
    interval : {"normal", "calibrated"}
        `calibrated` allows for few rows or clusters and for a rare outcome, and refers the test to
        F and not to chi-squared. It moves only `p_value`.
    frame, details, by, subset, progress
        As in `rdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `hypothesis`, `zero` and `constant`: the Wald `statistic` of the corrected
        fit, its `df`, `p_value` and `n`. With a list or a column as `c`, `cutoff` comes first.

    Examples
    --------
    >>> import polars_npr as npr
    >>> senate = npr.datasets.load("senate")
    >>> tests = senate.npr.rdhte_test("vote", "margin", modifier="class", discrete="class")
    >>> tests["df"].to_list(), (tests["p_value"] < 0.05).to_list()
    ([3, 2], [True, False])
    """
    return deferred.estimate(deferred.RDHTE_TEST, frame, locals())
