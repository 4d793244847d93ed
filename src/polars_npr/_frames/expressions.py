"""Estimators as Polars expressions. What cannot be estimated is null, with a warning."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._errors import NprError
from .._estimators.common.fitted_values import RowEstimator
from .._estimators.common.options import Options
from .._estimators.common.scale import Scale
from .._estimators.common.table import FIT
from .batches import Source
from .columns import Column, Roles, as_labels, as_numbers
from .plan import Build, Job, null_message, warn


class Inputs:
    """An expression's columns. Their types are only known when it runs."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        required = [role for role in ("y", "x") if role in arguments]
        optional = [role for role in ("weights", "cluster") if arguments[role] is not None]
        self.exprs = {role: _expression(role, arguments[role]) for role in required + optional}
        columns = {}
        for role, expr in self.exprs.items():
            name = expr.meta.output_name(raise_if_undetermined=False)
            columns[role] = [Column(role if name is None else name, pl.Float64(), expr, role)]
        self.roles = Roles([], columns, required[0], frozenset(["cluster"]))

    def apply(
        self, function: Callable[[dict[str, pl.Series]], pl.Series], dtype: pl.DataType
    ) -> pl.Expr:
        def run(given: Sequence[pl.Series]) -> pl.Series:
            # A literal arrives as one value, which must be repeated for every row.
            frame = pl.select(
                (pl.lit(series).first() if len(series) == 1 else series).alias(role)
                for role, series in zip(self.exprs, given, strict=True)
            )
            checked = []
            for role, (column,) in self.roles.columns.items():
                actual = Column(column.name, frame.schema[role], pl.col(role), role)
                checked.append(
                    (as_labels if role == "cluster" else as_numbers)(actual, role).selected
                )
            return function(frame.select(checked).to_dict())

        return pl.map_batches(list(self.exprs.values()), run, return_dtype=dtype)


def _expression(role: str, value: object) -> pl.Expr:
    if isinstance(value, pl.Expr):
        return value
    if not isinstance(value, str):
        raise NprError(f"{role} must be a column name or an expression, but {value!r} was given.")
    # pl.col would read these names as patterns.
    is_pattern = value == "*" or (value.startswith("^") and value.endswith("$"))
    return pl.col(f"^{pl.escape_regex(value)}$" if is_pattern else value)


def table_expression(call: str, build: Build, arguments: Mapping[str, Any]) -> pl.Expr:
    """The frame method's rows, as structs."""
    inputs = Inputs(arguments)
    job = Job(call, build, inputs.roles, arguments)

    def fit(series: dict[str, pl.Series]) -> pl.Series:
        return job.fit(series, np.array([0, len(series["x"])]), warn, strict=False)[0].to_struct()

    return inputs.apply(fit, pl.Struct(job.layout.schema))


def row_expression(
    build: Callable[[Options], RowEstimator], arguments: Mapping[str, Any]
) -> pl.Expr:
    """The curve at each row's own x."""
    inputs, options = Inputs(arguments), Options(arguments)
    estimator, inference = build(options), options.flag("inference")
    columns = FIT if inference else FIT[:1]

    def fit(series: dict[str, pl.Series]) -> pl.Series:
        source = Source(inputs.roles, series, np.array([0, len(series["x"])]), Scale())
        x = source.values["x"]
        known = ~np.isnan(x)
        distinct, position = np.unique(x[known], return_inverse=True)
        values, reason = np.full((len(columns), len(x)), np.nan), None
        if len(distinct):
            with np.errstate(all="ignore"):
                curve, reason = estimator.run(source.batch(0), distinct, len(columns))
            curve[:, ~np.isfinite(curve).all(axis=0)] = np.nan
            values[:, known] = curve[:, position]
        if lost := np.count_nonzero(np.isnan(values[0]) & (known | (not known.any()))):
            warn(null_message(int(lost), len(x), reason or "There is no finite value to fit."))
        result = pl.DataFrame(dict(zip(columns, values, strict=True)), nan_to_null=True)
        return result.to_struct() if inference else result.to_series()

    return inputs.apply(
        fit, pl.Struct(dict.fromkeys(FIT, pl.Float64)) if inference else pl.Float64()
    )
