"""The `.npr` namespace of expressions."""

from typing import Any

import polars as pl

from .._estimators.common.fitted_values import RowEstimator
from .._estimators.density.model import Density
from .._estimators.regression.model import Regression
from .._frames.expressions import row_expression, table_expression
from .builders import BUILDERS, with_defaults
from .density import kdrobust
from .regression import lprobust
from .types import Column

_OF_FRAMES = ("by", "subset", "progress")
_OF_GRIDS = ("eval", "neval", "band", "covgrid", "details")


@pl.api.register_expr_namespace("npr")
class ExprNamespace:
    """Estimators as expressions. What cannot be estimated is null, with a warning."""

    def __init__(self, expr: pl.Expr) -> None:
        self._expr = expr

    def smooth(self, x: Column, *, inference: bool = False, **options: Any) -> pl.Expr:
        """Estimate the mean of this column at each row's `x`.

        It is exact for up to 2,000 distinct `x`. Past that it interpolates, to within 5% of a
        standard error.

        Parameters
        ----------
        x : str or Expr
            The regressor. A row where it is null gives null; a row where only the outcome is
            null gives a prediction.
        inference : bool
            Give a struct with the standard errors and the robust interval too.
        **options
            Those of `lprobust`, but for the points, bands and groups.

        Returns
        -------
        Expr
            A value for each row, in the rows' order.

        Examples
        --------
        >>> import polars as pl
        >>> line = pl.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 4, None, 8, 10]})
        >>> line.select(pl.col("y").npr.smooth("x", h=10).round(6))["y"].to_list()
        [2.0, 4.0, 6.0, 8.0, 10.0]
        """
        arguments = with_defaults(lprobust, options, _OF_FRAMES + _OF_GRIDS)
        arguments |= {"y": self._expr, "x": x, "inference": inference}
        return row_expression(lambda given: RowEstimator(Regression.read(given), given), arguments)

    def density(self, *, inference: bool = False, **options: Any) -> pl.Expr:
        """Estimate the density of this column at each of its values.

        Parameters
        ----------
        inference, **options
            As in `smooth`, with the options of `kdrobust`.

        Returns
        -------
        Expr
            A value for each row, in the rows' order.

        Examples
        --------
        >>> import polars as pl
        >>> even = pl.DataFrame({"x": range(100)})
        >>> even.select(pl.col("x").npr.density(h=20).round(3))["x"][50]
        0.01
        """
        arguments = with_defaults(kdrobust, options, _OF_FRAMES + _OF_GRIDS)
        arguments |= {"x": self._expr, "inference": inference}
        return row_expression(lambda given: RowEstimator(Density.read(given), given), arguments)

    def lprobust(self, x: Column, **options: Any) -> pl.Expr:
        """Give the rows of `lprobust` for this column on `x`, as structs.

        Parameters
        ----------
        x : str or Expr
            The regressor.
        **options
            Those of `lprobust`, but for `by`, `subset` and `progress`.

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
        arguments = with_defaults(lprobust, options, _OF_FRAMES) | {"y": self._expr, "x": x}
        return table_expression("lprobust", BUILDERS["lprobust"], arguments)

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
        return table_expression("kdrobust", BUILDERS["kdrobust"], arguments)
