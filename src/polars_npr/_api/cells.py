"""Collapse a sample of any size into cells that the estimators can fit."""

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Cutoffs, Frame, OtherTable, Width


@frame_method
def collapse(
    frame: Frame | OtherTable,
    y: Columns | None,
    x: Column,
    *,
    by: Columns | None = None,
    keep: Columns | None = None,
    c: Cutoffs | None = None,
    step: Width | None = None,
    subset: pl.Expr | None = None,
) -> Frame:
    """Summarise rows as a count, a mean and a standard deviation in narrow cells of `x`.

    Fit the cells with `counts="n"` and `sd="<y>_sd"`. The plan is Polars expressions alone, so a
    scan streams through it on all cores. On a Dask frame it needs no `by`.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. A LazyFrame gives a LazyFrame.
    y : str, Expr, a list of them, or None
        The outcomes, or None for a density. Rows with a null or NaN in any of them, or in `x`, are
        dropped.
    x : str or Expr
        The regressor: numbers or times.
    by : str, Expr or a list of them, optional
        Groups that will be fitted apart. Each gets cells that suit its own `x`.
    keep : str, Expr or a list of them, optional
        Further columns that the fit needs, such as a treatment or a cluster. A cell holds one value
        of each.
    c : value, sequence, str or Expr, optional
        A cutoff, several, or a column of them, which is then kept. No cell straddles one.
    step : value, optional
        The width of the cells, which start from `c` or from zero. By default a group gets at most
        about 100,000, which are narrower where rows are dense, and the rows are read three times.
    subset : Expr, optional
        Use only the rows where this is true.

    Returns
    -------
    DataFrame or LazyFrame
        The keys, the means of `x` and of each `y` under their own names, `<y>_sd` (null for one
        row) and `n`, sorted by the keys and `x`.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> rows = pl.DataFrame({"age": [30, 30, 30, 31], "wage": [10, 20, 30, 25]})
    >>> rows.npr.collapse("wage", "age").rows()
    [(30.0, 20.0, 10.0, 3), (31.0, 25.0, None, 1)]
    """
    return deferred.collapse(frame, {k: v for k, v in locals().items() if k != "frame"})
