"""Estimators as Polars expressions. What cannot be estimated is null, with a warning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from .._errors import NprError
from .._estimators.common.fitted_values import RowEstimator
from .._estimators.common.options import Options
from .._estimators.declaration.calls import Declaration
from .._estimators.declaration.fields import ESTIMATE, FIT
from .cast import Cast, checked, given
from .columns import Column
from .plan import Job, Loss, warn
from .source import Source

_LOSS = pl.Struct({"lost": pl.Int64, "total": pl.Int64, "reason": pl.String})

_Fit: TypeAlias = Callable[[dict[str, pl.Series]], tuple[pl.Series, Loss | None]]


class _Inputs:
    """An expression's columns. Their types are only known when it runs."""

    def __init__(self, declaration: Declaration, arguments: Mapping[str, Any]) -> None:
        columns = {}
        for role in given(declaration.roles, arguments):
            expr = _expression(role.argument, arguments[role.argument])
            name = expr.meta.output_name(raise_if_undetermined=False)
            name, is_computed = (
                role.name if name is None else name,
                not expr.meta.is_column_selection(),
            )
            columns[role] = [Column(name, pl.Float64(), expr, role.name, is_computed)]
        self.cast = Cast([], columns)

    def apply(self, fit: _Fit, dtype: pl.DataType) -> pl.Expr:
        """Polars runs `fit` for each group. The warning is a second step, which sees all groups."""

        def run(inputs: Sequence[pl.Series]) -> pl.Series:
            values, loss = fit(self._checked(inputs))
            lost, total, reason, _ = loss or Loss(0, len(values), "")
            first = pl.Series([{"lost": lost, "total": total, "reason": reason}], dtype=_LOSS)
            report = first.extend_constant(None, max(len(values) - 1, 0))[: len(values)]
            return pl.DataFrame({"value": values, "loss": report}).to_struct(inputs[0].name)

        reported = pl.Struct({"value": dtype, "loss": _LOSS})
        fitted = pl.map_batches([c.expr for c in self.cast.used], run, return_dtype=reported)
        return fitted.map_batches(_warn_once, return_dtype=dtype, is_elementwise=True)

    def _checked(self, inputs: Sequence[pl.Series]) -> dict[str, pl.Series]:
        # A literal arrives as one value, which must be repeated for every row.
        frame = pl.select(
            (pl.lit(series).first() if len(series) == 1 else series).alias(column.slot)
            for column, series in zip(self.cast.used, inputs, strict=True)
        )
        actual = {
            role: replace(column, dtype=frame.schema[column.slot], expr=pl.col(column.slot))
            for role, (column,) in self.cast.columns.items()
        }
        return frame.select(
            checked(c, role, frame, times=False).selected for role, c in actual.items()
        ).to_dict()


def _warn_once(fitted: pl.Series) -> pl.Series:
    losses = fitted.struct.field("loss").drop_nulls().struct.unnest()
    if lost := int(losses["lost"].sum()):
        reason = losses.filter(pl.col("lost") > 0)["reason"][0]
        warn(str(Loss(lost, int(losses["total"].sum()), reason)))
    return fitted.struct.field("value").alias(fitted.name)


def _expression(role: str, value: object) -> pl.Expr:
    if isinstance(value, pl.Expr):
        return value
    if not isinstance(value, str):
        raise NprError(f"{role} must be a column name or an expression, but {value!r} was given.")
    # pl.col would read these names as patterns.
    is_pattern = value == "*" or (value.startswith("^") and value.endswith("$"))
    return pl.col(f"^{pl.escape_regex(value)}$" if is_pattern else value)


def table_expression(declaration: Declaration, arguments: Mapping[str, Any]) -> pl.Expr:
    """The frame method's rows, as structs."""
    inputs = _Inputs(declaration, arguments)
    job = Job(declaration, inputs.cast, arguments)

    def fit(series: dict[str, pl.Series]) -> tuple[pl.Series, Loss | None]:
        rows, loss = job.fit(series, np.array([0, len(series["x"])]), keys={}, strict=False)
        return rows.to_struct(), loss

    return inputs.apply(fit, pl.Struct(job.layout.schema))


def row_expression(
    declaration: Declaration, build: Callable[[Options], RowEstimator], arguments: Mapping[str, Any]
) -> pl.Expr:
    """The curve at each row's own x."""
    inputs, options = _Inputs(declaration, arguments), Options(arguments)
    estimator, inference = build(options), options.flag("inference")
    names = [field.name for field in (FIT if inference else [ESTIMATE])]

    def fit(series: dict[str, pl.Series]) -> tuple[pl.Series, Loss | None]:
        source = Source(inputs.cast, series, np.array([0, len(series["x"])]), options.scale)
        x, (block,) = source.values["x"], inputs.cast.blocks
        known, batch = ~np.isnan(x), source.batch(block)
        values, reason = np.full((len(names), len(x)), np.nan), None
        if batch.sizes[0]:
            distinct, position = np.unique(x[known], return_inverse=True)
            with np.errstate(all="ignore"):
                columns, reason = estimator.run(batch, distinct)
                curve = np.array(list(islice(columns, len(names))))
            curve[:, ~np.isfinite(curve).all(axis=0)] = np.nan
            values[:, known] = curve[:, position]
        else:
            reason = source.why_empty(block, 0)
        lost = int(np.count_nonzero(np.isnan(values[0]) & (known | (not known.any()))))
        loss = Loss(lost, len(x), reason or "There is no finite value to fit.")
        result = pl.DataFrame(dict(zip(names, values, strict=True)), nan_to_null=True)
        return result.to_struct() if inference else result.to_series(), loss

    return inputs.apply(
        fit, pl.Struct(dict.fromkeys(names, pl.Float64)) if inference else pl.Float64()
    )
