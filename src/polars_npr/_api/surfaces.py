"""Two regressors: surfaces, joint densities, and discontinuities along a boundary."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Frame, OtherTable, Pairs


@frame_method
def lpsurface(
    frame: Frame | OtherTable,
    y: Columns,
    x: Columns,
    *,
    eval: Pairs | None = None,
    neval: int | Sequence[int] = 20,
    p: int | None = None,
    q: int | None = None,
    deriv: Sequence[int] = (0, 0),
    h: float | Sequence[float] | None = None,
    b: float | Sequence[float] | None = None,
    kernel: str = "epa",
    bwcheck: int | None = 50,
    vce: str | None = None,
    cluster: Column | None = None,
    weights: Column | None = None,
    level: float = 95,
    band: bool = False,
    interval: str | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the mean of `y` over two regressors, with robust bias-corrected intervals.

    Parameters
    ----------
    x : a pair of str or Expr
        Two different numeric columns.
    eval : a list of pairs, or an array or frame with two columns, optional
        The points. By default they are those of a grid that have rows all around them.
    neval : int or a pair
        The size of that grid along each axis.
    p, q : int, optional
        The total degrees of the fit, by default one more than that of `deriv`, and of its
        correction, by default one more again.
    deriv : a pair of int
        The order of the derivative along each axis.
    h, b : float or a pair, optional
        The half-widths of the fit's box, and of the correction's, which default to the same. By
        default one pair is narrowed until its bias is that of the best one. At each point it is
        then kept local, and halved if a smaller box plainly disagrees.
    bwcheck : int or None
        Raise a selected bandwidth until it reaches this many rows.
    vce : {"hc0", "hc1", "hc2", "hc3", "cr1"}, optional
        By default `hc2`, or `cr1` with `cluster`.
    frame, y, kernel, cluster, weights, level, band, interval, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `lprobust`, with two each of `eval`, `h`, `b` and `regressor`, such as
        `eval_1` and `eval_2`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> hiv = npr.datasets.load("thornton_hiv")
    >>> fit = hiv.npr.lpsurface("got", ["distance", "age"], eval=[(2, 35)], h=(1.5, 15))
    >>> round(fit["estimate"].item(), 3)
    0.703
    """
    return deferred.estimate(deferred.LPSURFACE, frame, locals())


@frame_method
def kdsurface(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    eval: Pairs | None = None,
    neval: int | Sequence[int] = 20,
    h: float | Sequence[float] | None = None,
    b: float | Sequence[float] | None = None,
    kernel: str = "epa",
    cluster: Column | None = None,
    weights: Column | None = None,
    level: float = 95,
    band: bool = False,
    interval: str | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the joint density of two variables, with robust bias-corrected intervals.

    Parameters
    ----------
    h, b : float or a pair, optional
        As in `lpsurface`, but one pair serves all points.
    frame, x, eval, neval, kernel, cluster, weights, level, band, interval, details, by, subset
        As in `lpsurface`.
    progress
        As in `lpsurface`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `lpsurface`, without `outcome`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> smoking = npr.datasets.load("smoking")
    >>> fit = smoking.npr.kdsurface(["weight", "weight_gain"], eval=[(70, 3)], h=(12, 6))
    >>> round(fit["estimate"].item(), 5)
    0.0014
    """
    return deferred.estimate(deferred.KDSURFACE, frame, locals())


@frame_method
def rdboundary(
    frame: Frame | OtherTable,
    y: Columns,
    x: Columns,
    *,
    treatment: Column,
    eval: Pairs,
    p: int = 1,
    q: int | None = None,
    h: float | Sequence[float] | None = None,
    kernel: str = "tri",
    bwcheck: int | None = 50,
    vce: str | None = None,
    cluster: Column | None = None,
    weights: Column | None = None,
    level: float = 95,
    band: bool = True,
    interval: str | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the jump in `y` at points along a boundary in two scores, and its average.

    Each side gets the fit of `lpsurface`, in the same box.

    Parameters
    ----------
    treatment : str or Expr
        Boolean or 0/1: the side of the boundary that each row is on.
    eval : a list of pairs, or an array or frame with two columns
        Points on the boundary, in order along it.
    h : float or a pair, optional
        The half-widths of the box. By default one pair is selected for the whole boundary, and
        raised where a side has under `bwcheck` rows.
    frame, y, x, p, q, kernel, bwcheck, vce, cluster, weights, level, band, interval
        As in `lpsurface`.
    details, by, subset, progress
        As in `lpsurface`.

    Returns
    -------
    DataFrame or LazyFrame
        A row whose `term` is "point" for each point, with the estimates, interval, `p_value` and
        band; `h_1`, `h_2`, `n_eff_treated`, `n_eff_control` and `n`. The last row is "average".

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> grid = pl.DataFrame({"a": range(40)}).join(pl.DataFrame({"b": range(40)}), how="cross")
    >>> passed = (pl.col("a") >= 20) & (pl.col("b") >= 20)
    >>> scores = grid.with_columns(y=pl.col("a") + 3 * passed)
    >>> points = [(20, 30), (30, 20)]
    >>> fit = scores.npr.rdboundary("y", ["a", "b"], treatment=passed, eval=points, h=8)
    >>> fit["estimate"].round(6).to_list()
    [3.0, 3.0, 3.0]
    """
    return deferred.estimate(deferred.RDBOUNDARY, frame, locals())
