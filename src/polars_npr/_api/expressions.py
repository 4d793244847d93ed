"""Estimators as expressions, and the `.npr` namespace of expressions."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import polars as pl

from . import deferred
from .defaults import with_defaults
from .density import kdrobust
from .namespace import explaining
from .regression import lprobust
from .types import Column, Point, Width

_OF_FRAMES = ("by", "subset", "progress")


@explaining
def smooth(
    y: Column,
    x: Column,
    *,
    inference: bool = False,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Width | None = None,
    b: Width | None = None,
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
    level: float = 95,
    interval: str | None = None,
    compat: bool = False,
) -> pl.Expr:
    """Estimate the mean of `y` at each row's `x`, as an expression.

    It is exact for up to 2,000 distinct `x`. Past that it interpolates, to within 5% of a
    standard error. `pl.col("y").npr.smooth("x")` is the same.

    Parameters
    ----------
    y, x : str or Expr
        The outcome, and the regressor: numbers or times. A row where `x` is null gives null; a
        row where only `y` is null gives a prediction.
    inference : bool
        Give a struct with the standard errors and the robust interval too.
    p, q, deriv, h, b, rho, kernel, bwselect, bwcheck, bwregul, imsegrid, interior
        As in `lprobust`.
    vce, cluster, nnmatch, weights, level, interval, compat
        As in `lprobust`.

    Returns
    -------
    Expr
        A value for each row, in the rows' order. What cannot be estimated is null, with a warning.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> line = pl.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 4, None, 8, 10]})
    >>> line.select(npr.smooth("y", "x", h=10).round(6))["y"].to_list()
    [2.0, 4.0, 6.0, 8.0, 10.0]
    """
    return deferred.row_expression(
        deferred.LPROBUST,
        lambda options: deferred.RowEstimator(deferred.Regression.read(options), options),
        locals(),
    )


@explaining
def density(
    x: Column,
    *,
    inference: bool = False,
    h: Width | None = None,
    b: Width | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    imsegrid: int = 30,
    weights: Column | None = None,
    cluster: Column | None = None,
    bounds: tuple[Point | None, Point | None] | None = None,
    level: float = 95,
    interval: str | None = None,
    compat: bool = False,
) -> pl.Expr:
    """Estimate the density of `x` at each of its values, as an expression.

    `pl.col("x").npr.density()` is the same.

    Parameters
    ----------
    x, inference
        As in `smooth`.
    h, b, rho, kernel, bwselect, bwcheck, imsegrid, weights, cluster, bounds
        As in `kdrobust`.
    level, interval, compat
        As in `kdrobust`.

    Returns
    -------
    Expr
        A value for each row, in the rows' order.

    Examples
    --------
    >>> import polars as pl
    >>> import polars_npr as npr
    >>> pl.DataFrame({"x": range(100)}).select(npr.density("x", h=20).round(3))["x"][50]
    0.01
    """
    return deferred.row_expression(
        deferred.KDROBUST,
        lambda options: deferred.RowEstimator(deferred.Density.read(options), options),
        locals(),
    )


def _as_method(function: Callable[..., pl.Expr], of_frames: Callable[..., Any]) -> Any:
    """`function` with the expression first. An option that only `of_frames` has is refused."""
    own = inspect.signature(function).parameters
    foreign = tuple(name for name in inspect.signature(of_frames).parameters if name not in own)

    @functools.wraps(function)
    def method(self: "ExprNamespace", /, *args: Any, **options: Any) -> pl.Expr:
        with_defaults(of_frames, {k: v for k, v in options.items() if k not in own}, foreign)
        return function(self._expr, *args, **options)

    return method


@pl.api.register_expr_namespace("npr")
class ExprNamespace:
    """Estimators as expressions. What cannot be estimated is null, with a warning."""

    def __init__(self, expr: pl.Expr) -> None:
        self._expr = expr

    smooth = _as_method(smooth, lprobust)
    density = _as_method(density, kdrobust)

    def survival(self, event: Column, *, at: Width, weights: Column | None = None) -> pl.Expr:
        """Turn this column of censored times into an outcome whose mean is P(time > `at`).

        The values are pseudo-observations of the Kaplan-Meier curve, as from R's
        `survival::pseudo`, and serve as any estimator's `y`. They may leave [0, 1]: do not clip
        them. Censoring must be independent of the time, of `x` and of `covs` among the rows that
        are computed together, so use `.over` the arm, any groups, and whatever shortens follow-up.
        Pass the expression itself as `y`, so that the fit can always check that.

        Parameters
        ----------
        event : str or Expr
            1 or True for an event, and 0 or False for censoring.
        at : number or timedelta
            The horizon. A column of Durations takes a timedelta, or text such as "5y".
        weights : str or Expr, optional
            The fit's `weights` or `counts`, or their product if it has both. A row of weight zero
            gives null.

        Returns
        -------
        Expr
            A Float64 for each row. It is null where the time or the event is, and with a warning
            where `at` is past the last follow-up.

        Examples
        --------
        >>> import polars as pl
        >>> trial = pl.DataFrame({"years": [1, 2, 3, 4] * 20, "died": [1, 0, 1, 0] * 20})
        >>> trial.select(pl.col("years").npr.survival("died", at=3).mean().round(3)).item()
        0.375
        """
        arguments = {"time": self._expr, "event": event, "at": at, "weights": weights}
        return deferred.pseudo_expression(arguments, of_mean=False)

    def restricted_mean(
        self, event: Column, *, at: Width, weights: Column | None = None
    ) -> pl.Expr:
        """Turn this column of censored times into an outcome whose mean is that of min(time, `at`).

        This is the restricted mean survival time. For a Duration it is in days.

        Parameters
        ----------
        event, at, weights
            As in `survival`, whose assumption on censoring holds here too.

        Returns
        -------
        Expr
            A Float64 for each row.

        Examples
        --------
        >>> import polars as pl
        >>> trial = pl.DataFrame({"years": [1, 2, 3, 4] * 20, "died": [1, 0, 1, 0] * 20})
        >>> trial.select(pl.col("years").npr.restricted_mean("died", at=3).mean().round(3)).item()
        2.5
        """
        arguments = {"time": self._expr, "event": event, "at": at, "weights": weights}
        return deferred.pseudo_expression(arguments, of_mean=True)

    def lprobust(self, x: Column, **options: Any) -> pl.Expr:
        """Give the rows of `lprobust` for this column on `x`, as structs.

        Parameters
        ----------
        x : str or Expr
            The regressor, which must be numeric. For a date, pass `pl.col(x).dt.epoch("d")`.
        **options
            Those of `lprobust`, but for `covs`, `missing`, `by`, `subset` and `progress`.

        Returns
        -------
        Expr
            A struct for each point. After `agg`, `explode` and `unnest` it.

        Examples
        --------
        >>> import polars as pl
        >>> import polars_npr as npr
        >>> curves = npr.datasets.load("curve_sim").group_by("site").agg(
        ...     pl.col("y").npr.lprobust("x", neval=5)
        ... )
        >>> curves.explode("y").unnest("y").height
        10
        """
        arguments = with_defaults(lprobust, options, (*_OF_FRAMES, "covs", "missing"))
        arguments |= {"y": self._expr, "x": x}
        return deferred.table_expression(deferred.LPROBUST, arguments)

    def kdrobust(self, **options: Any) -> pl.Expr:
        """Give the rows of `kdrobust` for this column, as structs.

        Parameters
        ----------
        **options
            Those of `kdrobust`, but for `by`, `subset` and `progress`.

        Returns
        -------
        Expr
            A struct for each point. After `agg`, `explode` and `unnest` it.

        Examples
        --------
        >>> import polars as pl
        >>> import polars_npr as npr
        >>> npr.datasets.load("curve_sim").select(pl.col("z").npr.kdrobust(neval=5)).height
        5
        """
        arguments = with_defaults(kdrobust, options, _OF_FRAMES) | {"x": self._expr}
        return deferred.table_expression(deferred.KDROBUST, arguments)
