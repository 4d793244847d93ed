"""Kernel densities and their bandwidths."""

from collections.abc import Sequence

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Eval, Frame, OtherTable, Point, Widths


@frame_method
def kdrobust(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    eval: Eval | None = None,
    neval: int = 30,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    imsegrid: int = 30,
    weights: Column | None = None,
    counts: Column | None = None,
    cluster: Column | None = None,
    bounds: tuple[Point | None, Point | None] | None = None,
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
    """Estimate the density of `x`, with robust bias-corrected intervals.

    Parameters
    ----------
    x : str, Expr or a list of them
        The variable. Several give a block of rows each. The density of a time is per day.
    eval : value, sequence or "data", optional
        Where to estimate. With "data" the points run on until the density has fallen.
    neval : int
        Without `eval`, the number of points: quantiles from the first decile to the last. With
        "data", the most points.
    bounds : (low, high), optional
        The edges of the support, either of which may be None. This removes the bias near them.
    bwselect : str, optional
        `imse-checked`, the default, or one of the papers' six selectors. See `lprobust`.
    frame, h, b, rho, kernel, bwcheck, imsegrid, weights, counts, cluster, level, band, covgrid
        As in `lprobust`.
    interval, compat, details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `lprobust`, without `outcome`. A calibrated interval is cut at zero.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> even = pl.DataFrame({"share": pl.linear_space(0, 1, 2001, eager=True)})
    >>> even.npr.kdrobust("share", eval=[0, 0.5], bounds=(0, 1))["estimate"].round(1).to_list()
    [1.0, 1.0]
    """
    return deferred.estimate(deferred.KDROBUST, frame, locals())


@frame_method
def kdbwselect(
    frame: Frame | OtherTable,
    x: Columns,
    *,
    bwselect: str | Sequence[str] = "mse-dpi",
    eval: Eval | None = None,
    neval: int = 30,
    kernel: str = "epa",
    bwcheck: int | None = 21,
    imsegrid: int = 30,
    weights: Column | None = None,
    counts: Column | None = None,
    level: float = 95,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Select bandwidths for `kdrobust`.

    Parameters
    ----------
    frame, bwselect, level, by, subset, progress
        As in `lpbwselect`.
    x, eval, neval, kernel, bwcheck, imsegrid, weights, counts, compat, details
        As in `kdrobust`.

    Returns
    -------
    DataFrame or LazyFrame
        The columns of `lpbwselect`, without `outcome`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> npr.datasets.load("curve_sim").npr.kdbwselect("z", eval=0, bwselect="all").height
    6
    """
    return deferred.estimate(deferred.KDBWSELECT, frame, locals())
