"""Quantile curves."""

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Eval, Frame, Numbers, OtherTable, Widths


@frame_method
def lpquantile(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    quantile: Numbers = 0.5,
    treatment: Column | None = None,
    control: object = None,
    eval: Eval | None = None,
    neval: int = 30,
    p: int = 1,
    h: Widths | None = None,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    weights: Column | None = None,
    counts: Column | None = None,
    cluster: Column | None = None,
    level: float = 95,
    band: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate quantiles of `y` along `x`, with intervals that need no estimate of a density.

    The estimate is a local polynomial quantile fit, and its correction is one of the next order.
    The interval inverts the sign test about that. Curves never cross.

    Parameters
    ----------
    quantile : float or a list of them
        Each strictly between 0 and 1. Each gets its own bandwidth and band.
    treatment, control : optional
        As in `contrast`: give each arm's quantiles less the control's.
    eval : value, sequence or "data", optional
        The points. By default `neval` of them run evenly from the 1st to the 99th percentile of
        `x`.
    p : int
        The order of the fit. Keep it odd.
    h : value or sequence, optional
        The bandwidth, for all quantiles. By default it is selected for a stand-in outcome that
        outliers cannot move, and raised where needed to leave ten rows beyond the quantile.
    bwselect : {"adaptive", "imse-checked"}, optional
        As in `lprobust`. The default is `adaptive`, or with `treatment` `imse-checked`.
    counts : str or Expr, optional
        How many rows have this very `x` and `y`. A mean of `y` will not do.
    frame, y, x, neval, kernel, bwcheck, weights, cluster, level, band, details, by, subset
        As in `lprobust`.
    progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `quantile` and point, with the columns of `lprobust` but `b`; with
        `treatment`, those of `contrast` but `p_value`. Where too few rows lie beyond a quantile, an
        end is infinite and the standard errors are null.

    Examples
    --------
    >>> import polars_npr as npr
    >>> smoking = npr.datasets.load("smoking")
    >>> fit = smoking.npr.lpquantile("weight", "age", quantile=[0.1, 0.5, 0.9], eval=45, h=10)
    >>> fit["estimate"].round().to_list()
    [54.0, 70.0, 92.0]
    """
    return deferred.estimate(deferred.LPQUANTILE, frame, locals())
